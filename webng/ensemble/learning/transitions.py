"""The run's recent segments as moves from point to point, and the Markov chain that they give on cells."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from webng import chains
from webng.arrays import Booleans, Floats, Integers
from webng.ensemble.records import ARRIVAL, FORKED, NO_PARENT, History


@dataclass(frozen=True)
class Moves:
    """Point 0 is the initial state, and the others are the ends of segments."""

    coordinates: Floats
    labels: Integers
    start: Integers
    end: Integers
    arrived: Booleans
    weight: Floats
    presence: Floats
    """The weight, scaled so that each bin of each iteration counts the same."""
    share: Floats
    """The part of its replica's weight that a move carries: 1, unless there were forks."""
    period: Integers
    """Weights are compared only within one period, so that no heavy replica or stale weight rules."""

    @classmethod
    def recall(cls, history: History, spans: Sequence[range], initial: Floats, labels: int, period: int) -> Moves:
        """The moves in spans of iterations, in periods of that length. A label of `labels` has no way left to go."""
        points, point_labels = [initial], [np.zeros(1, np.uint8)]
        parts: list[list[Floats]] = []
        here = 1
        columns = ("weight", "parent", "start_bin", "label", "flags", "coordinates")
        for span in spans:
            before = 0
            for segments in history.stream(columns, span.start, span.stop):
                weight, parent, bins, label, flags, coordinates = (segments[name] for name in columns)
                if before:
                    arrived = (flags & ARRIVAL) > 0
                    start = np.where(parent == NO_PARENT, 0, before + parent)
                    end = np.where(label < labels, here + np.arange(len(weight)), 0)
                    presence = weight / np.bincount(bins, weight)[bins]
                    share = presence * np.bincount(bins, (flags & FORKED) == 0)[bins]
                    periods = np.full(len(weight), len(parts) // period)
                    live = (label ^ arrived) < labels
                    parts.append([array[live] for array in (start, end, arrived, weight, presence, share, periods)])
                points.append(np.array(coordinates))
                point_labels.append(np.minimum(label, labels - 1).astype(np.uint8))
                before, here = here, here + len(weight)
        return cls(
            np.concatenate(points),
            np.concatenate(point_labels),
            *map(np.concatenate, zip(*parts, strict=True)),
        )

    def chances(self, starts: Integers) -> Floats:
        """Each move's chance among those from the same cell, given the cell that each starts in."""
        groups = starts.astype(np.int64) * (self.period[-1] + 1) + self.period
        scaled = self.weight / np.bincount(groups, self.weight)[groups] * np.bincount(groups, self.presence)[groups]
        return scaled / np.bincount(starts, scaled)[starts]

    def typical(self, count: int, rng: np.random.Generator, factors: Floats | float = 1.0) -> Integers:
        """Starting points, drawn about equally from every bin, but for a factor on each move."""
        chance = np.cumsum(self.presence * factors)
        return self.start[np.searchsorted(chance, np.sort(rng.random(count)) * chance[-1])]


class Steps:
    """Where the moves from each of some bins end, among cells. Arrivals end in one more cell, the last."""

    def __init__(self, moves: Moves, bins: Integers, bin_count: int, cells: Integers, cell_count: int) -> None:
        """`bins` is the bin of each move's start, and `cells` the cell of each point."""
        ends = np.where(moves.arrived, cell_count, cells[moves.end])
        scaled = moves.chances(bins)
        pairs = bins.astype(np.int64) * (cell_count + 1) + ends
        shape = bin_count, cell_count + 1
        self.chances = np.bincount(pairs, scaled, shape[0] * shape[1]).reshape(shape)
        self._noise = sparse.coo_array(np.bincount(pairs, scaled * moves.share, shape[0] * shape[1]).reshape(shape))

    def spread(self, values: Floats) -> tuple[Floats, Floats]:
        """For each bin, the mean of `values` one step on, and its standard deviation for one replica."""
        mean = self.chances @ values
        rows = self._noise.row
        deviations = np.abs(values[self._noise.col] - mean[rows])
        largest = np.full(len(mean), np.finfo(float).tiny)
        np.maximum.at(largest, rows, deviations)  # squared as they are, tiny deviations would underflow
        squares = np.bincount(rows, self._noise.data * (deviations / largest[rows]) ** 2, len(mean))
        return mean, largest * np.sqrt(squares)


class Chain:
    """The moves between cells. `weights` is the steady state of the `connected` cells, and 0 elsewhere."""

    def __init__(self, moves: Moves, cells: Integers, labels: Integers) -> None:
        count = len(labels)
        starts = cells[moves.start]
        self.labels = labels
        self.initial = cells[0]
        self.visits = np.bincount(starts, minlength=count)
        self.steps = Steps(moves, starts, count, cells, count)
        counts = np.bincount(starts.astype(np.int64) * count + cells[moves.end], moves.chances(starts), count * count)
        self.connected, self.matrix = connected_matrix(counts.reshape(count, count))
        self.weights = np.zeros(count)
        self.weights[self.connected] = chains.stationary(self.matrix)


def connected_matrix(counts: Floats) -> tuple[Integers, Floats]:
    """The states that all reach one another, and the transition matrix among them."""
    connected = chains.connected_part(counts)
    inside = counts[np.ix_(connected, connected)] if len(connected) > 1 else np.ones((1, 1))
    return connected, inside / inside.sum(axis=1, keepdims=True)
