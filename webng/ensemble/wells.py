"""Wells: the states in which a transition rests on its way, each with the basin that drains into it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from webng import chains
from webng.arrays import Floats, Integers

LASTING = 3.0
"""A well holds a replica for this many relaxation times, and the mean transition spends one there."""
COMMITTED = 0.9
"""A state with this chance of arriving is no well on the way, since its rare returns hardly count."""
MOST_WELLS = 4
"""For each label, beside its home."""


@dataclass(frozen=True)
class Wells:
    """The wells of a chain whose last state keeps the arrivals."""

    homes: Integers
    """The likeliest state of each label."""
    chance: Floats
    """From each state, the chance of arriving before a return home."""
    between: tuple[Integers, ...]
    """For each label, the wells on the way, in rising order of that chance."""
    basins: Integers
    """For each state but the last: 0 if it drains to its home, or else which of its label's wells, from 1."""

    @classmethod
    def find(cls, matrix: Floats, weights: Floats, labels: Integers, relaxation: float) -> Wells:
        """`weights` need only be roughly steady, and `relaxation` is in steps."""
        arrival = len(labels)
        homes = np.array([np.argmax(np.where(labels == label, weights, -1)) for label in np.unique(labels)])
        chance = chains.committors(matrix, [homes, np.array([arrival])])[:, 1]
        lasting = chains.lasting_states(matrix, np.argsort(weights), LASTING * relaxation)
        lasting = lasting[(chance[lasting] < COMMITTED) & ~np.isin(lasting, homes)]
        between, basins = [], np.zeros(len(labels), np.int64)
        for home in homes:
            own = labels == labels[home]
            wells = lasting[own[lasting]]
            stays = (weights * chance[:-1]) @ _drains(matrix, home, wells)[:, 1:]
            longest = np.argsort(-stays)[: 2 * MOST_WELLS]
            wells = wells[longest[stays[longest] > relaxation * (weights[own] @ matrix[:-1][own, arrival])]]
            wells = _walled(matrix, weights * own, home, wells, LASTING * relaxation)[:MOST_WELLS]
            between.append(wells[np.argsort(chance[wells])])
            basins[own] = _drains(matrix, home, between[-1])[own].argmax(axis=1)
        return cls(homes, chance, tuple(between), basins)


def _drains(matrix: Floats, home: int, wells: Integers) -> Floats:
    """By state, the chance of reaching the home first, and each of the wells."""
    ends = np.concatenate([[home], wells, [len(matrix) - 1]])
    return chains.committors(matrix, list(ends[:, None]))[:-1, :-1]


def _walled(matrix: Floats, weights: Floats, home: int, wells: Integers, least: float) -> Integers:
    """The wells whose basins hold their weight for `least` steps. The others are mere parts of a wide floor."""
    while len(wells):
        inside = _drains(matrix, home, wells).argmax(axis=1) == 1 + np.arange(len(wells))[:, None]
        leaving = chains.leaving_shares(matrix[:-1, :-1], weights, inside)
        if leaving.max() * least < 1:
            break
        wells = np.delete(wells, leaving.argmax())
    return wells


def with_arrival(chances: Floats) -> Floats:
    """From chances whose last column is arrival, a chain with a last state that keeps the arrivals.

    A state that nothing left keeps its weight too.
    """
    matrix = np.vstack([chances, np.zeros(chances.shape[1])])
    stuck = np.flatnonzero(~matrix.any(axis=1))
    matrix[stuck, stuck] = 1
    return matrix
