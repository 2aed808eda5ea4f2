"""How long a switch lasts, from last leaving one region to entering the other.

The mean is the age that arrives over the weight that arrives. Age flows between the run's states as weight does, but
grows with time and is lost on touching the source. Its steady flow is solved for with the age-weighted transitions. So
a stay in a basin on the way counts in full, though it may be far longer than the run.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import sparse

from webng import chains
from webng.analysis.measurement import Measurement
from webng.analysis.uncertainty import Estimate, Share, jackknife, positive_estimate
from webng.arrays import Floats, Integers
from webng.ensemble.tally.ages import AGED_AWAY, AGED_TOUCHED, AWAY, COLUMNS, GAINED, TOUCHED
from webng.ensemble.tally.blocks import MOST_UNITS
from webng.ensemble.tally.numbering import united

BARS = 50


@dataclass(frozen=True)
class Durations:
    starts: Integers
    ends: Integers
    labels: Integers
    """Of the states that the pairs join."""
    units: Floats
    """By independent part of the run, pair and column."""

    @classmethod
    def of(cls, measurement: Measurement) -> Durations | None:
        """None if the run kept no ages, or has too few sub-ensembles for an interval."""
        running, basins = measurement.tally.running, measurement.tally.basis.basins
        if len(running) < 4 or not all("aged" in each and each["aged"].any() for each in running):
            return None
        pairs, of_parts = united([each["aged_pairs"] for each in running])
        units = np.zeros((min(MOST_UNITS, len(running)), len(pairs), running[0]["aged"].shape[1]))
        for number, each in enumerate(running):
            units[number % MOST_UNITS, next(of_parts)] += each["aged"]
        states, places = np.unique(np.divmod(pairs, len(basins.of_bins) * basins.number), return_inverse=True)
        starts, ends = places.reshape(2, -1)
        order = chains.thrifty_order(starts, ends, len(states))
        ranks, labels = np.argsort(order), measurement.labels[states[order] // basins.number]
        return cls(ranks[starts], ranks[ends], labels, units)

    def estimates(self, share: Share = map) -> list[Estimate | None]:
        """Forward and backward. Looks at intervals miss visits, by as much as the square root of the interval."""
        values = jackknife(replace(self, units=self.units[:0])._means, self.units, share)
        found: list[Estimate | None] = []
        for own in values.T:
            estimate = positive_estimate(own[0, 0], own[0, 1:]) if 0 < own[0, 0] < math.inf else None
            if estimate and len(own) > 1:
                missed = max(0.0, np.nan_to_num(own[1, 0] - own[0, 0], nan=math.inf)) / (math.sqrt(2) - 1)
                estimate = Estimate(estimate.value, max(0.0, estimate.low - missed), estimate.high)
            found.append(estimate)
        return found

    def _factors(self, sums: Floats) -> Floats:
        """The steady weight of each pair's start over the weight that was sampled there."""
        moved = sums[:, AWAY] + sums[:, TOUCHED]
        held = np.maximum(np.bincount(self.starts, moved, len(self.labels)), np.finfo(float).tiny)
        chances = sparse.csr_array((moved / held[self.starts], (self.starts, self.ends)), (len(held),) * 2)
        own, weights = chains.connected_part(chances), np.zeros(len(held))
        weights[own] = chains.stationary(chances[own][:, own], int(held[own].argmax()))
        return (weights / held)[self.starts] * (weights[self.ends] > 0)

    def _onward(self, away: Floats, touched: Floats, kept: Floats) -> sparse.csr_array:
        """The chain whose last two states are arrival, and touching the source."""
        count, away, touched = len(self.labels), away * (kept > 0), touched * (kept > 0)
        ends = np.where(self.labels[self.starts] == self.labels[self.ends], self.ends, count)
        totals = np.maximum(np.bincount(self.starts, away + touched, count), np.finfo(float).tiny)[self.starts]
        places = np.tile(self.starts, 2), np.append(ends, np.full(len(ends), count + 1))
        return sparse.csr_array((np.append(away / totals, touched / totals), places), (count + 2,) * 2)

    def _chances(self, chain: sparse.csr_array) -> Floats:
        """For each state, the chance of arrival before the source is touched."""
        return chains.committors(chain, list(len(self.labels) + np.arange(2)[:, None]))[:-2, 0]

    def _means(self, sums: Floats) -> Floats:
        """By view and label."""
        own, factors = self.labels[self.starts], self._factors(sums)
        arrives, by_label = own != self.labels[self.ends], partial(np.bincount, own, minlength=2)
        flux, means = by_label(factors * (sums[:, AWAY] + sums[:, TOUCHED]) * arrives), []
        for view in np.split(sums, sums.shape[1] // COLUMNS, axis=1):
            chances = self._chances(self._onward(view[:, AGED_AWAY], view[:, AGED_TOUCHED], factors))
            aged = by_label(factors * view[:, GAINED] * np.where(arrives, 1, chances[self.ends]))
            means.append(np.divide(aged, flux, out=np.full(2, np.nan), where=flux > 0))
        return np.array(means)

    def histogram(self, label: int, mean: float) -> tuple[Floats, Floats]:
        """The edges of its bars, and the share in each. The chain gives the shape, which is scaled to the mean."""
        sums, count = self.units.sum(axis=0), len(self.labels)
        factors = self._factors(sums)
        chain = self._onward(sums[:, AWAY], sums[:, TOUCHED], factors)
        chances = self._chances(chain)
        own = np.append(np.flatnonzero((self.labels == label) & (chances > 0)), count)
        matrix = chain[own][:, own].toarray() * np.append(chances, 1)[own]
        matrix[-1, -1] = 1
        matrix /= matrix.sum(axis=1, keepdims=True)
        ends = np.where(self.labels[self.ends] == label, self.ends, count)
        leaving = np.bincount(ends, factors * sums[:, TOUCHED] * (self.labels[self.starts] == label), count + 1)
        weights = (leaving * np.append(chances, 1))[own]
        weights /= weights.sum()
        steps, width = 0.5 + weights @ chains.passage_times(matrix, np.array([len(own) - 1])), 1
        while 12 * width < steps:
            matrix, width = matrix @ matrix, 2 * width
            matrix /= matrix.sum(axis=1, keepdims=True)
        arrived = [0.0]
        while len(arrived) <= BARS and arrived[-1] < 0.995:
            arrived.append((weights := weights @ matrix)[-1])
        return np.append(0, 1 + width * np.arange(1, len(arrived))) * mean / steps, np.diff(arrived)
