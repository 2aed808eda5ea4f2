"""The bin-to-bin transition matrix, from the weight that segments carried between bins."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from webng import chains
from webng.analysis.measurement import Measurement
from webng.arrays import Floats, Integers
from webng.errors import WebngError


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

    @classmethod
    def of(cls, measurement: Measurement) -> BinMatrix:
        sums, centres = measurement.sums, measurement.centres
        count = len(centres)
        moved = np.array([sums.between_bins(unit) for unit in sums.units(range(len(sums) // 10, len(sums)))])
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
        held, ends = (
            total.sum(axis=1)[bins] / total.sum(),
            np.sum([each["means"] for each in measurement.tally.running], axis=0)[bins],
        )
        return cls(
            count,
            bins,
            matrix,
            balanced,
            chains.stationary(matrix, int(held.argmax())),
            held,
            ends[:, 1:] / ends[:, :1],
        )

    def spread(self, values: np.ndarray, outside: float = -1) -> np.ndarray:
        """Values of the connected bins as values of all bins."""
        result = np.full((self.count, *values.shape[1:]), outside, values.dtype)
        result[self.bins] = values
        return result


def by_rows(counts: Floats) -> Floats:
    totals = counts.sum(axis=-1, keepdims=True)
    return counts / np.where(totals > 0, totals, 1)
