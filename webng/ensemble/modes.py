"""The sampling modes: small objects that tell the one iteration loop what differs between questions."""

from __future__ import annotations

import math

import numpy as np

from webng.chains.spectrum import GAP
from webng.ensemble.plan import Plan

FEWEST_STEPS, FEWEST_RELAXATIONS = 40, 12
"""Measuring lasts at least this long, or the sub-ensembles have not forgotten their common start."""
ROUND_STEPS = 40, 120


class Mode:
    """Transition-matrix mode: replicas move between bins, and nothing else happens to them."""

    directions = 1
    """How many labels have bins of their own to move in."""
    labels = 1
    arrives = False
    """Whether replicas head for a region."""
    recycles = False
    sweep = 0
    """The iterations to a deadline, if there is one."""
    reweights = True

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.relaxation = plan.relaxation / plan.tau
        """In iterations, as are all the lengths here."""

    @property
    def seeks_side_routes(self) -> bool:
        """Forks sample their own route so well that it would hide another, such as a brief excursion into a region."""
        return self.arrives and not self.sweep and bool(self.plan.boosts)

    @property
    def lasting(self) -> float:
        """For how long a basin holds its weight, at least."""
        return GAP * max(1.0, min(self.relaxation, (self.plan.least_relaxation or math.inf) / self.plan.tau))

    @property
    def rest(self) -> int:
        """The stay in a basin that makes a rest there. Bins that are made for a passage may blur a core's rim."""
        return math.ceil(1.5 * self.relaxation) if self.arrives else 1

    def whole(self, iterations: float) -> int:
        """At least as many iterations, and enough to give an estimate."""
        return math.ceil(iterations)

    def restart(self, exploring: bool) -> int:
        """After how many iterations the ensemble starts afresh; 0 for never."""
        return 0

    def left(self, step: int) -> float:
        """The share of the time to a deadline that is left, this many iterations from the start."""
        return 1.0

    def round_length(self) -> int:
        """For learning."""
        return int(np.clip(4 * self.relaxation, *ROUND_STEPS))

    def settling_length(self) -> int:
        """For the replicas to spread through new bins as they do in the steady state."""
        return max(self.round_length(), math.ceil(2 * self.relaxation))

    def shortest(self) -> int:
        """For measuring."""
        return max(
            math.ceil(FEWEST_STEPS / max(1, 1 / self.relaxation)), math.ceil(FEWEST_RELAXATIONS * self.relaxation)
        )


class Labelled(Mode):
    """Rate mode: a replica heads for the region that it did not visit last, and changes label there."""

    directions = labels = 2
    arrives = True


class Recycled(Mode):
    """Rate mode from the initial state, to which each arrival is sent back."""

    arrives = recycles = True


class Reaching(Mode):
    """Sweeps from the initial state to the deadline. Weight that arrives rests in a bin of its own."""

    labels = 2
    arrives = True
    reweights = False

    def __init__(self, plan: Plan, by: float) -> None:
        super().__init__(plan)
        self.sweep = round(by / plan.tau)

    def whole(self, iterations: float) -> int:
        return self.sweep * math.ceil(iterations / self.sweep)

    def restart(self, exploring: bool) -> int:
        """Exploration may overrun the deadline, since learning only needs to see the way."""
        return self.sweep * (4 if exploring and not self.plan.clocked else 1)

    def left(self, step: int) -> float:
        return max(0.0, 1 - step / self.sweep)

    def round_length(self) -> int:
        return self.whole(ROUND_STEPS[0])

    def settling_length(self) -> int:
        return 0

    def shortest(self) -> int:
        return 4 * self.sweep


def mode_of(plan: Plan) -> Mode:
    if plan.by is not None:
        return Reaching(plan, plan.by)
    if plan.target is None:
        return Mode(plan)
    return Recycled(plan) if plan.source is None else Labelled(plan)
