"""Estimates with 95% intervals, from independent parts of a run."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from webng.arrays import Floats

Share = Callable[[Callable[[Floats], Any], list[Floats]], Iterable[Any]]
"""`map`, or that of an executor, for which the function must be small and picklable."""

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


def jackknife(function: Callable[[Floats], Any], units: Floats, share: Share = map) -> NDArray[Any]:
    """A function of the sum of all the units, and then of the sum without each; by addition, so small terms survive."""
    others = [np.delete(units, unit, axis=0).sum(axis=0) for unit in range(len(units) if len(units) > 1 else 0)]
    return np.array(list(share(function, [units.sum(axis=0), *others])))


def half_width(left_out: Floats, level: float = 0.975) -> float:
    """Student's 95% half-width from the K estimates that each leave one independent part out.

    The jackknife variance is (K - 1)/K times the sum of their squared deviations.
    """
    parts = len(left_out)
    if parts < 2 or not np.isfinite(left_out).all():
        return WIDEST
    return min(WIDEST, float(stdtrit(parts - 1, level) * math.sqrt((parts - 1) * np.var(left_out))))


def beyond_noise(changes: Floats) -> float:
    """By how much the difference of two jackknives exceeds its own half-width."""
    return max(0.0, float(np.nan_to_num(abs(changes[0]))) - half_width(changes[1:]))


def lucky_margin(values: Floats, other: float) -> float:
    """By how much pooling with an independent half-width lengthens that of a jackknife's logarithm, if it does.

    With seven degrees of freedom, one interval in a hundred is less than half as wide as it should be.
    An `other` that is far beyond any luck comes from parts of the run too short to give an estimate.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        own = half_width(np.log(values[1:]))
    return math.sqrt((own**2 + other**2) / 2) - own if own < other < 5 * own else 0.0


def positive_estimate(value: float, left_out: Floats, bias: float = 0.0) -> Estimate:
    """The jackknife interval of a rate or time, on the logarithmic scale, where its skew is least.

    `bias` is a systematic error on that scale, by which it is widened.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        factor = math.exp(min(WIDEST, half_width(np.log(left_out)) + bias))
    return Estimate(float(value), float(value / factor), float(value * factor))


def probability_estimate(value: float, left_out: Floats) -> Estimate:
    """The jackknife interval of a probability, on the scale of log odds, so that it stays in [0, 1]."""
    if not 0 < value < 1:
        return Estimate(float(value), float(min(value, *left_out)), float(max(value, *left_out)))
    with np.errstate(divide="ignore", invalid="ignore"):
        odds = positive_estimate(value / (1 - value), left_out / (1 - left_out))
    return Estimate(float(value), odds.low / (1 + odds.low), odds.high / (1 + odds.high))


def share_estimate(value: float, left_out: Floats) -> Estimate:
    """The jackknife interval of a share that may well be 0 or 1."""
    arm = half_width(left_out)
    return Estimate(float(value), max(0.0, float(value - arm)), min(1.0, float(value + arm)))


def positive_estimates(values: Floats, others: Floats | None = None) -> list[Estimate | None]:
    """From the columns of a `jackknife`, and any `others` for `lucky_margin`; None where there is no finite value."""
    pairs = zip(values.T, np.zeros(values.shape[1]) if others is None else others, strict=True)
    return [
        positive_estimate(each[0], each[1:], lucky_margin(each, other)) if np.isfinite(each[0]) else None
        for each, other in pairs
    ]
