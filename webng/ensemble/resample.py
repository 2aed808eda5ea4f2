"""Splitting and merging: how many replicas each bin should have, and which ones."""

import numpy as np

from webng.arrays import Floats, Integers
from webng.jit import jit

LIGHTEST = 1e-270
"""No replica is split or forked below this weight, which keeps all weights far above underflow."""


def even_targets(totals: Floats, replicas: int) -> Integers:
    """`replicas` in each bin, dealt among the sub-ensembles. `totals` is weight by sub-ensemble and bin."""
    ensembles, bins = totals.shape
    turn = (np.arange(ensembles)[:, None] + np.arange(bins)) % ensembles
    return _feasible(totals, replicas // ensembles + (turn < replicas % ensembles))


def best_targets(totals: Floats, replicas: int, importance: Floats, labels: Integers, even_share: float) -> Integers:
    """As many replicas in all as `even_targets` gives a full ensemble, placed where they cut variance most.

    A bin of weight W whose n replicas each change the estimate with standard deviation v adds W²v²/n to
    its variance, and the sum over bins is least when n is proportional to Wv. Each label's bins serve
    an estimate of their own, so each label keeps its share. `even_share` of the replicas are spread evenly,
    in case the importance is wrong.
    """
    targets = np.zeros(totals.shape)
    for label in np.unique(labels):
        own = labels == label
        even = _shares((totals[:, own] > 0).astype(float))
        best = _shares(totals[:, own] * importance[own])
        best = np.where(best.any(axis=1, keepdims=True), best, even)
        targets[:, own] = (even_share * even + (1 - even_share) * best) * own.sum() * replicas / len(totals)
    return _feasible(totals, np.rint(targets))


def _shares(values: Floats) -> Floats:
    sums = values.sum(axis=1, keepdims=True)
    return values / np.where(sums > 0, sums, 1)


def _feasible(totals: Floats, targets: Floats | Integers) -> Integers:
    return np.where(totals > 0, np.maximum(1, np.minimum(targets, totals / LIGHTEST)), 0).astype(np.int64)


@jit
def resample(
    weights: Floats, cells: Integers, totals: Floats, targets: Integers, uniforms: Floats
) -> tuple[Integers, Floats]:
    """The rows that go on, sorted by cell, and their new weights.

    In a cell of weight W and target n, the replicas' weights are laid end to end, and a comb of n teeth
    W/n apart is dropped on them at a uniform offset. A replica of weight w is copied once per tooth,
    nw/W times on average, and each copy weighs W/n. Its expected weight is thus w, and W is conserved.
    Heavy replicas are split, light ones merged, and those near W/n mostly go on as they are.
    """
    ends = np.cumsum(targets)
    places = ends - targets
    rows = np.empty(ends[-1], np.int64)
    new_weights = np.empty(ends[-1])
    covered = np.zeros(len(totals))
    last = np.zeros(len(totals), np.int64)
    for row in range(len(weights)):
        cell = cells[row]
        last[cell] = row
        covered[cell] += weights[row]
        teeth = min(targets[cell], int(covered[cell] / totals[cell] * targets[cell] + uniforms[cell]))
        while places[cell] < ends[cell] - targets[cell] + teeth:
            rows[places[cell]] = row
            places[cell] += 1
    for cell in range(len(totals)):
        if targets[cell]:
            rows[places[cell] : ends[cell]] = last[cell]  # a tooth that rounding left just past the end
            new_weights[ends[cell] - targets[cell] : ends[cell]] = totals[cell] / targets[cell]
    return rows, new_weights
