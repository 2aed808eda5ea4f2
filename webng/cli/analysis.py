"""What `webng analyze` prints: the Markov model, its switching times, and what else was asked for."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from webng.analysis.markov.model import MarkovModel
from webng.analysis.markov.phenotypes import Path
from webng.analysis.passage.results import json_estimate, shown
from webng.analysis.validation.comparisons import Validation


@dataclass(frozen=True)
class Analysis:
    model: MarkovModel
    lags: bool
    validation: Validation | None

    @property
    def warnings(self) -> list[str]:
        failed = self.validation and self.validation.passed is False
        return [*self.model.warnings, *([self.validation.summary] if self.validation and failed else [])]

    def paths(self, source: str, target: str) -> list[Path]:
        return self.model.paths(source, target)

    def to_json(self) -> dict[str, Any]:
        result = self.model.to_json() | {"warnings": self.warnings}
        if self.lags:
            result["implied_timescales"] = [
                {"lag": lag * self.model.tau, "timescales": list(map(json_estimate, row))}
                for lag, row in self.model.implied_timescales()
            ]
        return result | ({"validation": self.validation.to_json()} if self.validation else {})

    def __str__(self) -> str:
        model = self.model
        parts = [str(model)]
        if rows := [[a, "->", b, str(model.mfpt(a, b))] for a, b in model._pairs()]:
            parts.append(_table("Mean first passage times:", rows))
        if self.lags:
            rows = [[f"{lag * model.tau:g}", *map(shown, row)] for lag, row in model.implied_timescales()]
            parts.append(_table("Implied timescales, by lag:", rows))
        return "\n\n".join([*parts, *([str(self.validation)] if self.validation else [])])


def _table(title: str, rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join([title, *("  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)])
