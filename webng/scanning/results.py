"""The results of `scan`."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from webng.analysis.passage.results import Printed
from webng.analysis.uncertainty import Estimate
from webng.scanning.grid import Grid, Place

PASSAGE_KEYS = ("mfpt_forward", "mfpt_backward", "probability", "duration_forward", "duration_backward")
TIMESCALE, PROBABILITY, MFPT = "timescale {}", "P({})", "MFPT {} to {}"
"""What a run's answers are called in tables."""


@dataclass(frozen=True)
class ScanPoint:
    """The keys of `answers` are attributes too, as in `point.mfpt_forward.value`."""

    place: Place
    answers: dict[str, Any]
    """The JSON of `run`, `rate`, `reach` or `exact`; empty if the point failed."""
    path: Path | None = None
    """The run file."""
    error: str | None = None

    @property
    def value(self) -> float | list[float]:
        """Of the parameter, or of both in a grid."""
        return self.place[0] if len(self.place) == 1 else list(self.place)

    @property
    def converged(self) -> bool:
        return self.error is None and bool(self.answers.get("converged", True))

    @property
    def status(self) -> str:
        return "converged" if self.converged else "FAILED" if self.error else "NOT CONVERGED"

    def __getattr__(self, name: str) -> Any:
        if name not in vars(self).get("answers", ()):
            raise AttributeError(f"This point has no {name}. {vars(self).get('error') or ''}".strip())
        return _as_objects(self.answers[name])

    def estimates(self) -> dict[str, Estimate | None]:
        """The answers under the names that the tables give them."""
        given = self.answers
        named = {key: given[key] for key in PASSAGE_KEYS if key in given}
        named |= {PROBABILITY.format(each["name"]): each["probability"] for each in given.get("phenotypes", ())}
        named |= {TIMESCALE.format(number): each for number, each in enumerate(given.get("timescales", ()), 1)}
        named |= {MFPT.format(each["from"], each["to"]): each["mfpt"] for each in given.get("mfpts", ())}
        return {name: _as_objects(each) for name, each in named.items()}

    def mean_of(self, phenotype: str, observable: str) -> float | None:
        means = {each["name"]: each["mean"] for each in self.answers.get("phenotypes", ())}
        return means.get(phenotype, {}).get(observable)

    def to_json(self) -> dict[str, Any]:
        failure = {"error": self.error, "warnings": [self.error]} if self.error else {}
        file = {"file": str(self.path)} if self.path else {}
        return {"value": self.value, **self.answers, "converged": self.converged, **file, **failure}


def _as_objects(value: Any) -> Any:
    if isinstance(value, list):
        return [_as_objects(each) for each in value]
    if not isinstance(value, dict):
        return value
    if value.keys() == {"value", "low", "high"}:
        return Estimate(**value)
    is_record = any(isinstance(each, dict) for each in value.values())
    return SimpleNamespace(**{key: _as_objects(each) for key, each in value.items()}) if is_record else value


@dataclass(frozen=True, repr=False)
class ScanResult(Printed):
    path: Path
    """The folder."""
    grid: Grid
    points: list[ScanPoint]
    exact: bool
    seed: int | None

    @property
    def parameter(self) -> str | list[str]:
        return self.grid.names[0] if len(self.grid.names) == 1 else list(self.grid.names)

    @property
    def converged(self) -> bool:
        return all(point.converged for point in self.points)

    @property
    def phenotypes(self) -> list[str]:
        """The names of all that any point has."""
        ordered = sorted(self.points, key=lambda point: point.place)
        return list(dict.fromkeys(each["name"] for point in ordered for each in point.answers.get("phenotypes", ())))

    @property
    def observables(self) -> list[str]:
        means = (each["mean"] for point in self.points for each in point.answers.get("phenotypes", ()))
        return list(next(means, ()))

    @property
    def warnings(self) -> list[str]:
        """Each says at which points it holds, unless that is all of them."""
        where: dict[str, list[str]] = {}
        for point in self.points:
            for warning in point.to_json().get("warnings", ()):
                where.setdefault(warning, []).append(self.grid.label(point.place))
        return [
            warning if len(labels) == len(self.points) else f"At {'; '.join(labels)}: {warning}"
            for warning, labels in where.items()
        ]

    def columns(self) -> dict[str, list[Estimate | None]]:
        """Each answer that any point has, at every point."""
        rows = [point.estimates() for point in self.points]
        kinds = [kind.partition("{")[0] for kind in (PROBABILITY, TIMESCALE, MFPT)]
        names = dict.fromkeys(name for row in rows for name in row)
        ordered = sorted(names, key=lambda name: [name.startswith(kind) for kind in kinds], reverse=True)
        return {name: [row.get(name) for row in rows] for name in ordered}

    def table(self) -> tuple[list[str], list[list[Any]]]:
        """The header and rows of the main answers, with the MFPTs between phenotypes left out."""
        columns = {name: each for name, each in self.columns().items() if not name.startswith(MFPT[:5])}
        statuses = ["exact" if self.exact and point.converged else point.status for point in self.points]
        rows = [
            [
                *(f"{value:.6g}" for value in point.place),
                *(column[n] or "-" for column in columns.values()),
                statuses[n],
            ]
            for n, point in enumerate(self.points)
        ]
        return [*self.grid.names, *columns, "status"], rows

    def status(self) -> str:
        if unsettled := sum(not point.converged for point in self.points):
            return f"NOT CONVERGED at {unsettled} of {len(self.points)} points."
        return "Exact at every point." if self.exact else "Converged at every point."

    def to_json(self) -> dict[str, Any]:
        points = [point.to_json() for point in self.points]
        rest = {key: getattr(self, key) for key in ("phenotypes", "converged", "seed", "warnings")}
        return {"parameter": self.parameter, "points": points, **rest}

    def __str__(self) -> str:
        header, rows = self.table()
        cells = [list(map(str, row)) for row in (header, *rows)]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]
        status = self.status() if self.exact else f"Intervals are 95%. {self.status()}"
        return "\n".join([*lines, status, *(f"Warning: {warning}" for warning in self.warnings)])
