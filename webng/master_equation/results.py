"""The results of `exact`. Their estimates have no width."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from webng.analysis.markov.phenotypes import PhenotypeModel
from webng.analysis.passage.results import DURATIONS, CurvePoint, Printed, duration_lines, json_estimate, mfpt_answers
from webng.analysis.sensitivities import WithSensitivities
from webng.analysis.uncertainty import Estimate
from webng.arrays import Floats, States


@dataclass(frozen=True, repr=False, eq=False)
class Truncated(WithSensitivities):
    states: States
    """The species counts of each state."""
    caps: Mapping[str, int]
    boundary_probability: float
    """The probability of the states in which a cap blocks a reaction."""

    def _truncation(self) -> dict[str, Any]:
        return {
            "states": len(self.states),
            "caps": dict(self.caps),
            "boundary_probability": self.boundary_probability,
        } | self._sensitivity_json()

    def _titles(self) -> dict[str, str]:
        """What each answer is called."""
        raise NotImplementedError

    def _status(self) -> list[str]:
        caps = ", ".join(f"{name}={cap}" for name, cap in self.caps.items())
        boundary = f"caps {caps}; probability at the boundary {self.boundary_probability:.2g}" if caps else "no caps"
        return [*self._sensitivity_lines(self._titles()), f"Exact, on {len(self.states):,} states; {boundary}."]


@dataclass(frozen=True, repr=False, eq=False)
class ExactModel(Truncated, PhenotypeModel):
    stationary_distribution: Floats
    """The probability of each of `states`."""

    def to_json(self) -> dict[str, Any]:
        return super().to_json() | self._truncation()

    def _titles(self) -> dict[str, str]:
        return self._answer_titles()


@dataclass(frozen=True, repr=False, eq=False)
class ExactPassage(Truncated, Printed):
    """MFPTs, or with `by` a probability. An MFPT is None if the region may never be reached."""

    source: str | None
    target: str
    by: float | None
    warnings: list[str]
    mfpt_forward: Estimate | None = None
    mfpt_backward: Estimate | None = None
    probability: Estimate | None = None
    duration_forward: Estimate | None = None
    """The mean time from last leaving the source to entering the target."""
    duration_backward: Estimate | None = None
    curve: list[CurvePoint] | None = None

    def _answers(self) -> dict[str, tuple[str, Estimate | None]]:
        if self.by is None:
            return mfpt_answers(self.source, self.target, self.mfpt_forward, self.mfpt_backward)
        return {"probability": (f"Probability of reaching {self.target} by {self.by:g}", self.probability)}

    def _titles(self) -> dict[str, str]:
        return {key: title for key, (title, _) in self._answers().items()}

    def to_json(self) -> dict[str, Any]:
        answers: dict[str, Any] = {key: json_estimate(estimate) for key, (_, estimate) in self._answers().items()}
        if self.source is not None:
            answers |= {key: json_estimate(getattr(self, key)) for key in DURATIONS}
        if self.curve is not None:
            answers["curve"] = [each.to_json() for each in self.curve]
        return answers | self._truncation() | {"warnings": self.warnings}

    def __str__(self) -> str:
        lines = [f"{name}: {estimate or 'infinite'}" for name, estimate in self._answers().values()]
        lines += duration_lines(self.duration_forward, self.duration_backward)
        return "\n".join([*lines, *self._status(), *(f"Warning: {warning}" for warning in self.warnings)])


ExactResult = ExactModel | ExactPassage
