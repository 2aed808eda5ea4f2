"""Grassmann-Taksar-Heyman elimination, and what it solves.

Gaussian elimination finds each pivot as a difference, which loses a rare transition to rounding. Here the
pivot is the sum of the rates out of the state instead, and nothing is ever subtracted.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra

from webng.arrays import Booleans, Floats, Integers
from webng.jit import jit

Matrix: TypeAlias = Floats | sparse.csr_array


class Leaky:
    """A chain restricted to the states `inside`, factorised. It ends on leaving them, or at the rate `decay`.

    The work grows with the square of the bandwidth, so order the states of a large chain to keep it small.
    """

    def __init__(self, chain: Matrix, inside: Booleans, decay: float = 0.0) -> None:
        self.inside = inside
        if isinstance(chain, np.ndarray):
            starts, ends = np.nonzero(chain)
            firsts, rates = np.searchsorted(starts, np.arange(len(chain) + 1)), chain[starts, ends]
        else:
            rows = sparse.csr_array(chain)
            firsts, ends, rates = rows.indptr, rows.indices, rows.data
        self._band = _factorised(
            firsts.astype(np.int64), ends.astype(np.int64), rates.astype(float), inside, float(decay)
        )

    def expected(self, rewards: Floats) -> Floats:
        """From each state, the reward gathered until the chain ends, given its rate in each; 0 outside."""
        result = np.zeros(rewards.shape)
        columns = np.ascontiguousarray(rewards[self.inside].reshape(len(self._band), rewards[0].size), float)
        result[self.inside] = _solve(self._band, columns).reshape(-1, *rewards.shape[1:])
        return result

    def occupied(self, inflow: Floats) -> Floats:
        """The steady weight in each state, given the flow into each from outside; 0 outside."""
        result = np.zeros(len(inflow))
        result[self.inside] = _solve_left(self._band, inflow[self.inside].astype(float))
        return result


@jit
def _factorised(firsts: Integers, ends: Integers, rates: Floats, inside: Booleans, decay: float) -> Floats:
    kept, places = np.flatnonzero(inside), np.cumsum(inside) - 1
    reach, leaks = 0, np.full(len(kept), decay)
    for row, state in enumerate(kept):
        for entry in range(firsts[state], firsts[state + 1]):
            if inside[ends[entry]]:
                reach = max(reach, abs(places[ends[entry]] - row))
            else:
                leaks[row] += rates[entry]
    band = np.zeros((len(kept), 2 * reach + 1))
    for row, state in enumerate(kept):
        for entry in range(firsts[state], firsts[state + 1]):
            if inside[ends[entry]]:
                band[row, places[ends[entry]] - row + reach] += rates[entry]
    _eliminate(band, leaks)
    return band


@jit
def _eliminate(band: Floats, leaks: Floats) -> None:
    """In place: pivots on the diagonal, chances of the next state above it, and rates below."""
    count, reach = len(band), band.shape[1] // 2
    for state in range(count):
        onward = band[state, reach + 1 :]
        width = min(reach, count - 1 - state)
        while width and onward[width - 1] == 0:
            width -= 1
        pivot = band[state, reach] = leaks[state] + onward[:width].sum()
        onward[:width] /= pivot
        leak = leaks[state] / pivot
        for ahead in range(1, min(reach, count - 1 - state) + 1):
            rate = band[state + ahead, reach - ahead]
            if rate:
                row = band[state + ahead, reach - ahead + 1 :]
                for column in range(width):
                    row[column] += rate * onward[column]
                leaks[state + ahead] += rate * leak


@jit
def _solve(band: Floats, values: Floats) -> Floats:
    count, reach = len(band), band.shape[1] // 2
    for state in range(count):
        _gather(band[state], values, state, max(0, state - reach), state)
        values[state] /= band[state, reach]
    for state in range(count - 1, -1, -1):
        _gather(band[state], values, state, state + 1, min(count, state + reach + 1))
    return values


@jit
def _gather(row: Floats, values: Floats, state: int, first: int, stop: int) -> None:
    total = values[state].copy()
    for other in range(first, stop):
        factor = row[other - state + len(row) // 2]
        if factor:
            known = values[other]
            for column in range(len(total)):
                total[column] += factor * known[column]
    values[state] = total


@jit
def _add(totals: Floats, factor: float, values: Floats) -> None:
    for place in range(len(totals)):
        totals[place] += factor * values[place]


@jit
def _solve_left(band: Floats, flow: Floats) -> Floats:
    count, reach = len(band), band.shape[1] // 2
    for state in range(count):
        _add(flow[state + 1 : state + reach + 1], flow[state], band[state, reach + 1 :])
    for state in range(count - 1, -1, -1):
        flow[state] /= band[state, reach]
        first = max(0, state - reach)
        _add(flow[first:state], flow[state], band[state, first - state + reach :])
    return flow


def links(chain: Matrix) -> sparse.csr_array:
    """Which transitions are possible. SciPy's graph routines would take a tiny dense entry for none."""
    return sparse.csr_array(chain > 0)


