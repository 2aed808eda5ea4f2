"""How far to nudge each parameter. Too far bends the answer, and too little is lost in the noise."""

from __future__ import annotations

import numpy as np

from webng.arrays import Floats
from webng.ensemble.companions import Companion, nudges
from webng.ensemble.sampler import Sampler
from webng.ensemble.tally.counting import Running
from webng.model.formulas.evaluate import evaluate, propensities

LARGEST = 0.3
"""In the logarithm of a parameter."""
BEST_CHANGE = 0.9
"""In the logarithm of a flux."""


def first_nudges(sampler: Sampler) -> dict[str, float]:
    """Twice the change that the events of one relaxation time could just reveal. That moves no basin far."""
    plan, network = sampler.plan, sampler.executor.worker.network
    states = sampler.replicas.states[:: 1 + len(sampler.replicas.states) // 500]
    rates, sizes = propensities(network, states), {}
    for nudge in nudges(plan)[::2]:
        terms = [rates[:, index] * evaluate(slope, states) ** 2 for index, slope in nudge.slopes(plan).items()]
        information = np.nan_to_num(terms).sum(axis=0).mean() * (plan.by or plan.relaxation)
        sizes[nudge.parameter] = _rounded(2 / np.sqrt(information + 1e-9))
    return sizes


def better_nudges(sampler: Sampler) -> dict[str, float]:
    """From what the companions have shown. A nudge stays unless another is well worth beginning afresh for."""
    sizes, both = dict(sampler.plan.nudges), nudges(sampler.plan)
    for pair in zip(both[::2], both[1::2], strict=True):
        kept = [
            [Companion.kept(each, nudge) for nudge in pair] for each in (sampler.tally.running if sampler.tally else ())
        ]
        if changes := [_changes(sampler, down.sums, up.sums) for down, up in kept if down and up]:
            size, largest = pair[1].size, np.abs(np.median(changes, axis=0)).max()
            better = _rounded(size * np.clip(BEST_CHANGE / (largest + 1e-9), 1 / 10, 10))
            sizes[pair[1].parameter] = size if 0.6 < better / size < 1.8 else better
    return sizes


def _rounded(size: float) -> float:
    return float(f"{min(LARGEST, size):.2g}")


def _changes(sampler: Sampler, down: Running, up: Running) -> Floats:
    """For each last basin of each label, how far its weight has moved, and the change that is in store for its flux.

    The flux itself answers too late. The weight on the climb shows about half of the change, from down to up.
    """
    if sampler.mode.sweep:
        return np.diff(np.log([each["curve"].sum() + 1e-300 for each in (down, up)])) / 2
    labels, importance = sampler.bins.labels, sampler.bins.allocation.importance[0].T.ravel()
    number = len(down["passages"]) // len(labels)
    groups = np.repeat(labels * number, number) + np.tile(np.arange(number), len(labels))
    weights = np.array([each["passages"][:, 0] for each in (down, up)])
    shares = np.array([each / (np.bincount(groups, each)[groups] + 1e-300) for each in weights])
    both = np.bincount(groups, shares.sum(axis=0)) > 1.5
    moved = np.sqrt(np.abs(np.log(np.bincount(groups, np.sqrt(shares.prod(axis=0))) + 1e-300)))
    climbing = [np.bincount(groups, each * (importance if len(importance) == len(groups) else 1)) for each in shares]
    return np.append(moved * both, np.log((climbing[1] + 1e-300) / (climbing[0] + 1e-300)) * both)
