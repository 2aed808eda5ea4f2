"""When measuring has gone on long enough. Work is counted in nominal seconds, never read from a clock."""

from __future__ import annotations

import math
from dataclasses import dataclass

FEWEST_ITERATIONS = 100
FEWEST_RELAXATIONS = 40
FIRST_LOOK = 3.0
"""Nominal seconds of work before the estimate is first looked at."""
LOOK_AGAIN = 1.4
"""The least growth of the run between two looks. Looking often would favour intervals narrow by luck."""

USUAL_WORK, USUAL_PRECISION = 20.0, 0.025
"""With no precision given, this is the goal up to this much work, and a costlier run settles for less."""
HOPELESS = 0.3
"""A run this far inside its goal that has still not converged has a fault that more sampling will not mend."""
MOST_WORK = 1000.0
MOST_SEGMENTS = 100_000_000


@dataclass(frozen=True)
class Verdict:
    """What the analysis makes of the run so far. The precision is None when there is no estimate."""

    precision: float | None
    converged: bool


def goal(work: float, precision: float | None) -> float:
    """The precision to stop at: the user's, or one that is the looser the more the run has cost."""
    return precision or USUAL_PRECISION * math.sqrt(max(1.0, work / USUAL_WORK))


def growth_needed(verdict: Verdict, earlier: float, work: float, precision: float | None) -> float:
    """The factor by which the run should grow before the next look; 1 to stop.

    `earlier` is the precision that the last look predicted for now. Stopping needs both to reach the goal,
    on average, since an interval from eight sub-ensembles is now and then half as wide as it should be.
    For that reason too, a first look must reach half the goal.
    """
    if verdict.precision is None:
        return 1.0 if work >= USUAL_WORK else 3.0
    if precision is None and work >= MOST_WORK:
        return 1.0
    if not math.isfinite(verdict.precision):
        return 3.0
    reached = verdict.precision if math.isinf(earlier) else max(verdict.precision, (verdict.precision + earlier) / 2)
    shortfall = reached / goal(work, precision)
    if verdict.converged and shortfall <= (1 if math.isfinite(earlier) else 0.5):
        return 1.0
    if shortfall <= HOPELESS and work >= USUAL_WORK:
        return 1.0
    wanted = min(3.0, max(LOOK_AGAIN, shortfall**2 if precision else shortfall))
    return wanted if precision else min(wanted, 1.001 * MOST_WORK / work)


def iterations_expected(reached: float, looked_at: int, work_each: float, precision: float | None) -> int:
    """About how many iterations the goal takes, from the precision `reached` after `looked_at` of them."""
    if not math.isfinite(reached):
        return math.ceil(USUAL_WORK / work_each)
    shortfall = reached / goal(looked_at * work_each, precision)
    if precision:
        return math.ceil(looked_at * shortfall**2)
    return math.ceil(min(looked_at * shortfall, MOST_WORK / work_each))
