"""The results of `rate` and `reach`."""

from __future__ import annotations

import html
import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from webng.analysis.diagnostics import Diagnostic, advice
from webng.analysis.measurement import Measurement
from webng.analysis.passage.durations import Durations
from webng.analysis.sensitivities import WithSensitivities
from webng.analysis.uncertainty import Estimate

Z = 1.96
DURATIONS = "duration_forward", "duration_backward"


def json_estimate(estimate: Estimate | None) -> dict[str, float] | None:
    return None if estimate is None else estimate.to_json()


def shown(estimate: Estimate | None) -> str:
    return "not observed" if estimate is None else str(estimate)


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
class Passage(WithSensitivities, Printed):
    """What the results about regions have in common."""

    path: Path
    """The run file."""
    target: str
    converged: bool
    warnings: list[str]
    simulated_time: float
    watch_interval: float
    """The longest time between two looks at a region; 0 when it was tested after every event."""
    checks: list[Diagnostic] = field(default_factory=list, kw_only=True)

    @classmethod
    def of(cls, measurement: Measurement, checks: list[Diagnostic], notes: list[str], **answers: Any) -> Self:
        """`notes` are warnings that leave the run converged."""
        plan, doubts = measurement.plan, advice(checks)
        warnings = [*doubts, *notes, *watch_note(plan.watch_interval), *measurement.warnings]
        asked = {"by": plan.by} if plan.by else {"source": plan.source}
        common = (
            measurement.path,
            str(plan.target),
            not doubts,
            warnings,
            measurement.simulated_time,
            plan.watch_interval,
        )
        return cls(*common, checks=checks, **(answers | asked))

    def _answers(self) -> dict[str, tuple[str, Estimate | None]]:
        """By JSON key, what each estimate is called, and the estimate."""
        raise NotImplementedError

    def _titles(self) -> dict[str, str]:
        return {key: title for key, (title, _) in self._answers().items()}

    def _more_lines(self) -> list[str]:
        return []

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
        answers |= self._sensitivity_json()
        keys = "converged", "simulated_time", "watch_interval", "gain", "efficiency", "warnings"
        return (
            answers | {key: getattr(self, key) for key in keys} | {"checks": [each.to_json() for each in self.checks]}
        )

    def __str__(self) -> str:
        lines = [f"{name}: {shown(estimate)}" for name, estimate in self._answers().values()]
        lines += [*self._more_lines(), *self._sensitivity_lines(self._titles()), status_line(self.converged)]
        if self.gain is not None and self.efficiency is not None:
            lines.append(efficiency_line(self.gain, self.efficiency))
        return "\n".join([*lines, *(f"Warning: {warning}" for warning in self.warnings)])


@dataclass(frozen=True, repr=False)
class RateResult(Passage):
    """Mean first passage times. Without a source, from the initial state, and forward only."""

    source: str | None
    mfpt_forward: Estimate | None
    mfpt_backward: Estimate | None
    duration_forward: Estimate | None = None
    """The mean time from last leaving the source to entering the target."""
    duration_backward: Estimate | None = None
    _durations: Durations | None = field(default=None, compare=False)

    def to_json(self) -> dict[str, Any]:
        return super().to_json() | {key: json_estimate(getattr(self, key)) for key in DURATIONS}

    def _more_lines(self) -> list[str]:
        return duration_lines(self.duration_forward, self.duration_backward)

    def _answers(self) -> dict[str, tuple[str, Estimate | None]]:
        return mfpt_answers(self.source, self.target, self.mfpt_forward, self.mfpt_backward)

    def _conventional_time(self) -> float:
        return sum(estimate.value for estimate in (self.mfpt_forward, self.mfpt_backward) if estimate)


def duration_lines(forward: Estimate | None, backward: Estimate | None) -> list[str]:
    return [f"Mean duration of the switch itself: {shown(forward)}; back: {shown(backward)}"] * bool(
        forward or backward
    )


def mfpt_answers(
    source: str | None, target: str, forward: Estimate | None, backward: Estimate | None
) -> dict[str, tuple[str, Estimate | None]]:
    if source is None:
        return {"mfpt_forward": (f"MFPT from the initial state to {target}", forward)}
    return {
        "mfpt_forward": (f"MFPT from {source} to {target}", forward),
        "mfpt_backward": (f"MFPT from {target} to {source}", backward),
    }


@dataclass(frozen=True)
class CurvePoint:
    """The probability of having touched the target by a time; None if nothing had."""

    time: float
    probability: Estimate | None

    def to_json(self) -> dict[str, Any]:
        return {"time": self.time, "probability": json_estimate(self.probability)}


@dataclass(frozen=True, repr=False)
class ReachResult(Passage):
    """The probability of touching the target by a time."""

    by: float
    probability: Estimate | None
    curve: list[CurvePoint] = field(default_factory=list)

    def to_json(self) -> dict[str, Any]:
        return super().to_json() | {"curve": [point.to_json() for point in self.curve]}

    def _answers(self) -> dict[str, tuple[str, Estimate | None]]:
        return {"probability": (f"Probability of reaching {self.target} by {self.by:g}", self.probability)}

    def _conventional_time(self) -> float:
        return self.by / self.probability.value if self.probability else math.inf

    def _events_needed(self, half_width: float) -> float:
        return super()._events_needed(half_width) * (1 - (self.probability.value if self.probability else 0))
