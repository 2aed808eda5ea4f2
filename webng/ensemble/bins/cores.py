"""Regions that are phenotypes of an earlier run."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from webng.arrays import Booleans, Floats, Integers
from webng.ensemble.bins.bins import Bins
from webng.ensemble.records import Bundle
from webng.ensemble.settings import BinFunction


@dataclass(frozen=True)
class Cores:
    """For each label, the bins of that run in which it arrives."""

    bins: Bins
    arriving: Booleans

    def to_bundle(self) -> Bundle:
        bundle = self.bins.to_bundle()
        return Bundle(bundle.values, {**bundle.arrays, "arriving": self.arriving.astype(np.uint8)})

    @classmethod
    def from_bundle(cls, bundle: Bundle, function: BinFunction | None = None) -> Cores:
        return cls(Bins.from_bundle(bundle, function), bundle.arrays["arriving"].astype(bool))

    def reached(self, coordinates: Floats, labels: Integers) -> Booleans:
        return self.arriving[labels, self.bins.assign(coordinates, np.zeros_like(labels))]
