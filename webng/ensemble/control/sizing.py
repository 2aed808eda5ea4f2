"""Choosing tau and the sizes for the least variance per second. Work is counted, never read from a clock."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from webng.ensemble.bins import voronoi
from webng.ensemble.control.exploration import fewest_moves
from webng.ensemble.control.stopping import USUAL_BYTES, USUAL_PRECISION
from webng.ensemble.learning.design import Design
from webng.ensemble.learning.importance import STEP_VARIANCES
from webng.ensemble.learning.transitions import MOST_READ
from webng.ensemble.modes import mode_of
from webng.ensemble.plan import ENSEMBLES, Plan
from webng.ensemble.sampler import Sampler

USUAL_BUDGET, LEAST_BUDGET = 600.0, 20.0
"""The nominal seconds that a run plans for with no `max_time`, and at least, so that it is worth resuming."""
EXPLORING, LEARNING = 0.15, 0.3
"""The shares of the budget that those phases may take."""
READING_COST = 2e-7
"""The nominal seconds that it takes to learn from a segment."""
FEWEST, USUAL, MOST = 2, 8, 24
"""Replicas in each bin of a sub-ensemble."""
FEWEST_STEPS = 5, 24
"""In a relaxation time. A side route to a region may be a brief excursion, which only short segments can find."""
UNSEEN_STEPS = 2.5
"""V is taken to be this much larger than it seems, since the largest steps are too rare to have been seen."""
SELECTION_NOISE = 0.035
"""What resampling within bins adds to the variance of a step in log h."""


def budget(plan: Plan) -> float:
    return max(plan.budget or USUAL_BUDGET, LEAST_BUDGET)


def affordable(plan: Plan, iterations: float, work: float) -> float:
    """The replicas of a sub-ensemble that this work takes through so many iterations."""
    return work / plan.cost(iterations * plan.ensembles)


def first_sizes(plan: Plan) -> Plan:
    """Bins by the number of coordinates; fewer bins and replicas if exploring could not get far with those.

    Exploring pools the sub-ensembles every few iterations, so more of them need no more replicas in all.
    """
    mode, slow = mode_of(plan), len(plan.slow)
    room = affordable(plan, max(30, fewest_moves(plan)) * max(mode.relaxation, 1), EXPLORING * budget(plan))
    bins = plan.bins or int(
        np.clip(room / FEWEST, 8, min(300, mode.directions * (30 + 15 * len(plan.coords)) + 5 * slow))
    )
    if "replicas" in plan.fixed:
        return replace(plan, bins=bins)
    each = float(np.clip(room / bins, 1, USUAL))
    return replace(
        plan,
        bins=bins,
        replicas=int(each * plan.ensembles),
        explorers=max(plan.ensembles, int(min(each, USUAL / 2) * min(plan.ensembles, ENSEMBLES))),
    )


def with_relaxation(plan: Plan, design: Design) -> Plan:
    """A model with one basin shows its relaxation time better than its rate equations do."""
    if design.modes is None or not len(design.modes.decays):
        return plan
    found = plan.tau / max(design.modes.decays[0].real, 1e-12)
    return replace(plan, relaxation=float(np.clip(found, plan.relaxation / 4, 4 * plan.relaxation)))


def with_best_tau(plan: Plan, design: Design, cautious: bool = False, least: float = 0.0) -> tuple[Plan, float]:
    """The plan with a better tau, and the design's variance at that tau.

    If a step adds V to the variance of log h, a segment adds exp(V) - 1 to the estimate's, and resampling a
    little more. V grows with tau, and the segments needed fall with its square, while each costs more.
    """
    plan = with_relaxation(plan, design)
    longest = plan.relaxation / FEWEST_STEPS[mode_of(plan).seeks_side_routes]
    if design.modes is not None and len(design.modes.decays):
        longest = min(plan.relaxation, plan.tau / abs(design.modes.decays[0])) / 2
    if "tau" in plan.fixed:
        return plan, design.variance
    factors = np.maximum(np.geomspace(1 / 4, 1.5 if cautious else 3, 21), least / plan.tau)
    factors = np.minimum(factors, min(longest / plan.tau, design.most_growth))
    if design.step_profile is None:
        return plan.with_tau(plan.tau * factors[-1]), design.variance
    steps = UNSEEN_STEPS * design.step_scale * np.outer(np.append(factors, 1), STEP_VARIANCES)
    each = np.sqrt(np.expm1(steps) + SELECTION_NOISE)
    variances = ((each[:-1] / each[-1]) @ design.step_profile / factors) ** 2
    best = (variances * (plan.segment_cost + plan.event_cost * plan.segment_events * factors)).argmin()
    return plan.with_tau(plan.tau * factors[best]), float(design.variance * variances[best])


def with_costs(sampler: Sampler, design: Design) -> Design:
    """With fewer replicas where events are many, as the present replicas show."""
    plan, bins, replicas = sampler.plan, design.bins, sampler.replicas
    rows = slice(None, None, 1 + len(replicas.weights) // 2000)
    rates = sampler.executor.worker.event_rates(replicas.states[rows])
    if rates is None or design.steady is None or not bins.allocation.shares.any():
        return design
    coordinates = bins.space.plain(sampler.coordinates[rows])
    nearest = voronoi.nearest(bins.space.plain(bins.centres), coordinates)
    costs = plan.segment_cost + plan.event_cost * plan.tau * rates[nearest]
    own = (bins.labels == np.arange(2)[:, None, None]) & (bins.basins.of_bins == np.arange(bins.basins.number)[:, None])
    return replace(
        design, bins=replace(bins, learned=(bins.basins, bins.allocation.with_costs(costs, own * design.steady)))
    )


def segments_needed(plan: Plan, variance: float, patience: float) -> float:
    """For the goal, as far as the work allows. A design's variance leaves out resampling, hence the factor."""
    needed = 2 * variance * (2.4 / (plan.precision or USUAL_PRECISION)) ** 2
    work = plan.cost(needed)
    if plan.precision is None and work > patience:
        needed *= math.sqrt(patience / work)
    return min(needed, budget(plan) / plan.cost(1)) * max(1, plan.ensembles / ENSEMBLES)


