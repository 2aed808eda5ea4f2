"""Wells: the states in which a transition rests on its way, each with the basin that drains into it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from webng import chains
from webng.arrays import Floats, Integers

LASTING = 3.0
"""A well holds a replica for this many relaxation times, and the mean transition spends one there."""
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

        def drains(wells: Integers) -> Floats:
            return chains.committors(matrix, [*wells[:, None], np.array([arrival])])[:-1, :-1]

        between, basins = [], np.zeros(len(labels), np.int64)
        for home in homes:
            own = labels == labels[home]
            wells = np.append(home, lasting[own[lasting] & (lasting != home)])
            stays = ((weights * chance[:-1]) @ drains(wells))[1:]
            flux = weights[own] @ matrix[:-1][own, arrival]
            longest = np.argsort(-stays)[:MOST_WELLS]
            kept = wells[1:][longest[stays[longest] > relaxation * flux]]
            between.append(kept[np.argsort(chance[kept])])
            basins[own] = drains(np.append(home, between[-1]))[own].argmax(axis=1)
        return cls(homes, chance, tuple(between), basins)


def with_arrival(chances: Floats) -> Floats:
    """From chances whose last column is arrival, a chain with a last state that keeps the arrivals.

    A state that nothing left keeps its weight too.
    """
    matrix = np.vstack([chances, np.zeros(chances.shape[1])])
    stuck = np.flatnonzero(~matrix.any(axis=1))
    matrix[stuck, stuck] = 1
    return matrix
