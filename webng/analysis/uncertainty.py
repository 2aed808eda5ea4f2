"""Estimates with 95% intervals, from independent parts of a run."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from webng.arrays import Floats

WIDEST = 100.0
"""The largest half-width on the logarithmic scale, so that bounds stay finite."""


@dataclass(frozen=True)
class Estimate:
    """A value and its 95% interval."""

    value: float
    low: float
    high: float

    @classmethod
    def exact(cls, value: float) -> Estimate:
        return cls(float(value), float(value), float(value))

    @property
    def precision(self) -> float:
        """The longer arm of the interval, as a fraction of the value."""
        return max(self.high - self.value, self.value - self.low) / abs(self.value) if self.value else math.inf

    def to_json(self) -> dict[str, float]:
        return {"value": self.value, "low": self.low, "high": self.high}

    def __str__(self) -> str:
        if self.low == self.high:
            return f"{self.value:.6g}"
        return f"{self.value:.4g} [{self.low:.4g}, {self.high:.4g}]"


def half_width(left_out: Floats) -> float:
    """Student's 95% half-width from the K estimates that each leave one independent part out.

    The jackknife variance is (K - 1)/K times the sum of their squared deviations.
    """
    parts = len(left_out)
    if parts < 2 or not np.isfinite(left_out).all():
        return WIDEST
    return min(WIDEST, float(stdtrit(parts - 1, 0.975) * math.sqrt((parts - 1) * np.var(left_out))))


def positive_estimate(value: float, left_out: Floats) -> Estimate:
    """The jackknife interval of a rate or time, on the logarithmic scale, where its skew is least."""
    with np.errstate(divide="ignore", invalid="ignore"):
        factor = math.exp(half_width(np.log(left_out)))
    return Estimate(float(value), float(value / factor), float(value * factor))


def probability_estimate(value: float, left_out: Floats) -> Estimate:
    """The jackknife interval of a probability, on the scale of log odds, so that it stays in [0, 1]."""
    if not 0 < value < 1:
        return Estimate(float(value), float(min(value, *left_out)), float(max(value, *left_out)))
    with np.errstate(divide="ignore", invalid="ignore"):
        odds = positive_estimate(value / (1 - value), left_out / (1 - left_out))
    return Estimate(float(value), odds.low / (1 + odds.low), odds.high / (1 + odds.high))
