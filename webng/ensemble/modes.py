"""The sampling modes: small objects that tell the one iteration loop what differs between questions."""

from __future__ import annotations

import numpy as np

from webng.arrays import Floats, Integers
from webng.ensemble.bins.bins import Bins
from webng.ensemble.learning import importance as lessons
from webng.ensemble.learning.transitions import Chain
from webng.ensemble.plan import Plan
from webng.ensemble.replicas import Replicas


class Mode:
    """Transition-matrix mode: replicas move between bins, and nothing else happens to them."""

    labels = 1
    """How many labels have bins of their own to move in."""
    sweep: int | None = None
    """After how many iterations the ensemble starts again, if ever."""
    seeks_target = False

    def __init__(self, plan: Plan) -> None:
        self.tau, self._relaxation = plan.tau, plan.relaxation

    def durations(self, labels: Integers) -> Floats:
        return np.full(len(labels), self.tau)

    def completed(self, bins: Bins) -> Bins:
        """The bins for moving in, and any others that the mode needs."""
        return bins

    def settle(self, replicas: Replicas, origin: Replicas) -> None:
        """Deal with the replicas that have just arrived."""

    def lesson(self, chain: Chain, early: bool) -> lessons.Lesson | None:
        """What to bin on, or None if the chain does not hold the transitions that matter."""
        return lessons.spectral_lesson(chain, self._relaxation / self.tau, early)


class Labelled(Mode):
    """Rate mode: a replica heads for the region that it did not visit last, and changes label there."""

    labels = 2
    seeks_target = True

    def lesson(self, chain: Chain, early: bool) -> lessons.Lesson | None:
        return lessons.passage_lesson(chain, self._relaxation / self.tau)


class Recycled(Labelled):
    """Rate mode from the initial state, to which each arrival is sent back."""

    labels = 1

    def settle(self, replicas: Replicas, origin: Replicas) -> None:
        replicas.restart(replicas.labels == 1, origin)


class Reaching(Mode):
    """Sweeps from the initial state to the deadline. Weight that arrives rests in a bin of its own."""

    seeks_target = True
    sweep: int

    def __init__(self, plan: Plan, by: float) -> None:
        super().__init__(plan)
        self.sweep = round(by / plan.tau)

    def durations(self, labels: Integers) -> Floats:
        return np.where(labels == 0, self.tau, 0.0)

    def completed(self, bins: Bins) -> Bins:
        return bins.with_sink()

    def lesson(self, chain: Chain, early: bool) -> lessons.Lesson | None:
        return lessons.deadline_lesson(chain, self.sweep)


def mode_of(plan: Plan) -> Mode:
    if plan.by is not None:
        return Reaching(plan, plan.by)
    if plan.target is None:
        return Mode(plan)
    return Recycled(plan) if plan.source is None else Labelled(plan)
