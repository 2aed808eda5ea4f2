"""The master equation of a model, solved without subtraction, so that a barrier may be of any height."""

from __future__ import annotations

import itertools
from functools import cached_property

import numba
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs
from scipy.stats import poisson

from .model import Model, Unsuitable

MOST_STATES = 40_000
MOST_WORK = 6e8


class Equation:
    """All states within `room` times the model's caps. A reaction that would leave them does not fire."""

    def __init__(self, model: Model, room: float = 1.0) -> None:
        parts = [np.arange(int(room * cap) + 1)[:, None] for cap in model.caps.values()]
        for group, total in model.totals.items():
            ways = itertools.product(range(total + 1), repeat=len(group) - 1)
            parts.append(np.array([(*way, total - sum(way)) for way in ways if sum(way) <= total]))
        if np.prod([len(part) for part in parts]) > MOST_STATES:
            raise Unsuitable("too many states")
        picks = np.indices([len(part) for part in parts]).reshape(len(parts), -1)
        states = np.hstack([part[pick] for part, pick in zip(parts, picks, strict=True)])
        shape, counts = states.max(axis=0) + 1, dict(zip(model.species, states.T, strict=True))
        keys = np.ravel_multi_index(states.T, shape)  # ascending
        rates = sparse.csr_array((len(states), len(states)))
        for rule in model.rules:
            ends = states + np.array([rule.right[name] - rule.left[name] for name in model.species])
            values = rule.propensity(counts)
            rows = np.flatnonzero((values > 0) & (ends < shape).all(axis=1))
            columns = np.searchsorted(keys, np.ravel_multi_index(ends[rows].T, shape))
            rates += sparse.csr_array((values[rows], (rows, columns)), shape=rates.shape)
        order = reverse_cuthill_mckee(sparse.csr_matrix(rates + rates.T), symmetric_mode=True)
        self.rates = rates[order][:, order]
        self.counts = {name: column[order] for name, column in counts.items()}
        self.marker = sum(weight * self.counts[name] for name, weight in model.marker.items())

    def within(self, bounds: tuple[float, float]) -> np.ndarray:
        return (bounds[0] <= self.marker) & (self.marker <= bounds[1])

    def at(self, state: dict[str, int]) -> np.ndarray:
        return np.all([self.counts[name] == count for name, count in state.items()], axis=0).astype(float)

    def residence(self, ends: np.ndarray, decay: float = 0.0):
        """The function from an inflow to the time spent in each state, until `ends` or a decay."""
        inner = sparse.coo_array(self.rates[~ends][:, ~ends])
        width = int(np.abs(inner.row - inner.col).max(initial=0))
        if inner.shape[0] * width**2 > MOST_WORK:
            raise Unsuitable("too wide")
        table = np.zeros((inner.shape[0], 2 * width + 1))
        table[inner.row, width + inner.col - inner.row] = inner.data
        _censor(table, (self.rates @ ends.astype(float))[~ends] + decay)

        def times(inflow: np.ndarray) -> np.ndarray:
            spent = np.zeros(len(ends))
            spent[~ends] = _spread(table, inflow[~ends])
            return spent

        return times

    @cached_property
    def steady(self) -> np.ndarray:
        """Each state's share of the time between two visits to a likely one."""
        nowhere = np.zeros(len(self.marker), bool)
        home = np.arange(len(nowhere)) == self.residence(nowhere, 1e-3)(np.ones(len(nowhere))).argmax()
        spent = self.residence(home)(home @ self.rates) + home
        if not np.isfinite(spent).all():
            raise Unsuitable("not connected")
        return spent / spent.sum()

    def decay_rates(self, count: int) -> np.ndarray:
        """Minus the generator's eigenvalues nearest to 0, but for 0 itself, by their real parts.

        The resolvent at a small shift gives them to about 1e-12. Those that are too small for that are taken
        from the generator's own inverse, which in turn resolves only those near its slowest.
        """
        shift, home = 1e-4, np.arange(len(self.marker)) == self.steady.argmax()
        rates = self._inverse_modes(self.residence(np.zeros_like(home), shift), count) - shift
        if tiny := int((np.abs(rates) < shift / 100).sum()):
            rates[:tiny] = self._inverse_modes(self.residence(home), tiny)
            if abs(rates[tiny - 1]) > 1e8 * abs(rates[0]):
                raise Unsuitable("timescales too far apart")
        return rates

    def _inverse_modes(self, times, count: int) -> np.ndarray:
        """The operator is scaled by the root of the steady state, which makes it nearly symmetric."""
        root = np.sqrt(np.maximum(self.steady, 1e-280))

        def apply(vector: np.ndarray) -> np.ndarray:
            flow = root * vector
            spent = times(flow - self.steady * flow.sum())
            return (spent - self.steady * spent.sum()) / root

        start = np.random.default_rng(0).random(len(root))
        operator = LinearOperator(self.rates.shape, apply, dtype=float)
        try:
            values = eigs(operator, min(count, len(root) - 2), v0=start, tol=1e-8, maxiter=40)[0]
        except ArpackError:
            raise Unsuitable("the modes do not settle") from None
        return np.sort_complex(1 / values)

    def switching_time(self, source: np.ndarray, target: np.ndarray) -> float:
        """The steady weight that was last in the source, over its flux into the target."""
        inside = self.steady * source
        labelled = inside + self.residence(source | target)(inside @ self.rates)
        return float(labelled.sum() / (labelled @ self.rates)[target].sum())

    def first_passage(self, start: np.ndarray, target: np.ndarray) -> float:
        return float(self.residence(target)(start).sum())

    def arrival(self, start: np.ndarray, target: np.ndarray, by: float) -> float:
        """By uniformisation: what has arrived after k jumps, weighted by the Poisson chance of k."""
        rates = sparse.diags_array((~target).astype(float)) @ self.rates
        leaving = rates.sum(axis=1)
        mean = leaving.max() * by
        steps = int(mean + 14 * np.sqrt(mean) + 100)
        if steps * (rates.nnz + 5000) > MOST_WORK:
            raise Unsuitable("too stiff")
        jump = sparse.csr_array((rates + sparse.diags_array(leaving.max() - leaving)).T / leaving.max())
        total, ends = 0.0, np.flatnonzero(target)
        for chance in poisson.pmf(np.arange(steps), mean):
            total += chance * start[ends].sum()
            start = jump @ start
        return float(total)


@numba.njit(cache=True, error_model="numpy")
def _censor(table: np.ndarray, exits: np.ndarray) -> None:
    """Remove the states from the last down (Grassmann, Taksar and Heyman). The middle column gets the pivots."""
    width = table.shape[1] // 2
    for last in range(len(table) - 1, -1, -1):
        span = min(width, last)
        down = table[last, width - span : width]
        total = table[last, width] = exits[last] + down.sum()
        for gap in range(1, span + 1):
            share = table[last - gap, width + gap] / total
            if share:
                exits[last - gap] += share * exits[last]
                row = table[last - gap, width + gap - span :]
                for place in range(span):
                    row[place] += share * down[place]


@numba.njit(cache=True, error_model="numpy")
def _spread(table: np.ndarray, flow: np.ndarray) -> np.ndarray:
    width = table.shape[1] // 2
    for last in range(len(table) - 1, -1, -1):
        for gap in range(1, min(width, last) + 1):
            flow[last - gap] += flow[last] * table[last, width - gap] / table[last, width]
    for state in range(len(table)):
        flow[state] /= table[state, width]
        for gap in range(1, min(width, len(table) - 1 - state) + 1):
            flow[state + gap] += flow[state] * table[state, width + gap]
    return flow
