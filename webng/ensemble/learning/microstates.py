"""The microstate model: a Markov chain on cells that are finer than the bins, from the run's own transitions."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from webng import chains
from webng.arrays import Floats, Integers
from webng.chains.elimination import links
from webng.ensemble.bins.bins import Bins
from webng.ensemble.learning.linear import LinearModes
from webng.ensemble.learning.transitions import Transitions, drawn
from webng.ensemble.tally.numbering import numbered
from webng.jit import jit

EXAMPLES, OPTIMISM = 16, 0.1
UNSEEN = 0.05
"""A way back that was never seen is given the chance of this many segments, so that every chain is connected."""


@dataclass(frozen=True)
class Chain:
    """One label's microstates, all connected. Where replicas arrive, they pass through one more state, the last."""

    states: Integers
    matrix: Floats
    noise: sparse.coo_array
    """The chances times the share of its replica's weight that each transition carried."""
    unforked: sparse.coo_array
    """The chances of the transitions that were no forks."""
    weights: Floats
    parts: Integers
    """States of one part were really seen to reach one another."""


def spread(matrix: chains.Matrix, noise: sparse.coo_array, values: Floats) -> Floats:
    """For each state, the standard deviation of `values` one step on, for one replica."""
    rows = noise.row
    deviations = np.abs(values[noise.col] - (matrix @ values)[rows])
    largest = np.full(matrix.shape[0], np.finfo(float).tiny)
    np.maximum.at(largest, rows, deviations)  # squared as they are, tiny deviations would underflow
    return largest * np.sqrt(np.bincount(rows, noise.data * (deviations / largest[rows]) ** 2, len(largest)))


class Microstates:
    """`counts`, `noise` and `unforked` are as in `Chain`, but for all labels, and their last column is arrival.

    If `optimistic`, light replicas count as much as heavy ones for a share of each chance. A side route that
    only light replicas have taken then gets bins, in which the next round can weigh it.
    """

    def __init__(
        self, moves: Transitions, cells: Bins, of_points: Integers, optimistic: bool, rng: np.random.Generator
    ) -> None:
        self.moves, self.cells, self.of_points = moves, cells, of_points
        self.starts = of_points[moves.start].astype(np.int64)
        self.ends = np.where(moves.arrived, len(cells), of_points[moves.end])
        self.visits = np.bincount(self.starts, moves.share, len(cells))
        self.trust = np.minimum(self.visits, 200)
        """The weight of each in a fit."""
        optimism = OPTIMISM * optimistic
        self.chances = (1 - optimism) * moves.chances(self.starts) + optimism * moves.share / self.visits[self.starts]
        self._pairs, self._of_pairs = numbered(np.zeros(0, np.int64), self.starts * (len(cells) + 1) + self.ends)
        kinds = self.chances, self.chances * moves.share, self.chances * (moves.share > 0.5)
        self.counts, self.noise, self.unforked = self.counted(*kinds)
        self.examples = _examples(self.starts, self.chances, rng.random(len(cells)))
        """For each microstate, some of its transitions, drawn by chance."""
        self._rng = rng

    def counted(self, *values: Floats) -> list[sparse.csr_array]:
        """The sums of values that each transition has, by the microstates that it joins."""
        count, places = len(self.cells), self._of_pairs.astype(np.intp)
        ends = np.divmod(self._pairs, count + 1)
        return [sparse.csr_array((np.bincount(places, each), ends), (count, count + 1)) for each in values]

    @cached_property
    def middles(self) -> Floats:
        """The mean root of each coordinate, squared."""
        roots = self.moves.coordinates[self.moves.start[self.examples]]
        roots = np.copysign(np.sqrt(np.abs(roots)), roots).mean(axis=1)
        return roots * np.abs(roots)

    def chain(self, label: int, arrives: bool) -> Chain | None:
        """None if the label has nothing to show: no transitions, or no arrivals where there should be."""
        states = np.flatnonzero((self.cells.labels == label) & (self.visits > 0))
        if not len(states):
            return None
        parts = connected_components(links(self.counts[states][:, states]), connection="weak")[1]
        states = states[parts == np.bincount(parts, self.visits[states]).argmax()]
        starts, ends = self.counts[states][:, states].nonzero()
        states = states[chains.thrifty_order(starts, ends, len(states))]
        columns = np.append(states, len(self.cells)) if arrives else states
        tables = np.zeros((3, len(columns), len(columns)))
        tables[:, : len(states)] = [
            each[states][:, columns].toarray() for each in (self.counts, self.noise, self.unforked)
        ]
        matrix, noise, unforked = tables[0], sparse.coo_array(tables[1]), sparse.coo_array(tables[2])
        if arrives:
            if not matrix[:, -1].any():
                return None
            matrix[-1, :-1] = self._entries(states)
        parts = connected_components(links(matrix), connection="strong")[1]
        starts, ends = np.nonzero(matrix[: len(states), : len(states)])
        apart = parts[starts] != parts[ends]
        matrix[ends[apart], starts[apart]] = UNSEEN / (1 + self.visits[states[ends[apart]]])
        matrix[np.diag_indices(len(matrix))] += ~matrix.any(axis=1)
        matrix /= matrix.sum(axis=1, keepdims=True)
        weights = chains.stationary(matrix, int(np.bincount(self.starts, self.moves.weight)[states].argmax()))
        if not np.isfinite(weights).all():
            return None
        return Chain(states, matrix, noise, unforked, np.maximum(weights, np.finfo(float).tiny), parts)

    def _entries(self, states: Integers) -> Floats:
        """Where replicas begin with a label: where arrivals land, or failing that where its weight is."""
        arrived = self.moves.arrived
        landed = np.bincount(self.of_points[self.moves.end[arrived]], self.chances[arrived], len(self.cells))[states]
        return landed if landed.any() else np.bincount(self.starts, self.moves.weight)[states]

    def linear_modes(self, weights: Floats, columns: list[int]) -> LinearModes:
        """Where the microstates have these weights."""
        rows, counts = np.unique(drawn(weights[self.starts] * self.chances, 40_000, self._rng), return_counts=True)
        starts, ends = (self.moves.coordinates[each[rows]].astype(float) for each in (self.moves.start, self.moves.end))
        return LinearModes.of(starts, ends, counts.astype(float), columns)


def assigned(cells: Bins, moves: Transitions, share_out: Callable[..., list[Integers]], shares: int) -> Integers:
    """The cell of every point. `share_out` is the `map` of an executor with so many workers."""
    if not cells.nodes or shares == 1:
        return cells.assign(moves.coordinates, moves.labels)
    pieces = zip(np.array_split(moves.coordinates, shares), np.array_split(moves.labels, shares), strict=True)
    bundle = cells.to_bundle()
    return np.concatenate(share_out(_assign, [(bundle, *piece) for piece in pieces]))


def _assign(given: tuple) -> Integers:
    return Bins.from_bundle(given[0]).assign(*given[1:])


@jit
def _examples(starts: Integers, chances: Floats, offsets: Floats) -> Integers:
    examples, found = np.zeros((len(offsets), EXAMPLES), np.int64), np.zeros(len(offsets), np.int64)
    covered = offsets.copy()
    for move in range(len(starts)):
        state = starts[move]
        covered[state] += EXAMPLES * chances[move] * (1 + 1e-9)
        while found[state] < min(EXAMPLES, int(covered[state])):
            examples[state, found[state]] = move
            found[state] += 1
    return examples
