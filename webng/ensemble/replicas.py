"""The ensemble between two iterations: a few arrays, with a row for each replica."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from webng.arrays import Floats, Integers, States
from webng.ensemble.records import NO_PARENT


@dataclass
class Replicas:
    states: States
    """Of any signed integer type that holds them."""
    coordinates: Floats
    weights: Floats
    labels: Integers
    ensembles: Integers
    bins: Integers
    rows: Integers
    """The segment of the last iteration that each one ended, or NO_PARENT."""

    @classmethod
    def starting(cls, states: States, coordinates: Floats, weights: Floats) -> Replicas:
        """Replicas with no past, all of label 0, in one ensemble."""
        count = len(states)
        labels, ensembles, bins = (
            np.zeros(count, np.uint8),
            np.zeros(count, np.uint8),
            np.zeros(count, np.int32),
        )
        return cls(states, coordinates, weights, labels, ensembles, bins, np.full(count, NO_PARENT))

    def __len__(self) -> int:
        return len(self.weights)

    def arrays(self) -> dict[str, NDArray[Any]]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def take(self, rows: Integers) -> Replicas:
        return Replicas(**{name: array.take(rows, axis=0) for name, array in self.arrays().items()})

    def copied(self, ensembles: int) -> Replicas:
        """One copy of these replicas for each sub-ensemble, which share the weight equally."""
        copies = self.take(np.tile(np.arange(len(self)), ensembles))
        copies.ensembles = np.repeat(np.arange(ensembles, dtype=np.uint8), len(self))
        copies.weights /= ensembles
        return copies

    def restart(self, which: Any, origin: Replicas) -> None:
        """Put some replicas back in the state of `origin`, with their own weights."""
        for name in ("states", "coordinates", "labels", "bins", "rows"):
            getattr(self, name)[which] = getattr(origin, name)[0]
