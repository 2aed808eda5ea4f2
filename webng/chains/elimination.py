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
from scipy.sparse.linalg import spilu

from webng.arrays import Booleans, Floats, Integers
from webng.chains.factors import factorised, solved, solved_left

Matrix: TypeAlias = Floats | sparse.csr_array


class Leaky:
    """A chain restricted to the states `inside`, factorised. It ends on leaving them, or at the rate `decay`.

    The work depends on the order of the states, so put those of a large chain in a band or in `thrifty_order`.
    """

    def __init__(self, chain: Matrix, inside: Booleans, decay: float = 0.0) -> None:
        self.inside = inside
        if isinstance(chain, np.ndarray):
            starts, ends = np.nonzero(chain)
            firsts, rates = np.searchsorted(starts, np.arange(len(chain) + 1)), chain[starts, ends]
        else:
            rows = sparse.csr_array(chain)
            firsts, ends, rates = rows.indptr, rows.indices, rows.data
        self._factors = factorised(
            firsts.astype(np.int64), ends.astype(np.int64), rates.astype(float), inside, float(decay)
        )

    def expected(self, rewards: Floats) -> Floats:
        """From each state, the reward gathered until the chain ends, given its rate in each; 0 outside."""
        result = np.zeros(rewards.shape)
        columns = np.ascontiguousarray(rewards[self.inside].reshape(len(self._factors.pivots), rewards[0].size), float)
        result[self.inside] = solved(self._factors, columns).reshape(-1, *rewards.shape[1:])
        return result

    def occupied(self, inflow: Floats) -> Floats:
        """The steady weight in each state, given the flow into each from outside; 0 outside."""
        result = np.zeros(len(inflow))
        result[self.inside] = solved_left(self._factors, inflow[self.inside].astype(float))
        return result


def thrifty_order(starts: Integers, ends: Integers, count: int) -> Integers:
    """The states of a chain with these transitions, least connected first, so that elimination adds few more."""
    pattern = sparse.csc_array((np.ones(len(starts)), (starts, ends)), (count, count))
    pattern = sparse.csc_matrix(pattern + (len(starts) + 1.0) * sparse.eye_array(count))
    # SciPy gives its orders only with a factorisation, so this one drops all that it can.
    options = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}
    return np.argsort(spilu(pattern, drop_tol=1, fill_factor=1, **options).perm_c)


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
