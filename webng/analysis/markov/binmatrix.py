"""The bin-to-bin transition matrix, from the weight that segments carried between bins."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from webng import chains
from webng.analysis.diagnostics import latest, measured
from webng.arrays import Floats, Integers
from webng.chains.elimination import indicator, reaching
from webng.errors import WebngError
from webng.jit import jit
from webng.store.reader import RunFile

MEAN_SEGMENTS = 1_000_000
"""The bins' mean coordinates come from about this many segments, the latest."""
FEWEST_STAYS = 50
"""Bins that lead nowhere are a trap only if this many segments began in them."""


@dataclass(frozen=True)
class BinMatrix:
    """The arrays are over `bins`, the connected ones among all the run's bins."""

    count: int
    bins: Integers
    matrix: Floats
    """The weight moved from bin i to bin j, over the weight that began in i."""
    balanced: Floats
    """The mean of the sub-ensembles' own matrices. In this, one heavy replica cannot fake a slow mode."""
    weights: Floats
    """The steady state of `matrix`."""
    sampled: Floats
    """The mean weight that each bin held."""
    means: Floats
    """The mean of each coordinate."""
    leak: float
    """The weight that leaves in a step for bins from which none came back."""

    @classmethod
    def read(cls, run: RunFile, threshold: bool) -> BinMatrix:
        """With `threshold`, a transition counts only if at least two segments made it."""
        first, stop = measured(run)
        count, parts = int(run.summaries["bins"][first]), run.header.settings["ensembles"]
        moved, seen = np.zeros((parts, count, count)), np.zeros((count, count), np.int64)
        for segments in run.stream(("weight", "ensemble", "start_bin", "bin"), first, stop):
            _count(moved, seen, *(segments[name] for name in ("weight", "ensemble", "start_bin", "bin")))
        if threshold:
            moved *= seen >= 2
        total = moved.sum(axis=0)
        bins = chains.connected_part(total)
        if len(bins) < 2:
            raise WebngError(
                "No two bins exchange weight in both directions, so there is no Markov model. If the model "
                "runs one way into an absorbing state, ask `webng rate MODEL --to REGION` for the time that "
                "takes. Otherwise run longer, or with more --bins."
            )
        inside = moved[:, bins][:, :, bins]
        matrix, balanced = by_rows(inside.sum(axis=0)), by_rows(by_rows(inside).sum(axis=0))
        weights = chains.stationary(matrix)
        held = total.sum(axis=1)
        traps = ~reaching(total, indicator(count, bins)) & (seen.sum(axis=1) >= FEWEST_STAYS)
        leak = float(weights @ (total[bins] @ traps / held[bins]))
        means = _mean_coordinates(run, first, count)[bins]
        return cls(count, bins, matrix, balanced, weights, held[bins] / (stop - first), means, leak)

    def spread(self, values: np.ndarray, outside: float = -1) -> np.ndarray:
        """Values of the connected bins as values of all bins."""
        result = np.full((self.count, *values.shape[1:]), outside, values.dtype)
        result[self.bins] = values
        return result


@jit
def _count(moved: Floats, seen: Integers, weights: Floats, parts: Integers, starts: Integers, ends: Integers) -> None:
    for row in range(len(weights)):
        if max(starts[row], ends[row]) >= len(seen) or min(starts[row], ends[row]) < 0 or parts[row] >= len(moved):
            raise IndexError("a segment's bin or sub-ensemble is out of range")
        moved[parts[row], starts[row], ends[row]] += weights[row]
        seen[starts[row], ends[row]] += 1


def by_rows(counts: Floats) -> Floats:
    totals = counts.sum(axis=-1, keepdims=True)
    return counts / np.where(totals > 0, totals, 1)


def _mean_coordinates(run: RunFile, first: int, count: int) -> Floats:
    """A bin that no recent segment ended in has its centre for a mean."""
    sums = np.zeros((1 + len(run.header.coordinates), count))
    for segments in run.stream(("weight", "bin", "coordinates"), *latest(run, MEAN_SEGMENTS)):
        for total, values in zip(sums, (1.0, *segments["coordinates"].T), strict=True):
            total += np.bincount(segments["bin"], segments["weight"] * values, count)
    centres = np.nan_to_num(run.bin_set(int(run.summaries["bin_set"][first])).arrays["centres"])
    return np.where(sums[0] > 0, sums[1:] / np.where(sums[0] > 0, sums[0], 1), centres.T).T
