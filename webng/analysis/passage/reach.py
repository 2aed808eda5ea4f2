"""The probability of touching a region by a deadline, from sweeps that each start afresh.

Splitting and merging keep every path's expected weight, so the weight that has arrived by the end of a
sweep is an unbiased estimate. With the bins frozen, every sub-ensemble of every sweep gives an
independent one.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.special import stdtrit

from webng.analysis import diagnostics
from webng.analysis.elasticities import elasticities
from webng.analysis.measurement import Measurement, Series
from webng.analysis.passage.results import CurvePoint, ReachResult
from webng.analysis.uncertainty import WIDEST, Estimate
from webng.arrays import Floats


def mean_probability(samples: Floats) -> Estimate | None:
    """The mean of independent unbiased estimates, with Student's interval on the scale of log odds.

    The degrees of freedom are those of the sample variance, 2(Σd²)²/Σd⁴, which heavy tails bring down.
    The upper arm also allows for their skew, since a mean that has missed its rare large samples is too low.
    """
    mean = min(1.0, float(samples.mean()))
    if not mean:
        return None
    squares = (samples / mean - 1) ** 2
    if len(samples) > 1 and squares.max() < 1e-24:
        return Estimate.exact(mean)
    down = up = WIDEST
    if len(samples) > 1 and mean < 1:
        freedom = min(len(samples) - 1, 2 * squares.sum() ** 2 / (squares**2).sum())
        error = math.sqrt(squares.sum() / len(samples) / (len(samples) - 1)) / (1 - mean)
        down = min(WIDEST, float(stdtrit(freedom, 0.975)) * error)
        up = min(WIDEST, max(down, _skewed_arm(samples / mean - 1) * error))
    low, high = (mean / (mean + (1 - mean) * math.exp(arm)) for arm in (down, -up))
    return Estimate(mean, low, high)


def _skewed_arm(deviations: Floats) -> float:
    """The upper arm in standard errors, by Hall's cubic transformation of Student's statistic."""
    bend = max(1e-6, float((deviations**3).sum() / (deviations**2).sum() ** 1.5) / 3)
    return float(1 - np.cbrt(1 - 3 * bend * (stdtrit(len(deviations) - 1, 0.975) + bend / 2))) / bend


def _samples(measurement: Measurement) -> Floats:
    """The estimate of each whole sweep and sub-ensemble."""
    running = measurement.tally.running if measurement.iterations else []
    return np.array([each["sweeps"] for each in running]).T * len(running)


def _curve(measurement: Measurement, last: Estimate) -> list[CurvePoint]:
    """Each sub-ensemble gives an independent curve."""
    running, sweep = measurement.tally.running, measurement.tally.basis.sweep
    curves = np.cumsum([each["curve"] * len(running) / len(each["sweeps"]) for each in running], axis=1)
    times = -(-np.arange(1, curves.shape[1] + 1) * sweep // curves.shape[1]) / sweep * (measurement.plan.by or 0)
    estimates = [*map(mean_probability, curves.T[:-1]), last]
    return [CurvePoint(*point) for point in zip(times.tolist(), estimates, strict=True)]


def estimate_reach(measurement: Measurement) -> ReachResult:
    samples, name = _samples(measurement), "the probability"
    if not len(samples):
        return ReachResult.of(measurement, [diagnostics.unmeasured()], [], probability=None)
    estimate = mean_probability(samples.ravel())
    checks = [diagnostics.observed(name, estimate is not None, measurement.plan.target), *measurement.preparation()]
    if estimate is None:
        return ReachResult.of(measurement, checks, [], probability=None)
    checks += [diagnostics.agreement({name: samples.mean(axis=0)}), diagnostics.widths({name: estimate})]
    fields, check = elasticities(measurement, ["probability"], lambda _, curve: curve.sum(keepdims=True), None)
    fields |= {"probability": estimate, "curve": _curve(measurement, estimate)}
    return ReachResult.of(measurement, checks + check, [], **fields)


def reach_history(measurement: Measurement) -> Series:
    """The probability from ever more sweeps, each with its number of measuring iterations."""
    samples = _samples(measurement)
    counts = np.unique(np.linspace(1, len(samples), 30).astype(int)) if len(samples) else ()
    return [(int(n) * measurement.tally.basis.sweep, [mean_probability(samples[:n].ravel())]) for n in counts]
