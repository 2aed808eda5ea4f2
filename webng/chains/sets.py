"""Metastable sets, by PCCA+."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import qr

from webng.arrays import Floats, Integers
from webng.chains.spectrum import MOST_SETS, Complexes, Modes, gap_counts

CORE_MEMBERSHIP = 0.998
"""Looser cores would reach toward the barrier, and count recrossings as switches."""
LEAST_GAP = 1.5
"""A blurred timescale of this many relaxation times may be that of a phenotype."""
MOST_BLUR = 0.13
"""A set holds a cell if no more than this share of the variance of its membership lies within the sets.

The share is 1 - 8/π² = 0.19 where probability is level between two ends, and 1 - 2/π = 0.36 for one peak."""


@dataclass(frozen=True)
class Sets:
    of_states: Integers
    homes: Integers
    """The likeliest state of each set."""
    cores: list[Integers]
    """The states that belong to each set as surely as its home does."""
    blur: float = 0.0


def metastable_sets(modes: Modes, weights: Floats, count: int) -> Sets:
    """`count` sets, from memberships that are the linear mixes of slow modes which are pure at the homes.

    The homes begin as the inner simplex of the modes, as in PCCA+. They are then moved from the outermost
    states, which are rare and noisy, to the likeliest.
    """
    basis = modes.real_basis(count)
    basis /= np.abs(basis).max(axis=0)
    homes = qr(np.linalg.qr(basis)[0].T, mode="r", pivoting=True)[1][:count]
    for _ in range(3):
        homes = _moved(homes, basis @ np.linalg.inv(basis[homes]), weights, basis)
    memberships = (basis @ np.linalg.inv(basis[homes])).round(9)  # or rounding would outweigh a very rare set
    of_states = memberships.argmax(axis=1)
    sure = memberships.max(axis=1) >= CORE_MEMBERSHIP
    inside = (of_states == np.arange(count)[:, None]) * weights
    means = inside @ memberships / np.maximum(inside.sum(axis=1, keepdims=True), np.finfo(float).tiny)
    within = weights @ (memberships - means[of_states]) ** 2
    blur = within / np.maximum(weights @ (memberships - weights @ memberships) ** 2, np.finfo(float).tiny)
    cores = [np.flatnonzero(sure & (of_states == each)) for each in range(count)]
    return Sets(of_states, homes, cores, float(blur.max()))


def phenotype_counts(modes: Modes, weights: Floats, decays: Complexes, relaxation: float = 0.0) -> list[int]:
    """The numbers of phenotypes that a chain allows, largest first; [1] if it has no switch.

    Phenotypes end at a gap in the `decays` of its modes, and little probability lies between them.
    Coarse states make modes look fast, so the gap must also be there to a known `relaxation` time.
    """
    counts = gap_counts(decays, relaxation)
    return [count for count in counts if metastable_sets(modes, weights, count).blur <= MOST_BLUR] or [1]


def most_sets(modes: Modes, weights: Floats, decays: Complexes, relaxation: float) -> int:
    """The most phenotypes that a coarse chain may have. Its cells blur a barrier, which can hide the last gap."""
    found = phenotype_counts(modes, weights, decays, relaxation)[0]
    lasting = (
        min(MOST_SETS - 1, int((LEAST_GAP * decays.real * relaxation < 1).sum())) if found > 1 and relaxation else 0
    )
    more = (
        count for count in range(lasting + 1, found, -1) if metastable_sets(modes, weights, count).blur <= MOST_BLUR
    )
    return next(more, found)


def _moved(homes: Integers, memberships: Floats, weights: Floats, basis: Floats) -> Integers:
    """The likeliest clear member of each set, unless those fail to span the modes."""
    clear = (memberships == memberships.max(axis=1, keepdims=True)) & (memberships > 0.5)
    better = (clear * weights[:, None]).argmax(axis=0)
    return better if clear.any(axis=0).all() and np.linalg.cond(basis[better]) < 1e3 else homes
