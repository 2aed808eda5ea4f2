"""Sums over the pairs of states that segments join. Few of all pairs occur, so they are numbered as they first do."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from webng.arrays import Floats, Integers
from webng.jit import inline, jit


@inline
def _slot(table: Integers, pairs: Integers, pair: int) -> np.uint64:
    """Where a pair's number is in a hash table, or belongs."""
    last = np.uint64(len(table) - 1)
    slot = np.uint64(pair * 0x2545F4914F6CDD1D >> 32) & last
    while table[slot] >= 0 and pairs[np.uint64(table[slot])] != pair:
        slot = (slot + np.uint64(1)) & last
    return slot


@jit
def numbered(known: Integers, given: Integers) -> tuple[Integers, Integers]:
    """The known pairs followed by the new ones among those given, and the place of each given one in that list."""
    pairs, places = np.empty(len(known) + len(given), np.int64), np.empty(len(given), np.uint32)
    pairs[: len(known)], used, done = known, len(known), 0
    while done < len(given):
        table = np.full(1 << int(np.log2(8 * used + 4096)), -1, np.int32)
        for number in range(used):
            table[_slot(table, pairs, pairs[number])] = number
        while done < len(given) and 3 * used < len(table):
            slot = _slot(table, pairs, given[done])
            if table[slot] < 0:
                table[slot], pairs[used] = used, given[done]
                used += 1
            places[done] = table[slot]
            done += 1
    return pairs[:used].copy(), places


def united(parts: list[Integers]) -> tuple[Integers, Iterator[Integers]]:
    """The pairs of all these lists in rising order, and for each list in turn the places of its own."""
    pairs, places = numbered(np.zeros(0, np.int64), np.concatenate(parts))
    order = np.argsort(pairs)
    return pairs[order], iter(np.split(np.argsort(order)[places], np.cumsum([len(each) for each in parts])))


def widened(sums: Floats, count: int) -> Floats:
    """A copy, with rows of zeros for the new pairs."""
    return np.concatenate([sums, np.zeros((count - len(sums), sums.shape[1]))])


@jit
def add_weights(moved: Floats, places: Integers, weights: Floats) -> None:
    """To each pair's weight and number of segments."""
    for row in range(len(places)):
        moved[places[row], 0] += weights[row]
        moved[places[row], 1] += 1
