"""The compiled loops of elimination. A row of the factors is kept as runs of neighbouring columns.

A banded chain has one run on each side of the diagonal. One in a thrifty order has a few, and far shorter.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from webng.arrays import Booleans, Floats, Integers
from webng.jit import inline, jit

GAP = 12
"""A run ends at this many zeros."""


class Factors(NamedTuple):
    """Before the diagonal are rates, and after it the chances of the next state."""

    pivots: Floats
    sides: Integers
    """The first run of each side of each row, and last the number of runs."""
    columns: Integers
    """Where each run begins in its row."""
    places: Integers
    """Where it begins in `values`, and last their number."""
    values: Floats


@inline
def _add(factors: Factors, side: int, factor: float, totals: Floats) -> None:
    for run in range(factors.sides[side], factors.sides[side + 1]):
        values, into = factors.values[factors.places[run] : factors.places[run + 1]], totals[factors.columns[run] :]
        for place in range(len(values)):
            into[place] += factor * values[place]


@inline
def _keep(factors: Factors, side: int, row: Floats, first: int, stop: int, divisor: float) -> None:
    """Move these columns of the row into the factors."""
    run, last = factors.sides[side], -GAP - 1
    for column in range(first, stop):
        if row[column]:
            if column - last > GAP:
                factors.columns[run], factors.places[run + 1], last = column, factors.places[run], column - 1
                run += 1
            for each in range(last + 1, column + 1):
                factors.values[factors.places[run]], row[each] = row[each] / divisor, 0
                factors.places[run] += 1
            last = column
    factors.sides[side + 1] = run


@jit
def factorised(firsts: Integers, ends: Integers, rates: Floats, inside: Booleans, decay: float) -> Factors:
    """Of compressed rows, restricted to the states `inside`."""
    kept, places, reach = np.flatnonzero(inside), np.cumsum(inside) - 1, 0
    for number, state in enumerate(kept):
        for end in ends[firsts[state] : firsts[state + 1]]:
            reach = max(reach, abs(places[end] - number) * inside[end])
    count = len(kept)
    room = count * min(count, 2 * reach + 1)
    runs = np.empty((2, 2 * count + room // GAP + 1), np.int64)
    factors = Factors(np.empty(count), np.zeros(2 * count + 1, np.int64), runs[0], runs[1], np.empty(room))
    row, lost, stop, factors.places[0] = np.zeros(count), np.empty(count), 0, 0
    for number, state in enumerate(kept):
        first, leak = number, decay
        for entry in range(firsts[state], firsts[state + 1]):
            if inside[ends[entry]]:
                column = places[ends[entry]]
                row[column] += rates[entry]
                first, stop = min(first, column), max(stop, column + 1)
            else:
                leak += rates[entry]
        for column in range(first, number):
            if row[column]:
                leak += row[column] * lost[column]
                _add(factors, 2 * column + 1, row[column], row)
        pivot = factors.pivots[number] = leak + row[number + 1 : stop].sum()
        lost[number], row[number] = leak / pivot, 0
        _keep(factors, 2 * number, row, first, number, 1.0)
        _keep(factors, 2 * number + 1, row, number + 1, stop, pivot)
    return factors


@inline
def _gather(factors: Factors, side: int, values: Floats) -> None:
    total = values[side // 2]
    for run in range(factors.sides[side], factors.sides[side + 1]):
        for place in range(factors.places[run + 1] - factors.places[run]):
            factor = factors.values[factors.places[run] + place]
            if factor:
                known = values[factors.columns[run] + place]
                for column in range(len(total)):
                    total[column] += factor * known[column]


@jit
def solved(factors: Factors, values: Floats) -> Floats:
    """In place, for each column."""
    for state in range(len(values)):
        _gather(factors, 2 * state, values)
        values[state] /= factors.pivots[state]
    for state in range(len(values) - 1, -1, -1):
        _gather(factors, 2 * state + 1, values)
    return values


@jit
def solved_left(factors: Factors, flow: Floats) -> Floats:
    for state in range(len(flow)):
        _add(factors, 2 * state + 1, flow[state], flow)
    for state in range(len(flow) - 1, -1, -1):
        flow[state] /= factors.pivots[state]
        _add(factors, 2 * state, flow[state], flow)
    return flow
