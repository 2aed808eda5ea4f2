"""The probability of touching a region by a deadline, from sweeps that each start afresh.

Splitting and merging keep every path's expected weight, so the weight that has arrived by the end of a
sweep is an unbiased estimate. With the bins frozen, every sub-ensemble of every sweep gives an
independent one.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.special import stdtrit

from webng.analysis.diagnostics import doubts, measured, not_observed, too_short
from webng.analysis.passage.results import ReachResult
from webng.analysis.uncertainty import WIDEST, Estimate
from webng.arrays import Floats
from webng.ensemble.plan import Plan
from webng.ensemble.records import ARRIVAL
from webng.store.reader import RunFile


def mean_probability(samples: Floats) -> Estimate | None:
    """The mean of independent unbiased estimates, with Student's interval on the scale of log odds.

    The degrees of freedom are those of the sample variance, 2(Σd²)²/Σd⁴, which heavy tails bring down.
    """
    mean = min(1.0, float(samples.mean()))
    if not mean:
        return None
    squares = (samples / mean - 1) ** 2
    if len(samples) > 1 and squares.max() < 1e-24:
        return Estimate.exact(mean)
    half = WIDEST
    if len(samples) > 1 and mean < 1:
        freedom = min(len(samples) - 1, 2 * squares.sum() ** 2 / (squares**2).sum())
        error = math.sqrt(squares.sum() / len(samples) / (len(samples) - 1)) / (1 - mean)
        half = min(WIDEST, float(stdtrit(freedom, 0.975)) * error)
    low, high = (mean / (mean + (1 - mean) * math.exp(sign * half)) for sign in (1, -1))
    return Estimate(mean, low, high)


def _arrivals(run: RunFile, plan: Plan) -> tuple[Floats, Floats]:
    """The estimate of each whole sweep and sub-ensemble, and the weight of every arrival."""
    steps = round((plan.by or 0) / plan.tau)
    first, stop = measured(run)
    arrived = np.zeros(((stop - first) // steps, plan.ensembles))
    weights = [np.empty(0)]
    for step, segments in enumerate(run.stream(("weight", "ensemble", "flags"), first, first + steps * len(arrived))):
        arriving = (segments["flags"] & ARRIVAL) > 0
        weights.append(segments["weight"][arriving])
        arrived[step // steps] += np.bincount(segments["ensemble"][arriving], weights[-1], plan.ensembles)
    return arrived * plan.ensembles, np.concatenate(weights)


def estimate_reach(run: RunFile) -> ReachResult:
    plan = Plan.from_json(run.header.settings)
    samples, arrivals = _arrivals(run, plan)
    if not len(samples):
        return ReachResult.of(run, [too_short(0)], probability=None)
    estimate = mean_probability(samples.ravel())
    if estimate is None:
        return ReachResult.of(run, [not_observed("the probability", plan.target)], probability=None)
    reasons = doubts("the probability", estimate, arrivals, samples.mean(axis=0))
    return ReachResult.of(run, reasons, probability=estimate)


def reach_history(run: RunFile) -> list[tuple[int, list[Estimate | None]]]:
    """The probability from ever more sweeps, each with its number of measuring iterations."""
    plan = Plan.from_json(run.header.settings)
    samples = _arrivals(run, plan)[0]
    counts = np.unique(np.linspace(1, len(samples), 30).astype(int)) if len(samples) else ()
    steps = round((plan.by or 0) / plan.tau)
    return [(int(count) * steps, [mean_probability(samples[:count].ravel())]) for count in counts]