def connected_part(chain: Matrix, sizes: Floats | None = None) -> Integers:
    """The largest set of states that all reach one another; by their number, or by the sum of their sizes."""
    parts = connected_components(links(chain), connection="strong")[1]
    return np.flatnonzero(parts == np.bincount(parts, sizes).argmax())


def reaching(chain: Matrix, ends: Booleans) -> Booleans:
    """The states from which one of `ends` can be reached, those included."""
    if isinstance(chain, np.ndarray):
        found, new = ends.copy(), ends
        while (new := (chain[:, new] > 0).any(axis=1) & ~found).any():
            found |= new
        return found
    steps = dijkstra(links(chain).T, indices=np.flatnonzero(ends), unweighted=True, min_only=True)
    return np.isfinite(steps)


def indicator(count: int, states: Integers | int) -> Booleans:
    mask = np.zeros(count, bool)
    mask[states] = True
    return mask


def stationary(chain: Matrix, likely: int = 0) -> Floats:
    """The steady state of a connected chain: the time spent in each state between visits to `likely`.

    That state must be within a factor of 1e300 of the likeliest.
    """
    home = indicator(chain.shape[0], likely).astype(float)
    weights = Leaky(chain, home == 0).occupied(home @ chain) + home
    return weights / weights.sum()


def committors(chain: Matrix, cores: Sequence[Integers]) -> Floats:
    """By state and core, the chance of reaching that core before any other."""
    members = np.column_stack([indicator(chain.shape[0], core) for core in cores])
    ends = np.asarray(members.any(axis=1))
    return Leaky(chain, reaching(chain, ends) & ~ends).expected(chain @ members.astype(float)) + members


def passage_times(chain: Matrix, target: Integers) -> Floats:
    """The mean time from each state to the target; infinite where it may never be reached."""
    ends = indicator(chain.shape[0], target)
    lost = ~reaching(chain, ends)
    if lost.any():
        lost = reaching(sparse.diags_array((~ends).astype(float)) @ links(chain), lost)
    return np.where(lost, np.inf, Leaky(chain, ~ends & ~lost).expected(np.ones(len(ends))))


def core_rates(chain: Matrix, weights: Floats, cores: Sequence[Integers]) -> tuple[Floats, Floats]:
    """The rate from each core to each other one, and by core the steady weight that was last there.

    The rate is that weight's flux into the other core, over its sum. `weights` is the steady state.
    """
    members = np.array([indicator(len(weights), core) for core in cores])
    between = Leaky(chain, np.asarray(~members.any(axis=0)))
    labelled = np.array([weights * core + between.occupied((weights * core) @ chain) for core in members])
    rates = (labelled @ chain) @ members.T / labelled.sum(axis=1, keepdims=True)
    np.fill_diagonal(rates, 0)
    return rates, labelled
