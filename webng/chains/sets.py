"""Metastable sets, by PCCA+."""

from __future__ import annotations

import warnings
from dataclasses import dataclass

import numpy as np
from scipy.linalg import qr

from webng.arrays import Booleans, Floats, Integers
from webng.chains.spectrum import Modes

CORE_MEMBERSHIP = 0.998
"""Looser cores would reach toward the barrier, and count recrossings as switches."""
MOST_OPTIMISED = 8
"""deeptime's simplex search is too slow for more sets than this."""
TELEPORT = 1e-7


@dataclass(frozen=True)
class Sets:
    of_states: Integers
    homes: Integers
    """The likeliest state of each set."""
    cores: list[Integers]
    """The states that belong to each set as surely as its home does."""


def metastable_sets(modes: Modes, weights: Floats, count: int, matrix: Floats | None = None) -> Sets:
    """`count` sets, from memberships that are the linear mixes of slow modes which are pure at the homes.

    The homes are found by deeptime's PCCA+ when the dense transition `matrix` is given. Otherwise, or where
    that fails, its first stage serves: the inner simplex of the modes. Either way the vertices are then
    moved from the outermost states, which are rare and noisy, to the likeliest.
    """
    basis = modes.real_basis(count)
    basis /= np.abs(basis).max(axis=0)
    homes = qr(np.linalg.qr(basis)[0].T, mode="r", pivoting=True)[1][:count]
    if matrix is not None and 1 < count <= MOST_OPTIMISED and (fuzzy := _pcca(matrix, weights, count)) is not None:
        homes = _moved(homes, fuzzy / fuzzy.max(axis=0), weights, basis)
    for _ in range(2):
        homes = _moved(homes, basis @ np.linalg.inv(basis[homes]), weights, basis)
    memberships = basis @ np.linalg.inv(basis[homes])
    of_states = memberships.argmax(axis=1)
    sure = memberships.max(axis=1) >= CORE_MEMBERSHIP
    return Sets(of_states, homes, [np.flatnonzero(sure & (of_states == each)) for each in range(count)])


def leaving_shares(matrix: Floats, weights: Floats, inside: Booleans) -> Floats:
    """The share of each set's weight that leaves it in a step, or 1 if it holds none. `inside` has a row a set."""
    leaving, held = ((inside * weights) @ matrix * ~inside).sum(axis=1), inside @ weights
    return np.divide(leaving, held, out=np.ones(len(held)), where=held > 0)


def _moved(homes: Integers, memberships: Floats, weights: Floats, basis: Floats) -> Integers:
    """The likeliest clear member of each set, unless those fail to span the modes."""
    clear = (memberships == memberships.max(axis=1, keepdims=True)) & (memberships > 0.5)
    better = (clear * weights[:, None]).argmax(axis=0)
    return better if clear.any(axis=0).all() and np.linalg.cond(basis[better]) < 1e3 else homes


def _pcca(matrix: Floats, weights: Floats, count: int) -> Floats | None:
    """deeptime's memberships, on the mean of the matrix and its time reversal, since it needs detailed balance.

    A small chance of jumping to the steady state changes no eigenvector, and parts the slowest from it.
    """
    from deeptime.markov import pcca

    flux = weights[:, None] * matrix
    flux = (flux + flux.T) / 2 + TELEPORT * np.outer(weights, weights)
    totals = flux.sum(axis=1)
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            memberships = pcca(flux / totals[:, None], count, totals / totals.sum()).memberships
    except (AssertionError, RuntimeError, ValueError):
        return None
    return memberships if np.isfinite(memberships).all() and memberships.max(axis=0).all() else None
