"""Slow variables: sums of species that every fast reaction conserves, and the reactions that change them.

Such a variable, a promoter site that stays bound for instance, may show in no observable, and bins that
mix its values give timescales that are far too short.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from webng.arrays import Floats, Integers, States
from webng.ensemble.pilot.trajectories import Scouts
from webng.model.conservation import conservation_laws
from webng.model.formulas.evaluate import evaluate, propensities, stoichiometry
from webng.model.network import Network

SLOW = 0.1
"""A reaction is slow if, given its reactants, it fires less often than this per relaxation time."""
RARE = 0.02
"""It is forked if it fires less often than this per segment."""
FORKS_PER_SEGMENT = 0.15
LARGEST_FACTOR = 1e15
MOST_VARIABLES = 12
KICKS = 5


def possible_rates(network: Network, states: States) -> Floats:
    """Each reaction's mean propensity over the states, had it always the molecules that it needs."""
    rates = np.empty(len(network.reactions))
    for index, reaction in enumerate(network.reactions):
        product = np.abs(evaluate(reaction.rate, states))
        for species in set(reaction.reactants):
            needed = reaction.reactants.count(species)
            for taken in range(needed):
                product = product * (np.maximum(states[:, species], needed) - taken)
        rates[index] = product.mean()
    return rates


def slow_variables(network: Network, states: States, relaxation: float) -> Integers:
    """Coefficients over the species, a row for each slow variable; those that can change now come first."""
    slow = possible_rates(network, states) * relaxation < SLOW
    changes = stoichiometry(network)[slow]
    if not changes.any():
        return np.zeros((0, len(network.species)), np.int64)
    fast = replace(
        network, reactions=tuple(r for r, is_slow in zip(network.reactions, slow, strict=True) if not is_slow)
    )
    sums = np.rint(conservation_laws(fast)).astype(np.int64)
    steps = changes @ sums.T
    activity = propensities(network, states).mean(axis=0)[slow] @ np.abs(steps)
    kept: list[int] = []
    for row in np.lexsort(((sums != 0).sum(axis=1), activity == 0)):
        if len(kept) < MOST_VARIABLES and np.linalg.matrix_rank(steps[:, [*kept, row]]) > len(kept):
            kept.append(row)
    return sums[kept]


def fork_factors(scouts: Scouts, variables: Integers, relaxation: float, tau: float) -> list[tuple[int, float]]:
    """The rare reactions that change a slow variable, each with the factor that gives a few forks.

    The scouts are kicked through those reactions, so that each one's propensity is seen where it counts.
    """
    network = scouts.network
    changes = stoichiometry(network)
    rare = np.flatnonzero((changes @ variables.T).any(axis=1))
    if not len(rare):
        return []
    seen = []
    for _ in range(KICKS):
        window = scouts.record(relaxation / 2, 24)[8:]
        rates = propensities(network, window.reshape(-1, window.shape[2]))[:, rare]
        seen.append(rates.reshape(len(window), -1, len(rare)).mean(axis=0))
        draws = (propensities(network, scouts.states)[:, rare] > 0) * scouts.rng.random(seen[-1].shape)
        scouts.states = scouts.states + changes[rare[draws.argmax(axis=1)]] * draws.any(axis=1)[:, None]
    rates = np.concatenate(seen)
    enabled = rates > 0
    typical = np.where(
        enabled.any(axis=0),
        rates.sum(axis=0) / np.maximum(enabled.sum(axis=0), 1),
        possible_rates(network, scouts.states)[rare],
    )
    wanted = FORKS_PER_SEGMENT / max(1.0, enabled.sum(axis=1).mean())
    return [
        (int(reaction), float(f"{min(wanted / (rate * tau), LARGEST_FACTOR):.2g}"))
        for reaction, rate in zip(rare, typical, strict=True)
        if 0 < rate * tau < min(RARE, wanted / 3)
    ]