def with_best_sizes(plan: Plan, bins: int, variance: float, patience: float) -> Plan:
    """As many replicas as leave time for several times the shortest run, since their weights then vary least."""
    mode, needed = mode_of(plan), segments_needed(plan, variance, patience)
    plan = plan if "bins" in plan.fixed else replace(plan, bins=bins)
    if "replicas" in plan.fixed:
        return plan

    def sized(segments: float, iterations: int, least: float, work: float) -> int:
        each = np.clip(segments / (iterations * bins * plan.ensembles), least, MOST)
        return int(max(1, min(each, affordable(plan, iterations, work) / bins)) * plan.ensembles)

    least = USUAL if plan.iterations else FEWEST * 2
    return replace(
        plan,
        replicas=sized(needed / 8 / max(1, len(plan.slopes or ()) / 1.5), mode.shortest(), least, budget(plan) / 4),
        explorers=sized(
            min(needed / 40, MOST_READ * min(2, 0.35 + plan.cost(1) / 2e-6)),
            mode.round_length(),
            USUAL / 2,
            LEARNING * budget(plan) / 5,
        ),
    )


def disk_room(sampler: Sampler, first: int) -> float:
    """The segments that measuring, from iteration `first`, may add to the file. Costly ones are worth their room."""
    plan, distinct = sampler.plan, np.diff(sampler.replicas.weights).astype(bool).mean()
    each = 2.2 + 0.9 * len(plan.coordinates) + 7 * distinct  # bytes, once compressed
    before = sampler.recorder.summaries["segments"][:first].sum()
    return USUAL_BYTES / each - before if plan.cost_each < 1.5e-6 else math.inf
