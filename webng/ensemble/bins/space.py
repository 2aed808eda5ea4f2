"""The space in which distances between replicas are measured."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from webng.arrays import Floats, Integers
from webng.ensemble.bins.smooth import SmoothFit
from webng.ensemble.plan import Plan

NOISE_SPAN = 10.0
"""A coordinate's unit is at least this many standard deviations, so that mere noise counts for little."""

SLOW_SPAN, SWITCH_SPAN = 2.0, 10.0
"""The lengths given to the range of a slow coordinate, and of one with so few values that no cell may mix them."""


@dataclass(frozen=True)
class Space:
    """Chosen coordinates, scaled, and followed by the learned ones if there is a fit for each label."""

    columns: Integers
    scales: Floats
    roots: bool
    """Whether square roots are taken first, which makes counting noise about equal everywhere."""
    fits: tuple[SmoothFit, ...] = ()
    timed: bool = False
    """Whether the fits have one more input: the root of the share of the time to a deadline that is left."""

    @classmethod
    def spanning(cls, plan: Plan, coordinates: Floats) -> Space:
        """The plan's metric, scaled so that the given replicas span about one unit along each axis."""
        columns = np.array(plan.columns)
        unscaled = cls(columns, np.ones(len(columns), np.float32), plan.metric == "scaled")
        if not unscaled.roots:
            return unscaled
        ranges = np.ptp(np.ascontiguousarray(unscaled.plain(coordinates).T), axis=1)
        fast = 1 / np.maximum(ranges, NOISE_SPAN * np.array(plan.spreads))
        slow = np.where(ranges < 2, SWITCH_SPAN, SLOW_SPAN) / np.maximum(ranges, 1)
        return cls(columns, np.where(np.isin(plan.coords, plan.slow), slow, fast).astype(np.float32), True)

    def plain(self, coordinates: Floats) -> Floats:
        chosen = coordinates.take(self.columns, axis=1).astype(np.float32, copy=False)
        return (signed_root(chosen) if self.roots else chosen) * self.scales

    def learned(self, coordinates: Floats, label: int, left: Floats | float = 1.0) -> Floats:
        inputs = self.plain(coordinates)
        if self.timed:
            inputs = np.column_stack([inputs, np.broadcast_to(np.sqrt(left), len(inputs))])
        return self.fits[label](inputs) if label < len(self.fits) else inputs[:, :0]

    def points(self, coordinates: Floats, label: int, left: Floats | float = 1.0) -> Floats:
        both = [self.plain(coordinates), self.learned(coordinates, label, left)]
        return np.ascontiguousarray(np.hstack(both), np.float32)


def signed_root(values: Floats) -> Floats:
    return np.copysign(np.sqrt(np.abs(values)), values)
