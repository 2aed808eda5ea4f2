"""The checks that a run must pass to be called converged. One that could not be made has not been passed."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from webng.analysis.uncertainty import Estimate, half_width
from webng.arrays import Floats

PASSED, FAILED, UNTESTED = "passed", "failed", "untested"
WIDEST_PRECISION = 0.5
MOST_DISAGREEMENT = 10.0
LONGER = "Run longer, with `webng resume RUN --iterations N`"


@dataclass(frozen=True)
class Diagnostic:
    name: str
    verdict: str
    advice: str = ""
    """What is wrong and what would help, unless it passed."""

    @classmethod
    def of(cls, name: str, passed: bool | np.bool_ | None, advice: str) -> Diagnostic:
        return cls(name, PASSED) if passed else cls(name, UNTESTED if passed is None else FAILED, advice)

    def to_json(self) -> dict[str, str]:
        return {"name": self.name, "verdict": self.verdict}


def advice(checks: Iterable[Diagnostic]) -> list[str]:
    """A sentence for each check that was not passed."""
    return list(dict.fromkeys(each.advice for each in checks if each.verdict != PASSED))


def too_short(iterations: int) -> str:
    if not iterations:
        return "The run has not yet measured anything, so there is no estimate. Finish it with `webng resume`."
    return f"The run has measured for only {iterations} iterations, too few to trust. {LONGER}."


def unmeasured() -> Diagnostic:
    return Diagnostic("length", FAILED, too_short(0))


def observed(name: str, seen: bool, region: str | None, backward: bool = False) -> Diagnostic:
    mend = "If the target absorbs, leave out --from; otherwise" if backward else "Check that it can be reached, and"
    text = f"No replica arrived in '{region}', so {name} was not observed. {mend} raise --explore."
    return Diagnostic.of("return" if backward else "arrival", seen, text)


def drift(early: Floats, late: Floats) -> Diagnostic:
    """From the jackknives of two parts of a run. A change counts if it is both real (99.8%) and over 2%."""
    with np.errstate(divide="ignore", invalid="ignore"):
        changes = np.log(late / early)
    if len(changes) < 3 or not np.isfinite(changes).all():
        return Diagnostic("drift", UNTESTED, f"Too little has been seen to tell whether the estimate drifts. {LONGER}.")
    steady = all(abs(each[0]) <= max(0.02, half_width(each[1:], 0.999)) for each in changes.T)
    return Diagnostic.of("drift", steady, f"The estimate still drifts. {LONGER}.")


def agreement(apart: Mapping[str, Floats]) -> Diagnostic:
    """From each quantity as every sub-ensemble has it alone. Where a few replicas rule, no interval can be trusted."""
    for name, values in apart.items():
        seen = bool((np.isfinite(values) & (values > 0)).all())
        if not seen or values.max() > MOST_DISAGREEMENT * values.min():
            how = f"by a factor of {values.max() / values.min():.2g}" if seen else "some saw no transition"
            text = f"The independent sub-ensembles disagree on {name} ({how}). {LONGER}, or again with more --replicas."
            return Diagnostic("agreement", FAILED, text)
    return Diagnostic("agreement", PASSED)


def widths(estimates: Mapping[str, Estimate]) -> Diagnostic:
    widest = max(estimates, key=lambda name: np.nan_to_num(estimates[name].precision, nan=np.inf))
    text = f"The interval of {widest} is wider than {WIDEST_PRECISION:.0%}. {LONGER}."
    return Diagnostic.of("precision", estimates[widest].precision <= WIDEST_PRECISION, text)
