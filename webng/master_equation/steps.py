"""How much an expected reward changes across each move, to full accuracy however high a barrier is.

Behind a barrier, the mean time to escape may be 1e20 and differ by 1 between neighbours, so subtracting two
solutions gives nothing. Elimination leaves v(k) = c(k) + Σ_j P(k, j) v(j) over the later states j, so the
differences obey v(k) - v(i) = c(k) + Σ_j P(k, j) (v(j) - v(i)), and are found without passing through v.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from webng.arrays import Booleans, Floats, Integers
from webng.jit import jit
from webng.master_equation.space import Moves


class Steps:
    """The chain of these moves among `len(ends)` states, which stops in `ends`."""

    def __init__(self, moves: Moves, ends: Booleans) -> None:
        self._moves, self._inside = moves, ~ends
        places, size = np.cumsum(~ends) - 1, int((~ends).sum())
        self._inner = ~ends[moves.starts] & ~ends[moves.ends]
        self._rows, self._columns = places[moves.starts[self._inner]], places[moves.ends[self._inner]]
        reach = int(np.abs(self._rows - self._columns).max(initial=0))
        self._band = sparse.coo_array(
            (moves.rates[self._inner], (self._rows, self._columns - self._rows + reach)), (size, 2 * reach + 1)
        ).toarray()
        furthest = np.arange(size)
        np.maximum.at(furthest, np.minimum(self._rows, self._columns), np.maximum(self._rows, self._columns))
        self._spans = np.maximum.accumulate(furthest) - np.arange(size)
        self._exits = np.bincount(moves.starts, moves.rates * ends[moves.ends], len(ends))[~ends].astype(float)
        _factorise(self._band, self._exits, self._spans)

    def solve(self, rewards: Floats) -> tuple[Floats, Floats]:
        """From each state, the reward gathered at these rates until the chain stops; and its step on each move."""
        values, inner = np.zeros(len(rewards)), rewards[self._inside].astype(float)
        differences = _differences(self._band, self._exits, self._spans, inner)
        values[self._inside] = inner
        steps = values[self._moves.ends] - values[self._moves.starts]
        steps[self._inner] = -differences[self._rows, self._columns - self._rows + self._band.shape[1] // 2]
        return values, steps


@jit
def _factorise(band: Floats, exits: Floats, spans: Integers) -> None:
    """In place, with no subtraction. `exits` become the chances of stopping before any later state."""
    middle = band.shape[1] // 2
    for state, span in enumerate(spans):
        chances = band[state, middle + 1 : middle + 1 + span]
        band[state, middle] = total = exits[state] + chances.sum()
        chances /= total
        exits[state] /= total
        for gap in range(1, span + 1):
            inflow = band[state + gap, middle - gap]
            if inflow:
                exits[state + gap] += inflow * exits[state]
                _add(band[state + gap, middle + 1 - gap :], inflow, chances)


@jit
def _differences(band: Floats, exits: Floats, spans: Integers, values: Floats) -> Floats:
    """v(row) - v(column), laid out like the band. `values` holds the rewards at first, and v at last."""
    middle = band.shape[1] // 2
    for state, span in enumerate(spans):
        values[state] /= band[state, middle]
        for gap in range(1, span + 1):
            values[state + gap] += band[state + gap, middle - gap] * values[state]
    table = np.zeros(band.shape)
    for state in range(len(spans) - 1, -1, -1):
        span = spans[state]
        ahead = table[state, middle + 1 : middle + 1 + span]
        ahead[:] = values[state] - exits[state] * values[state + 1 : state + 1 + span]
        for gap in range(1, span + 1):
            chance = band[state, middle + gap]
            if chance:
                _add(ahead, chance, table[state + gap, middle + 1 - gap : middle + 1 - gap + span])
                values[state] += chance * values[state + gap]
        for gap in range(1, span + 1):
            table[state + gap, middle - gap] = -ahead[gap - 1]
    return table


@jit
def _add(total: Floats, factor: float, terms: Floats) -> None:
    for place in range(len(terms)):
        total[place] += factor * terms[place]
