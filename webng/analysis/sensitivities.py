"""Elasticities of the answers to the parameters, as results hold and print them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from typing import Any

from webng.analysis.uncertainty import Estimate
from webng.model.derivatives import NotCovered


@dataclass(frozen=True)
class Sensitivity:
    of: str
    """The answer, by its place in the JSON: `mfpt_forward`, `probability`, `timescales[0]`, `phenotypes[2]`."""
    parameter: str
    elasticity: Estimate
    """d ln(answer) / d ln(parameter)."""

    def to_json(self) -> dict[str, Any]:
        return {"of": self.of, "parameter": self.parameter, "elasticity": self.elasticity.to_json()}


def ranked(sensitivities: Iterable[Sensitivity]) -> list[Sensitivity]:
    """The answers keep their order, and each has its largest elasticity first."""
    given = list(sensitivities)
    answers = list(dict.fromkeys(each.of for each in given))
    return sorted(given, key=lambda each: (answers.index(each.of), -abs(each.elasticity.value)))


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class WithSensitivities:
    """A base of the results that can hold sensitivities. Both fields are None unless they were asked for."""

    sensitivities: list[Sensitivity] | None = None
    not_covered: list[NotCovered] | None = None

    def _sensitivity_precision(self) -> float:
        """On the scale of an answer's, whose usual goal of 2.5% stands for a tenth of an elasticity, or for 0.03.

        It is a root mean square, since the widest of many noisy intervals is mostly wide by chance.
        """
        found = self.sensitivities or []
        scales = [
            max(0.3, *(abs(o.elasticity.value) / (1 if o is e else 5) for o in found if o.of == e.of)) for e in found
        ]
        arms = [each.elasticity.high - each.elasticity.value for each in found]
        shares = [arm / scale / 4 for arm, scale in zip(arms, scales, strict=True)]
        return math.hypot(*shares) / math.sqrt(len(shares) or 1)

    def _sensitivity_json(self) -> dict[str, Any]:
        if self.sensitivities is None:
            return {}
        return {
            "sensitivities": [each.to_json() for each in ranked(self.sensitivities)],
            "not_covered": [asdict(each) for each in self.not_covered or ()],
        }

    def _sensitivity_lines(self, titles: Mapping[str, str]) -> list[str]:
        """A ranked table for each answer, under what `titles` calls it."""
        if self.sensitivities is None:
            return []
        lines, previous = ["Elasticities, d ln(answer) / d ln(parameter):"], None
        width = max((len(each.parameter) for each in self.sensitivities), default=0)
        for each in ranked(self.sensitivities):
            if each.of != previous:
                lines.append(f"  {titles.get(each.of, each.of)}")
            lines.append(f"    {each.parameter:<{width}}  {_signed(each.elasticity)}")
            previous = each.of
        for left in self.not_covered or ():
            lines.append(f"  Not covered: {left.parameter}, since {left.reason}. Vary it with `webng scan`.")
        return [*lines, ""]


def _signed(estimate: Estimate) -> str:
    value, low, high = (round(number, 6) + 0.0 for number in (estimate.value, estimate.low, estimate.high))
    return f"{value:+.4g}" if estimate.low == estimate.high else f"{value:+.3g} [{low:+.3g}, {high:+.3g}]"
