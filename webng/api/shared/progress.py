"""Progress on standard error: a bar with the time left in a terminal, and plain lines elsewhere."""

from __future__ import annotations

import math
import sys
import time
from datetime import timedelta

from webng.ensemble.control.loop import Progress
from webng.ensemble.plan import Plan

LINE_SECONDS = 15.0
BAR_SECONDS = 0.1


class Display:
    """A context manager. Call it with each iteration's progress."""

    def __init__(self, enabled: bool) -> None:
        self._enabled = enabled
        self._bar = None
        self._phase = ""
        self._first = self._shown = 0.0
        self._first_done = 0
        if enabled and sys.stderr.isatty():
            from rich import console, progress

            text = progress.TextColumn("{task.fields[text]}", markup=False)
            columns = progress.TextColumn("{task.description}"), progress.BarColumn(20), text
            self._bar = progress.Progress(*columns, console=console.Console(stderr=True), transient=True)
            self._task = self._bar.add_task("", text="")

    def __enter__(self) -> Display:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar:
            self._bar.stop()

    def say(self, text: str) -> None:
        if self._enabled:
            print(text, file=sys.stderr, flush=True)

    def __call__(self, progress: Progress) -> None:
        now = time.monotonic()
        if progress.phase != self._phase:
            self._phase, self._first, self._first_done = progress.phase, now, progress.done
        elif now - self._shown < (BAR_SECONDS if self._bar else LINE_SECONDS):
            return
        self._shown = now
        text = f"iteration {progress.done:,} of about {progress.total:,}, {progress.replicas:,} replicas"
        if math.isfinite(progress.precision):
            text += f", ±{progress.precision:.1%}"
        if progress.done > self._first_done:
            left = (now - self._first) * (progress.total - progress.done) / (progress.done - self._first_done)
            text += f", {timedelta(seconds=round(min(left, 1e9)))} left"
        if self._bar:
            self._bar.update(
                self._task,
                description=progress.phase,
                completed=progress.done,
                total=progress.total,
                text=text,
            )
            self._bar.start()
        else:
            self.say(f"{progress.phase}: {text}")


def sizes(plan: Plan) -> str:
    forks = f"{len(plan.boosts)} rare reactions forked" if plan.boosts else "no forks"
    return f"tau {plan.tau:g}, {plan.bins} bins of {plan.replicas} replicas in {plan.ensembles} sub-ensembles, {forks}"


def describe(plan: Plan) -> str:
    """The settings in force."""
    return f"Settings: seed {plan.seed}, engine {plan.engine}, {sizes(plan)}.\nCoordinates: {', '.join(plan.coords)}"
