"""What a tally sums: it is fixed when measuring begins, so that nothing need be read back."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, fields, replace
from itertools import product
from typing import Any

import numpy as np

from webng import chains
from webng.arrays import Floats, Integers
from webng.ensemble.bins.allocation import Basins
from webng.ensemble.learning.linear import LinearModes
from webng.ensemble.records import Bundle

STRIDES_PER_RELAXATION = 3
DEGREES = 0, 7, 5, 3
"""The degree of the polynomials in one, two or three slow modes."""


def _stride(relaxation: float) -> int:
    return max(1, round(relaxation / STRIDES_PER_RELAXATION))


@dataclass(frozen=True)
class Basis:
    """Weight is always counted between states, each a bin and a last basin. A Markov model needs more.

    Between phenotypes it needs the committors, with each bin's set; within one, smooth functions of the counts.
    """

    basins: Basins
    sweep: int = 0
    by_label: bool = False
    """Where the bins keep moving, the labels stand in for them."""
    stride: int = 1
    """An ancestry keeps one iteration in so many."""
    sets: Integers = field(default_factory=lambda: np.zeros(0, np.int64))
    """-1 leaves a bin out."""
    committors: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    linear: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    """Linear functions of the coordinates, with offsets in the last row. The first are the slowest modes."""
    powers: Integers = field(default_factory=lambda: np.zeros((0, 0), np.int64))
    """The monomials in those modes."""

    def with_switches(
        self, bins: Integers, matrix: Floats, sets: chains.Sets, decays: Floats, relaxation: float
    ) -> Basis:
        """`matrix` is on these of the bins. Its committors are carried forward until their fast parts are gone.

        They span the slow modes as eigenvectors do, but are tiny in a far basin with full relative accuracy.
        """
        values, size = chains.committors(matrix, sets.cores), len(sets.cores)
        steps = min(4 / decays[size - 1], 2 / decays[size - 2], 300) if size <= len(decays) else 0
        for _ in range(math.ceil(steps) if decays[size - 2] < 1 else 0):
            values = matrix @ values
        count = len(self.basins.of_bins)
        of_bins, committors = np.full(count, -1), np.zeros((count, size))
        of_bins[bins], committors[bins] = sets.of_states, values
        return replace(self, stride=_stride(relaxation), sets=of_bins, committors=committors)

    def with_relaxation(self, modes: LinearModes) -> Basis:
        slowest = 1 / max(modes.decays.real.min(initial=1), 1e-3)
        powers = [each for each in product(range(DEGREES[modes.slow] + 1), repeat=modes.slow) if sum(each)]
        kept = np.array([each for each in powers if sum(each) <= DEGREES[modes.slow]], np.int64)
        return replace(
            self,
            stride=_stride(slowest),
            linear=np.ascontiguousarray(modes.functions),
            powers=kept.reshape(len(kept), modes.slow),
        )

    def to_bundle(self) -> Bundle:
        parts = self.basins._asdict() | {each.name: getattr(self, each.name) for each in fields(self)[1:]}
        arrays = {name: value for name, value in parts.items() if isinstance(value, np.ndarray)}
        return Bundle({name: value for name, value in parts.items() if name not in arrays}, arrays)

    @classmethod
    def from_bundle(cls, bundle: Bundle) -> Basis:
        parts: dict[str, Any] = bundle.values | {name: np.array(array) for name, array in bundle.arrays.items()}
        return cls(Basins._make(parts.pop(name) for name in Basins._fields), **parts)
