"""Keeping the schedule going, with checkpoints, until it ends or is stopped early."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum

from webng.ensemble.control import stopping
from webng.ensemble.control.checkpoints import save
from webng.ensemble.control.schedule import Schedule
from webng.ensemble.records import LEARN, MEASURE, PHASES
from webng.signals import caught_signals

CHECKPOINT_SECONDS = 10.0
STRETCH_SECONDS, STRETCH_VALUES = 0.5, 12_000_000
"""The workers return about this often, and with no more values than this. No result depends on when."""


class Ending(Enum):
    FINISHED = "finished"
    OUT_OF_TIME = "out of time"
    SIGNALLED = "signalled"


@dataclass(frozen=True)
class Progress:
    """`done` of about `total` iterations of the present phase or round."""

    phase: str
    done: int
    total: int
    replicas: int
    precision: float


def sample(schedule: Schedule, deadline: float, show: Callable[[Progress], None]) -> Ending:
    """Iterate until the schedule is finished, the monotonic clock passes `deadline`, or a signal comes."""
    sampler, saved, most, stage = schedule.sampler, time.monotonic(), 4, None
    with caught_signals() as signalled:
        while True:
            if signalled.is_set() or sampler.executor.signalled:
                ending = Ending.SIGNALLED
                break
            if time.monotonic() >= deadline:
                ending = Ending.OUT_OF_TIME
                break
            if not (length := schedule.decide()):
                ending = Ending.FINISHED
                break
            if stage != (stage := schedule.at.began):
                most = min(most, 8)
            began = time.monotonic()
            summaries = schedule.run(min(most, length))
            speed = len(summaries) / (time.monotonic() - began + 1e-9)
            room = STRETCH_VALUES / summaries[-1].segments / (8 + len(sampler.plan.coordinates))
            most = max(
                1, int(min(speed * min(STRETCH_SECONDS * (4 if sampler.plan.nudges else 1), CHECKPOINT_SECONDS), room))
            )
            show(_progress(schedule, summaries[-1].segments))
            if time.monotonic() - saved >= CHECKPOINT_SECONDS:
                save(schedule)
                saved = time.monotonic()
        save(schedule)
    return ending


def _progress(schedule: Schedule, replicas: int) -> Progress:
    at = schedule.at
    done, total = schedule.sampler.iteration - at.began, at.due - at.began
    if at.phase == MEASURE and at.limit is not None:
        total = at.limit
    elif at.phase == MEASURE:
        rates = schedule.work / done, schedule.patience, at.goal
        total = max(total, stopping.iterations_expected(at.precision, at.looked_at, *rates))
    name = PHASES[at.phase] + (f" {at.rounds + 1}" if at.phase == LEARN else "")
    return Progress(name, done, max(done, total), replicas, at.precision)
