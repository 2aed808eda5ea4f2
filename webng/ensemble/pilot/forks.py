"""Which reactions are forked, and by what factors."""

from __future__ import annotations

import numpy as np

from webng.ensemble.pilot.rate_equations import RateEquations
from webng.ensemble.pilot.survey import Part
from webng.model.network import Network

FORKS_PER_SEGMENT = 0.2
LEAST_FACTOR = 5


def fork_factors(network: Network, parts: list[Part], tau: float, time: float) -> list[tuple[int, float]]:
    """The slow reactions that change a slow variable or revive an extinct species, with factors for a few forks."""
    reactions, typical, busy = [], [], 0.0
    for part in (each for each in parts if len(each.slow)):
        equations = RateEquations(network, part.species, time=time)
        states, slow = np.array([point.state for point in part.points]), np.isin(equations.reactions, part.slow)
        forked = slow & (equations.changes @ part.variables[:, part.species].T).any(axis=1)
        for species in np.flatnonzero((equations.changes[slow] > 0).any(axis=0) & ~part.sites):
            making, without = equations.changes[:, species] > 0, states * (np.arange(states.shape[1]) != species)
            forked |= slow & making & ~equations.rates(without)[:, making & ~slow].any(axis=1).all()
        now, possible = equations.rates(states)[:, forked], equations.rates(states, 1)[:, forked]
        present = np.divide(now, possible, out=np.zeros(now.shape), where=possible > 0) + 1e-6
        reactions += equations.reactions[forked].tolist()
        typical += ((possible * present).sum(axis=0) / present.sum(axis=0)).tolist()
        busy += present.sum(axis=1).mean()
    wanted = FORKS_PER_SEGMENT / max(1.0, busy) / tau
    pairs = zip(reactions, typical, strict=True)
    return sorted(
        (reaction, float(f"{wanted / rate:.2g}")) for reaction, rate in pairs if 1e-250 < rate < wanted / LEAST_FACTOR
    )
