"""The probability of arrival by a time, by uniformisation, which adds only positive terms."""

from __future__ import annotations

import math

import numpy as np
from scipy import sparse
from scipy.special import gammaln, pdtrc

from webng.arrays import Booleans, Floats, Integers
from webng.jit import jit
from webng.master_equation.space import StateSpace, TooLarge

MOST_OPERATIONS = 5e10


class Arrival:
    """With Λ the largest total rate, the chain jumps by P = I + Q/Λ at the events of a Poisson process.

    So the probability by t is Σ_k Poisson(k; Λt) times what has arrived after k jumps. The sum goes on until what
    is left of it is negligible beside the answer.
    """

    def __init__(self, space: StateSpace, target: Booleans, by: float) -> None:
        leaving = space.rates.sum(axis=1)
        self._space, self._target, self._by = space, target, by
        self._fastest = fastest = max(leaving.max(), 1 / by)
        mean = fastest * by
        if mean * (space.rates.nnz + len(leaving)) > MOST_OPERATIONS:
            raise TooLarge(f"{len(leaving):,} states and would take {mean:.2g} steps to time {by:g}", space.caps)
        self._jumps = sparse.csr_array(space.rates / fastest + sparse.diags_array(1 - leaving / fastest))
        self.at_caps = np.zeros(len(space.caps))
        """For each cap, the most probability that was ever at it."""
        onward, now, ends = _arrays(self._jumps.T), self._start(), np.flatnonzero(target)
        total, first, arrived = 0.0, 0, []
        while not first or pdtrc(first - 1, mean) > max(1e-12 * total, 1e-300):
            steps = np.arange(first, first + 10 + int(mean / 50))
            arrived.append(_jump(*onward, now, ends, len(steps)))
            total += float(_poisson(steps, mean) @ arrived[-1])
            first += len(steps)
            self.at_caps = np.maximum(self.at_caps, space.at_caps(now))
        self._arrived = np.concatenate(arrived)

    def _start(self) -> Floats:
        return (np.arange(len(self._target)) == self._space.initial).astype(float)

    def probability(self, time: float) -> float:
        """At any time up to the deadline."""
        mean = self._fastest * time
        width = 40 * math.sqrt(mean) + 1000
        steps = np.arange(int(max(0, mean - width)), int(min(len(self._arrived), mean + width)))
        return min(1.0, float(_poisson(steps, mean) @ self._arrived[steps]))

    def gradient(self) -> Floats:
        """For each move from x to y, d ln(probability) / d ln(its rate a): Σ_k p_k(x) a/Λ (w_k(y) - w_k(x)).

        p_k is the distribution after k jumps, and w_k = Poisson(k + 1) 1_target + P w_(k+1) is what a state is worth
        after the next. They run opposite ways, so p is kept at checkpoints, and worked out again between them.
        """
        moves, count = self._space.moves, len(self._arrived)
        stride, ends = math.isqrt(count) + 1, np.flatnonzero(self._target)
        onward, back = _arrays(self._jumps.T), _arrays(self._jumps)
        now, checkpoints = self._start(), []
        for first in range(0, count, stride):
            checkpoints.append((first, now.copy()))
            _jump(*onward, now, ends, stride)
        worth, totals = np.zeros(len(now)), np.zeros(len(moves.rates))
        for first, now in reversed(checkpoints):
            chances = _poisson(np.arange(first + 1, first + 1 + stride), self._fastest * self._by)
            _retrace(onward, back, now, worth, ends, chances, moves.starts, moves.ends, totals)
        return totals / self.probability(self._by) * moves.rates / self._fastest


Rows = tuple[Integers, Integers, Floats]


def _arrays(matrix: sparse.sparray) -> Rows:
    rows = sparse.csr_array(matrix)
    return rows.indptr, rows.indices, rows.data


def _poisson(steps: Integers, mean: float) -> Floats:
    return np.exp(steps * np.log(mean) - mean - gammaln(steps + 1))


@jit
def _multiply(starts: Integers, columns: Integers, entries: Floats, vector: Floats, product: Floats) -> None:
    for row in range(len(product)):
        total = 0.0
        for entry in range(starts[row], starts[row + 1]):
            total += entries[entry] * vector[columns[entry]]
        product[row] = total if total > 1e-305 else 0.0


@jit
def _jump(starts: Integers, sources: Integers, chances: Floats, now: Floats, target: Integers, steps: int) -> Floats:
    """Advance `now` in place, and return what had arrived before each step."""
    arrived, later = np.empty(steps), np.empty(len(now))
    for step in range(steps):
        arrived[step] = now[target].sum()
        _multiply(starts, sources, chances, now, later)
        now[:] = later
    return arrived


@jit
def _retrace(
    onward: Rows,
    back: Rows,
    first: Floats,
    worth: Floats,
    target: Integers,
    chances: Floats,
    starts: Integers,
    ends: Integers,
    totals: Floats,
) -> None:
    """Take `worth` back over the jumps that follow the distribution `first`, and add each move's terms to `totals`."""
    history, earlier = np.empty((len(chances), len(first))), np.empty(len(first))
    history[0] = first
    for step in range(1, len(chances)):
        _multiply(onward[0], onward[1], onward[2], history[step - 1], history[step])
    for step in range(len(chances) - 1, -1, -1):
        _multiply(back[0], back[1], back[2], worth, earlier)
        worth[:] = earlier
        worth[target] += chances[step]
        for move in range(len(totals)):
            totals[move] += history[step, starts[move]] * (worth[ends[move]] - worth[starts[move]])
