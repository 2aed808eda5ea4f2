"""Forks on the reactions that the importance function shows to be both seldom and decisive.

A reaction that fires μ times in a segment and multiplies h by 1 + d adds μd²/G to the relative variance when it
is forked by G, and μG to the cost. Their product with the rest is least where G is about d.
"""

from __future__ import annotations

import numpy as np

from webng.arrays import Floats, States
from webng.ensemble.bins.space import Space
from webng.ensemble.plan import Plan
from webng.model.formulas.evaluate import propensities, stoichiometry
from webng.model.network import Network

LEAST_FACTOR, MOST_FORKS = 3.0, 0.6
"""The second is for each segment."""


def states_at(network: Network, plan: Plan, coordinates: Floats) -> Floats:
    """The counts, as far as the coordinates and the conservation laws tell them."""
    changes, project = stoichiometry(network), plan.projection(len(network.species))
    moved = coordinates - project.exactly(np.array([network.initial]))
    return np.maximum(np.rint(network.initial + moved @ (np.linalg.pinv(project.exactly(changes)) @ changes)), 0)


def learned_forks(
    network: Network, plan: Plan, space: Space, unit: float, coordinates: Floats, left: Floats, present: States
) -> tuple[list[tuple[int, float]], float]:
    """The plan's forks and more, from points where the noise is. The first learned coordinate is log h in `unit`.

    With them comes the factor by which tau may grow before they are too many.
    """
    steps = plan.projection(len(network.species)).exactly(stoichiometry(network))
    states = states_at(network, plan, coordinates)
    firings = np.nan_to_num(propensities(network, states, (1 - left) * (plan.by or 0)), posinf=0) * plan.tau
    seen = propensities(network, present[:: 1 + len(present) // 400], plan.by or 0).mean(axis=0) * plan.tau
    usual, here = (
        np.maximum(firings.mean(axis=0), seen) * firings.any(axis=0),
        space.learned(coordinates, 0, left)[:, 0],
    )

    def gain(reaction: np.integer) -> Floats:
        there = space.learned(coordinates + steps[reaction], 0, left)[:, 0]
        return np.expm1(np.clip(firings[:, reaction] @ (there - here) * unit / firings[:, reaction].sum(), 0, 30))

    boosts = {each: factor for each, factor in plan.boosts if usual[each] * factor < 2 * MOST_FORKS}
    seldom = [each for each in np.flatnonzero((usual > 0) & (usual * LEAST_FACTOR < MOST_FORKS)) if each not in boosts]
    factors = {int(each): float(1.5 * gain(each)) for each in seldom[:200] if steps[each].any()}
    factors = {each: factor for each, factor in factors.items() if factor >= LEAST_FACTOR}
    scale = min(1, MOST_FORKS / max(sum(usual[each] * factor for each, factor in factors.items()), 1e-300))
    boosts |= {
        each: float(f"{scale * factor:.1g}") for each, factor in factors.items() if scale * factor >= LEAST_FACTOR
    }
    forks = sum(usual[each] * factor for each, factor in boosts.items())
    return sorted(boosts.items()), max(1.0, MOST_FORKS / (forks + 1e-9)) if boosts or not plan.boosts else 1.0
