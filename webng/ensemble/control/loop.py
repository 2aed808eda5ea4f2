"""The iteration loop, with its checkpoints and the ways in which it is stopped early."""

from __future__ import annotations

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from enum import Enum

import numpy as np

from webng.ensemble.bins.bins import Bins
from webng.ensemble.control import stopping
from webng.ensemble.control.schedule import Position, Schedule
from webng.ensemble.records import MEASURE, PHASES, Bundle
from webng.ensemble.replicas import Replicas
from webng.ensemble.sampler import Sampler
from webng.ensemble.settings import BinFunction

CHECKPOINT_SECONDS = 10.0
STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1)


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
    sampler = schedule.sampler
    saved = time.monotonic()
    with _caught_signals() as signalled:
        while True:
            if signalled.is_set() or sampler.executor.signalled:
                ending = Ending.SIGNALLED
                break
            if time.monotonic() >= deadline:
                ending = Ending.OUT_OF_TIME
                break
            if (summary := schedule.advance()) is None:
                ending = Ending.FINISHED
                break
            show(_progress(schedule, summary.segments))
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
        total = max(total, stopping.iterations_expected(at.precision, at.looked_at, at.work / done, at.goal))
    name = PHASES[at.phase] + (f" {at.rounds + 1}" if PHASES[at.phase] == "learn" else "")
    return Progress(name, done, max(done, total), replicas, at.precision)


def save(schedule: Schedule) -> None:
    """Commit the iterations so far, with all that the next one depends on."""
    sampler = schedule.sampler
    values = {name: getattr(sampler, name) for name in ("iteration", "step", "breaches", "bin_set")}
    arrays = sampler.replicas.arrays() | {"states": sampler.replicas.states.astype(np.int64)}
    sampler.history.commit(Bundle({**values, "position": asdict(schedule.at)}, arrays))


def restore(sampler: Sampler, checkpoint: Bundle, bin_function: BinFunction | None) -> Position:
    """Put the sampler back as `save` found it."""
    values = checkpoint.values
    sampler.replicas = Replicas(**checkpoint.arrays)
    sampler.iteration, sampler.step, sampler.breaches = (
        values["iteration"],
        values["step"],
        values["breaches"],
    )
    bins = Bins.from_bundle(sampler.history.bin_set(values["bin_set"]), bin_function)
    sampler.use_bins(bins, values["bin_set"])
    return Position(**values["position"])


@contextmanager
def _caught_signals() -> Iterator[threading.Event]:
    """An event that the first stop signal sets. A second Ctrl-C acts at once."""
    signalled = threading.Event()
    if threading.current_thread() is not threading.main_thread():
        yield signalled
        return
    usual = {number: signal.getsignal(number) or signal.SIG_DFL for number in STOP_SIGNALS}

    def note(number: int, _: object) -> None:
        signalled.set()
        if number == signal.SIGINT:
            signal.signal(number, usual[signal.SIGINT])

    for number in STOP_SIGNALS:
        signal.signal(number, note)
    try:
        yield signalled
    finally:
        for number, handler in usual.items():
            signal.signal(number, handler)
