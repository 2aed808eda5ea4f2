"""The results of `rate` and `reach`."""

from __future__ import annotations

import html
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from webng.analysis.uncertainty import Estimate
from webng.ensemble.plan import Plan
from webng.store.reader import RunFile

Z = 1.96


def json_estimate(estimate: Estimate | None) -> dict[str, float] | None:
    return None if estimate is None else estimate.to_json()


def shown(estimate: Estimate | None) -> str:
    return "not observed" if estimate is None else str(estimate)


def simulated_time(run: RunFile) -> float:
    """Summed over all segments, the pilot's included."""
    return float(run.summaries["simulated_time"].sum() + run.header.settings["pilot_time"])


def run_warnings(run: RunFile) -> list[str]:
    """What must be said of any result from this run: about its model, and about its engine."""
    checkpoint = run.checkpoint()
    return [*run.header.warnings, *breach_note(checkpoint.values["breaches"] if checkpoint else 0)]


def breach_note(breaches: int) -> list[str]:
    if not breaches:
        return []
    return [
        f"A count passed the leap engine's bound {breaches} time(s), and a reaction was then drawn a "
        "little too seldom. Use --engine direct to rule out any effect."
    ]


def watch_note(interval: float) -> list[str]:
    if not interval:
        return []
    return [f"Regions were looked at every {interval:.3g} time units, so a shorter visit can go unseen."]


def status_line(converged: bool) -> str:
    return "Intervals are 95%. " + ("Converged." if converged else "NOT CONVERGED.")


def efficiency_line(gain: float, efficiency: float) -> str:
    return f"Gain over conventional simulation at equal precision: {gain:.3g}. Efficiency E: {efficiency:.3g}."


class Printed:
    """Shows in a notebook what it shows in a terminal."""

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(str(self))}</pre>"


@dataclass(frozen=True, repr=False)
class Passage(Printed):
    """What the results about regions have in common."""

    path: Path
    """The run file."""
    target: str
    converged: bool
    warnings: list[str]
    simulated_time: float
    watch_interval: float
    """The longest time between two looks at a region; 0 when it was tested after every event."""

    @classmethod
    def of(cls, run: RunFile, doubts: list[str], **answers: Any) -> Self:
        plan = Plan.from_json(run.header.settings)
        warnings = [*doubts, *watch_note(plan.watch_interval), *run_warnings(run)]
        asked = {"by": plan.by} if plan.by else {"source": plan.source}
        common = run.path, str(plan.target), not doubts, warnings, simulated_time(run), plan.watch_interval
        return cls(*common, **(answers | asked))

    def _answers(self) -> dict[str, tuple[str, Estimate | None]]:
        """By JSON key, what each estimate is called, and the estimate."""
        raise NotImplementedError

    def _conventional_time(self) -> float:
        """The time that conventional simulation needs to see each transition once."""
        raise NotImplementedError

    @property
    def precision(self) -> float | None:
        """The widest arm of an interval, as a fraction of its value; None if something was not observed."""
        arms = [estimate and estimate.precision for _, estimate in self._answers().values()]
        return None if None in arms else max(arm or 0.0 for arm in arms)

    @property
    def efficiency(self) -> float | None:
        """The paper's E: the time to see each transition once, over the time simulated here."""
        return None if self.precision is None else self._conventional_time() / self.simulated_time

    @property
    def gain(self) -> float | None:
        """How many times more time conventional simulation needs for an interval as narrow."""
        if not self.precision or self.efficiency is None:
            return None
        return self.efficiency * self._events_needed(math.log1p(self.precision))

    def _events_needed(self, half_width: float) -> float:
        return (Z / half_width) ** 2

    def to_json(self) -> dict[str, Any]:
        answers = {key: json_estimate(estimate) for key, (_, estimate) in self._answers().items()}
        keys = "converged", "simulated_time", "watch_interval", "gain", "efficiency", "warnings"
        return answers | {key: getattr(self, key) for key in keys}

    def __str__(self) -> str:
        lines = [f"{name}: {shown(estimate)}" for name, estimate in self._answers().values()]
        lines.append(status_line(self.converged))
        if self.gain is not None and self.efficiency is not None:
            lines.append(efficiency_line(self.gain, self.efficiency))
        return "\n".join([*lines, *(f"Warning: {warning}" for warning in self.warnings)])


@dataclass(frozen=True, repr=False)
class RateResult(Passage):
    """Mean first passage times. Without a source, from the initial state, and forward only."""

    source: str | None
    mfpt_forward: Estimate | None
    mfpt_backward: Estimate | None

    def _answers(self) -> dict[str, tuple[str, Estimate | None]]:
        return mfpt_answers(self.source, self.target, self.mfpt_forward, self.mfpt_backward)

    def _conventional_time(self) -> float:
        return sum(estimate.value for estimate in (self.mfpt_forward, self.mfpt_backward) if estimate)


def mfpt_answers(
    source: str | None, target: str, forward: Estimate | None, backward: Estimate | None
) -> dict[str, tuple[str, Estimate | None]]:
    if source is None:
        return {"mfpt_forward": (f"MFPT from the initial state to {target}", forward)}
    return {
        "mfpt_forward": (f"MFPT from {source} to {target}", forward),
        "mfpt_backward": (f"MFPT from {target} to {source}", backward),
    }


@dataclass(frozen=True, repr=False)
class ReachResult(Passage):
    """The probability of touching the target by a time."""

    by: float
    probability: Estimate | None

    def _answers(self) -> dict[str, tuple[str, Estimate | None]]:
        return {"probability": (f"Probability of reaching {self.target} by {self.by:g}", self.probability)}

    def _conventional_time(self) -> float:
        return self.by / self.probability.value if self.probability else math.inf

    def _events_needed(self, half_width: float) -> float:
        return super()._events_needed(half_width) * (1 - (self.probability.value if self.probability else 0))
