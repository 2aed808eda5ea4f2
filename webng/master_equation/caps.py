"""First guesses at the caps, when the user gives none, from where the rate equations settle."""

from __future__ import annotations

import numpy as np
from scipy.linalg import null_space

from webng.arrays import Floats
from webng.model.conservation import conservation_laws
from webng.model.formulas.evaluate import propensities, stoichiometry
from webng.model.network import Network, Region
from webng.model.regions.region import contains

STARTS = 32
SPREAD = 1e3
"""Other basins are sought from counts up to this many times those of the first."""
MOST_STEPS = 400
MOST_SPECIES = 100
"""The Jacobians of a larger network take long, and its master equation is out of reach anyway."""
RUNAWAY = 1e9


def first_caps(network: Network, absorbing: Region | None, by: float | None) -> dict[str, int]:
    """A cap on each species that no conserved total bounds, a little above every state that attracts.

    The solver raises a cap at which probability shows. But a second basin may lie beyond a barrier so high
    that none does, so the rate equations are also followed from many other counts.
    """
    laws = conservation_laws(network)
    free = np.flatnonzero(~(laws[(laws >= 0).all(axis=1)] > 0).any(axis=0))
    seen = np.array(network.initial, float)
    if len(free) and len(seen) <= MOST_SPECIES:
        seen = np.vstack([seen, _settle(network, seen[None], absorbing, by or np.inf)]).max(axis=0)
        if by is None:
            starts = np.tile(np.array(network.initial, float), (STARTS, 1))
            wanted = (SPREAD * (seen[free] + 5)) ** np.random.default_rng(0).random((STARTS, len(free))) - 1
            allowed = null_space(laws[:, free].astype(float)) if len(laws) else np.eye(len(free))
            starts[:, free] += (wanted - starts[:, free]) @ allowed @ allowed.T
            ends = _settle(network, starts[(starts >= 0).all(axis=1)], None, np.inf)
            seen = np.vstack([seen, ends[~contains(absorbing, ends)] if absorbing else ends]).max(axis=0)
    caps = seen + 3 * np.sqrt(seen) + 3 * stoichiometry(network).max(axis=0, initial=1)
    return {network.species[each]: int(caps[each]) for each in free}


def _settle(network: Network, starts: Floats, absorbing: Region | None, horizon: float) -> Floats:
    """Where the rate equations lead from each start by the `horizon`, without those that run away.

    The steps are linearly implicit, x += (1/h - J)⁻¹ f, so fast reactions do not limit them. Each start
    lengthens its own step for as long as no count changes by more than a quarter.
    """
    changes, states = stoichiometry(network), starts.copy()
    identity = np.eye(changes.shape[1])
    fastest = propensities(network, states).sum(axis=1)
    steps, left = 1 / np.where(fastest > 0, fastest, 1.0), np.full(len(states), horizon)
    longest, sound = 1e13 * steps, np.ones(len(states), bool)
    for _ in range(MOST_STEPS):
        going = sound & (left > 0) & (steps < longest)
        rows = np.flatnonzero(going & ~contains(absorbing, states) if absorbing else going)
        if not len(rows):
            break
        now, step = states[rows], np.minimum(steps, left)[rows]
        nudges = 1e-6 * (now + 1)
        around = np.concatenate([now[:, None], now[:, None] + nudges[:, None] * identity], axis=1)
        with np.errstate(all="ignore"):
            drift = (propensities(network, around.reshape(-1, len(identity))) @ changes).reshape(around.shape)
            jacobian = (drift[:, 1:] - drift[:, :1]).transpose(0, 2, 1) / nudges[:, None]
        sound[rows] = np.isfinite(jacobian).all(axis=(1, 2)) & (now.max(axis=1) < RUNAWAY)
        drift[~sound[rows]] = jacobian[~sound[rows]] = 0
        try:
            moves = np.linalg.solve(identity / step[:, None, None] - jacobian, drift[:, 0, :, None])[:, :, 0]
        except np.linalg.LinAlgError:  # a step has outgrown the rounding of a conserved total
            longest[rows[(step * np.abs(jacobian).max(axis=(1, 2))).argmax()]] = 0
            continue
        small = (np.abs(moves) < (now + 1) / 4).all(axis=1)
        states[rows[small]] = np.maximum(now + moves, 0)[small]
        left[rows[small]] -= step[small]
        steps[rows] = step * np.where(small, 1.5, 0.4)
    return states[sound]
