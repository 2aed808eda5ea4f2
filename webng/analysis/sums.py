"""A tally's sums as one vector for each block of time and sub-ensemble, and the Markov chain that a vector gives."""

from __future__ import annotations

from copy import copy
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from webng import chains
from webng.arrays import Floats, Integers
from webng.ensemble.tally.blocks import Tally
from webng.ensemble.tally.counting import SUMS
from webng.ensemble.tally.numbering import united

FEWEST_STAYS = 50
"""A state that leads nowhere holds weight only if this many segments began in it."""


class Sums:
    """A state is a bin and a last basin. With `threshold`, a transition between bins must have been seen twice."""

    def __init__(self, tally: Tally, threshold: bool = False) -> None:
        blocks, basins = tally.blocks, tally.basis.basins
        self.bin_count, count = len(basins.of_bins), len(basins.of_bins) * basins.number
        pairs, of_parts = united([each["pairs"] for block in blocks for each in block])
        starts, ends = np.divmod(pairs, count)
        order = chains.thrifty_order(starts, ends, count)
        self._states = order[np.isin(order, np.concatenate([starts, ends]))]
        places = np.zeros(count, np.int64)
        places[self._states] = range(len(self._states))
        self._starts, self._ends = places[starts], places[ends]
        self.bins, self.basins = np.divmod(self._states, basins.number)
        self._shapes = {"moved": (len(pairs),)} | {
            name: blocks[0][0][name].shape for name in SUMS[2:] if name in blocks[0][0]
        }
        self._shapes |= {"passages": (len(self._states), 2), "seen": (len(self._states),)}
        edges = np.cumsum([0, *map(np.prod, self._shapes.values())])
        self._slices = dict(zip(self._shapes, map(slice, edges, edges[1:]), strict=False))
        self._vectors, seen = np.zeros((len(blocks), len(blocks[0]), edges[-1])), np.zeros(len(pairs))
        for vectors, block in zip(self._vectors, blocks, strict=True):
            for vector, sums in zip(vectors, block, strict=True):
                own = next(of_parts)
                vector[own] = sums["moved"][:, 0]
                seen[own] += sums["moved"][:, 1]
                vector[self._slices["seen"]] += np.bincount(self._starts[own], sums["moved"][:, 1], len(self._states))
                for name in list(self._shapes)[1:-1]:
                    vector[self._slices[name]] += (
                        sums[name][self._states] if name == "passages" else sums[name]
                    ).ravel()
        self._pairs_of_bins = self.bins[self._starts] * self.bin_count + self.bins[self._ends]
        if threshold:
            self._vectors[:, :, : len(pairs)] *= np.bincount(self._pairs_of_bins, seen)[self._pairs_of_bins] >= 2

    def __len__(self) -> int:
        """The number of blocks."""
        return len(self._vectors)

    @property
    def independent(self) -> bool:
        """Whether there are enough sub-ensembles for an interval."""
        return self._vectors.shape[1] >= 4

    def units(self, blocks: range) -> Floats:
        """Independent parts: the sub-ensembles, or the blocks of time where there are too few of those."""
        return self._vectors[blocks.start : blocks.stop].sum(axis=0 if self.independent else 1)

    def emptied(self) -> Sums:
        """A copy with no blocks, which can still read a vector, and is small enough to send to other ranks."""
        empty = copy(self)
        empty._vectors = self._vectors[:0].copy()
        return empty

    def part(self, vectors: Floats, name: str) -> Floats:
        return vectors[..., self._slices[name]].reshape(*vectors.shape[:-1], *self._shapes[name])

    def between_bins(self, vector: Floats) -> Floats:
        return np.bincount(self._pairs_of_bins, self.part(vector, "moved"), self.bin_count**2).reshape(
            self.bin_count, -1
        )

    def chain(self, vector: Floats) -> StateChain:
        """Weight that enters a state from which no segment began goes on as the most sampled in that bin does.

        A state that few began in may have been left by forks alone, which would make a trap of it. Those are dropped.
        So would a heavy replica that entered just before the end. Such a state counts as one that none began in.
        """
        moved, seen, count = self.part(vector, "moved"), self.part(vector, "seen"), len(self.bins)
        held = np.bincount(self._starts, moved, count)
        moved = moved * ((seen >= FEWEST_STAYS / 2)[self._starts] | (moved > 1e-3 * held[self._starts]))
        into, out = (
            np.bincount(each, moved * (self._starts != self._ends), count) for each in (self._ends, self._starts)
        )
        held = held * ((held > 10 * into) | (100 * out > into))
        moved = moved * (held > 0)[self._starts]
        ranked = np.argsort(seen * (held > 0), kind="stable")
        main = np.zeros(self.bin_count, np.int64)
        main[self.bins[ranked]] = ranked
        ends = np.where(held > 0, np.arange(count), main[self.bins])[self._ends]
        chances = sparse.csr_array(
            (moved / np.where(held > 0, held, 1)[self._starts], (self._starts, ends)), (count, count)
        )
        chances.eliminate_zeros()
        arriving = self.part(vector, "passages")[:, 1] > 0
        connected, weights = chains.connected_part(chances, 1 + count * arriving), np.zeros(count)
        weights[connected] = chains.stationary(chances[connected][:, connected], int(held[connected].argmax()))
        return StateChain(chances, connected, weights, held, seen)


@dataclass(frozen=True)
class StateChain:
    chances: sparse.csr_array
    connected: Integers
    """The states that all reach one another."""
    weights: Floats
    """Their steady state, and 0 elsewhere."""
    held: Floats
    """The weight that was in each state, summed over the iterations."""
    seen: Floats
    """The segments that began there."""

    def among(self, states: Integers) -> Floats:
        return self.chances[states][:, states].toarray()

    def strays(self) -> tuple[Floats, bool]:
        """For each state, the steps for which it keeps weight away from the connected ones; and whether they feed any.

        Such states are left out of every estimate, which is harmless only if they last no time.
        """
        outside = (self.weights == 0) & (self.held > 0) & (self.seen >= FEWEST_STAYS)
        steps = (
            chains.passage_times(self.chances, np.flatnonzero(~outside)) if outside.any() else np.zeros(len(outside))
        )
        return steps, bool(self.chances[self.connected][:, outside].nnz)
