"""Where each replica last rested, which keeps the weight in a long-lived well from biasing a rate.

A bin on the rim of a well holds replicas that are falling in, and others that are climbing out. Their mix
follows the well's weight, so a matrix on bins alone inherits the error that this weight had when measuring
began, for as long as the well lives. Every sub-ensemble shares that error, and no interval shows it.
Replicas of one origin only scale with the weight there, so a matrix on bins and origins is free of it.
"""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from webng.analysis.diagnostics import latest
from webng.analysis.markov.binmatrix import by_rows
from webng.arrays import Floats, Integers
from webng.ensemble.plan import Plan
from webng.ensemble.records import ARRIVAL, NO_PARENT
from webng.ensemble.wells import Wells, with_arrival
from webng.store.reader import RunFile

REST = 4.0
"""A replica has rested in a basin once it has stayed there for this many relaxation times."""
SURVEYED = 5_000_000
"""The basins are found from about this many segments, the latest."""
FEWEST_SEGMENTS = 100
"""A bin's replicas of one origin get a state of their own if they began this many segments."""


class Origins:
    """Follows the ancestry from iteration to iteration. State `bin * count + origin` pairs the two.

    An origin is one of the label's basins, or the last of `count`: the region in which the label began.
    """

    def __init__(self, basins: Integers, labels: Integers, rest: int, parts: int) -> None:
        self._basins, self._labels, self._rest = basins, labels, rest
        self.count = int(basins.max()) + 2
        self._origins: Integers | None = None
        self._stays = np.zeros(0, np.int64)
        self._segments = np.zeros(len(basins) * self.count, np.int64)
        self._rested = np.zeros((labels.max() + 1, self.count, self.count, parts), bool)
        """By label, origin before, origin after and sub-ensemble: whether a replica came to rest so."""

    @classmethod
    def of(cls, run: RunFile, plan: Plan, labels: Integers) -> Origins:
        bins = len(labels)
        moved = np.zeros(bins * (bins + 1))
        for segments in run.stream(("weight", "start_bin", "bin", "flags"), *latest(run, SURVEYED)):
            ends = np.where(segments["flags"] & ARRIVAL, bins, segments["bin"])
            np.add.at(moved, segments["start_bin"] * (bins + 1) + ends, segments["weight"])
        rows = moved.reshape(bins, -1)
        weights, relaxation = rows.sum(axis=1), plan.relaxation / plan.tau
        matrix = with_arrival(by_rows(rows))
        basins = Wells.find(matrix, weights, labels, relaxation).basins
        return cls(basins, labels, math.ceil(REST * relaxation), plan.ensembles)

    def follow(self, segments: Mapping[str, Integers]) -> tuple[Integers, Integers]:
        """The states in which the next iteration's segments began and ended."""
        parents, starts, ends = segments["parent"], segments["start_bin"], segments["bin"]
        was, now, region = self._basins[starts], self._basins[ends], self.count - 1
        if self._origins is None:
            before, stays = was, np.zeros(len(starts), np.int64)
        else:
            before = np.where(parents == NO_PARENT, region, self._origins[parents])
            stays = np.where(parents == NO_PARENT, 0, self._stays[parents])
        arrived = (segments["flags"] & ARRIVAL) > 0
        self._stays = np.where(arrived | (was != now), 0, stays + 1)
        self._origins = after = np.where(self._stays >= self._rest, now, np.where(arrived, region, before))
        rested = np.flatnonzero((after != before) & ~arrived)
        self._rested[self._labels[starts[rested]], before[rested], after[rested], segments["ensemble"][rested]] = True
        states = starts * self.count + before
        self._segments += np.bincount(states, minlength=len(self._segments))
        return states, ends * self.count + after

    def kept(self, time: Floats) -> Integers:
        """For each state, itself if it was sampled well enough, or else the one of its bin with the most `time`.

        A newcomer to a basin must also have been seen to come to rest there, in half of the sub-ensembles.
        Otherwise the matrix would send all of its kind wherever the few that were sampled happened to go.
        """
        states = np.arange(len(time)).reshape(-1, self.count)
        rests = self._rested.mean(axis=3) >= 0.5
        rests |= np.eye(self.count, dtype=bool)
        sound = rests[self._labels, :, self._basins] & (self._segments[states] >= FEWEST_SEGMENTS)
        main = np.where(sound.any(axis=1), (time[states] * sound).argmax(axis=1), self._basins)
        return np.where(sound, states, (states[:, 0] + main)[:, None]).ravel()
