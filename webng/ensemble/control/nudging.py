"""How far to nudge each parameter. Too far bends the answer, and too little is lost in the noise."""

from __future__ import annotations

import numpy as np

from webng.ensemble.companions import TINY, BasinShares, Companion, nudges
from webng.ensemble.sampler import Sampler
from webng.ensemble.tally.counting import Running
from webng.model.formulas.evaluate import evaluate, propensities

LARGEST = 0.5
"""In the logarithm of a parameter."""
BEST_CHANGE, BEST_SHIFT = 1.8, 0.7
"""In the logarithm of a flux; and of a basin, in standard deviations. One that moves farther changes which of its tails
matter, and the error of a central difference is then no longer small."""


def first_nudges(sampler: Sampler) -> dict[str, float]:
    """About the change that the events of one relaxation time could just reveal. That moves no basin far."""
    plan, network = sampler.plan, sampler.executor.worker.network
    states = sampler.replicas.states[:: 1 + len(sampler.replicas.states) // 500]
    rates, sizes = propensities(network, states), {}
    for nudge in nudges(plan)[::2]:
        terms = [rates[:, index] * evaluate(slope, states) ** 2 for index, slope in nudge.slopes(plan).items()]
        information = np.nan_to_num(terms).sum(axis=0).mean() * (plan.by or plan.relaxation)
        sizes[nudge.parameter] = _rounded(1 / np.sqrt(information + 1e-9))
    return sizes


def better_nudges(sampler: Sampler) -> dict[str, float]:
    """From what the companions have shown. A nudge stays unless another is well worth beginning afresh for."""
    sizes, both = dict(sampler.plan.nudges), nudges(sampler.plan)
    for pair in zip(both[::2], both[1::2], strict=True):
        kept = [
            [Companion.kept(each, nudge) for nudge in pair] for each in (sampler.tally.running if sampler.tally else ())
        ]
        if sums := [(down.sums, up.sums) for down, up in kept if down and up]:
            size, largest = pair[1].size, _largest_change(sampler, sums)
            better = _rounded(size * np.clip(BEST_CHANGE / (largest + 1e-9), 1 / 10, 10))
            sizes[pair[1].parameter] = size if 0.6 < better / size < 1.5 else better
    return sizes


def _rounded(size: float) -> float:
    return float(f"{min(LARGEST, size):.2g}")


def _largest_change(sampler: Sampler, sums: list[tuple[Running, Running]]) -> float:
    """Over the last basins of each label: how far the weight has moved, or the change that is in store for its flux.

    The flux itself answers too late. The weight on the climb shows about half of the change from down to up.
    """
    if sampler.mode.sweep:
        arrived = np.array([[each["curve"].sum() + TINY for each in pair] for pair in sums])
        return abs(float(np.median(np.diff(np.log(arrived))))) / 2
    shares = BasinShares.of(sampler.bins.labels, sums)
    importance = sampler.bins.allocation.importance[0].T.ravel()
    climbing = (shares.values * (importance if len(importance) == len(shares.members) else 1)) @ shares.members + TINY
    changes = np.median(np.log(climbing[:, 1] / climbing[:, 0]), axis=0)
    return max(float(np.abs(changes).max(initial=0)), shares.shift * BEST_CHANGE / BEST_SHIFT)
