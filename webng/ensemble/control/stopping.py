"""When measuring has gone on long enough. Work is counted in nominal seconds, never read from a clock."""

from __future__ import annotations

import math
from dataclasses import dataclass

FIRST_LOOK = 1.0
"""Nominal seconds of work before the estimate is first looked at: about what starting up takes."""
LOOK_AGAIN = 1.3
"""The least growth of the run between two looks. Looking often would favour intervals narrow by luck."""

PATIENCE, USUAL_PRECISION = 2.0, 0.025
"""With no precision given, this is the goal up to this much work, and a costlier run settles for less."""
HOPELESS = 0.25
"""A run this far inside its goal that has still not converged has a fault that more sampling will not mend."""
MOST_WORK = 1000.0
MOST_SEGMENTS = 200_000_000
USUAL_BYTES, ROUGH = 85e6, 0.1
"""At this size of file, a small model settles for this precision."""


@dataclass(frozen=True)
class Verdict:
    """What the analysis makes of the run so far. The precision is None when there is no estimate."""

    precision: float | None
    converged: bool


def goal(work: float, patience: float, precision: float | None) -> float:
    """The precision to stop at: the user's, or one that is the looser the more the run has cost."""
    return precision or min(0.2, USUAL_PRECISION * math.sqrt(max(1.0, work / patience)))


def growth_needed(verdict: Verdict, earlier: float, work: float, patience: float, precision: float | None) -> float:
    """The factor by which the run should grow before the next look; 1 to stop.

    `earlier` is the precision that the last look predicted for now. Stopping needs both to reach the goal,
    on average, since an interval from eight sub-ensembles is now and then half as wide as it should be.
    For that reason too, a first look must reach half the goal.
    """
    if verdict.precision is None:
        return 1.0 if work >= 4 * patience else 3.0
    if precision is None and work >= MOST_WORK:
        return 1.0
    if not math.isfinite(verdict.precision):
        return 3.0
    reached = verdict.precision if math.isinf(earlier) else max(verdict.precision, (verdict.precision + earlier) / 2)
    shortfall = reached / goal(work, patience, precision)
    if verdict.converged and shortfall <= (1 if math.isfinite(earlier) else 0.5):
        return 1.0
    if shortfall <= HOPELESS and work >= 4 * patience:
        return 1.0
    wanted = min(3.0, max(LOOK_AGAIN if verdict.converged else 2.0, shortfall**2 if precision else shortfall))
    return wanted if precision else min(wanted, 1.001 * MOST_WORK / work)


def within_disk(growth: float, reached: float, converged: bool, segments: int, room: float) -> float:
    """With no precision given, the growth that a file of `room` segments allows, unless the answer is still poor."""
    if segments >= MOST_SEGMENTS or (converged and reached <= ROUGH and 1.15 * segments >= room):
        return 1.0
    if 1.1 * segments < room:
        return min(growth, room / segments)
    return min(growth, max(LOOK_AGAIN, (reached / ROUGH) ** 2)) if converged else growth


def iterations_expected(
    reached: float, looked_at: int, work_each: float, patience: float, precision: float | None
) -> int:
    """About how many iterations the goal takes, from the precision `reached` after `looked_at` of them."""
    if not math.isfinite(reached):
        return math.ceil(patience / work_each)
    shortfall = reached / goal(looked_at * work_each, patience, precision)
    if precision:
        return math.ceil(looked_at * shortfall**2)
    return math.ceil(min(looked_at * shortfall, MOST_WORK / work_each))
