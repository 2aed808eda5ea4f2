"""Keeping the schedule going, with checkpoints, until it ends or is stopped early."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum

from webng.ensemble.control import stopping
from webng.ensemble.control.checkpoints import save
from webng.ensemble.control.schedule import Schedule
from webng.ensemble.plan import ENSEMBLES
from webng.ensemble.records import LEARN, MEASURE, PHASES
from webng.signals import caught_signals

CHECKPOINT_SECONDS, SAVING = 10.0, 0.02
"""The time between checkpoints; or up to six times that, so that they take no more than this share of it."""
STRETCH_SECONDS, STRETCH_VALUES = 0.5, 12_000_000
"""The workers return about this often, and eight of them with no more values than this. No result depends on when."""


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
    sampler, due, most, stage = schedule.sampler, time.monotonic() + CHECKPOINT_SECONDS, 4, None
    values = STRETCH_VALUES * max(1, min(sampler.executor.size, sampler.plan.ensembles) / ENSEMBLES)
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
            room = values / summaries[-1].segments / (8 + len(sampler.plan.coordinates))
            most = max(
                1, int(min(speed * min(STRETCH_SECONDS * (4 if sampler.plan.nudges else 1), CHECKPOINT_SECONDS), room))
            )
            show(_progress(schedule, summaries[-1].segments))
            if (now := time.monotonic()) >= due:
                save(schedule)
                pause = min((time.monotonic() - now) / SAVING, 6 * CHECKPOINT_SECONDS)
                due = time.monotonic() + max(pause, CHECKPOINT_SECONDS)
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
