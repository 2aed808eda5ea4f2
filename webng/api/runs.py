"""Run files, and what can be read from them: `open_run`, `analyze` and `info`."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from webng.analysis.diagnostics import FAILED, Diagnostic, advice
from webng.analysis.markov.estimation import analyze_run
from webng.analysis.markov.model import MarkovModel
from webng.analysis.markov.phenotypes import Oscillation, Phenotype
from webng.analysis.measurement import Measurement, plan_of
from webng.analysis.passage.rates import estimate_rates
from webng.analysis.passage.reach import estimate_reach
from webng.analysis.passage.results import Printed, RateResult, ReachResult
from webng.analysis.sensitivities import Sensitivity
from webng.analysis.uncertainty import Estimate, Share
from webng.analysis.validation.comparisons import Validation
from webng.api.shared.request import PathLike
from webng.arrays import Floats, Integers
from webng.errors import InputError, WebngError
from webng.model.derivatives import NotCovered
from webng.store.reader import RunFile


@dataclass(frozen=True, repr=False)
class Run(Printed):
    """A run file. Each call reads it as it stands, so it may still be growing. Iterations count from 0."""

    path: Path

    @property
    def iterations(self) -> int:
        with RunFile(self.path) as run:
            return run.iterations

    @property
    def settings(self) -> dict[str, Any]:
        """The settings in force, whether given or chosen."""
        with RunFile(self.path) as run:
            return json.loads(json.dumps(plan_of(run).to_json()))

    def weights(self, iteration: int = -1) -> Floats:
        return self._read("weight", iteration)

    def parents(self, iteration: int = -1) -> Integers:
        """Each segment's row in the iteration before, or -1 if it began in the initial state."""
        return self._read("parent", iteration)

    def bins(self, iteration: int = -1) -> Integers:
        """The bin in which each segment ended."""
        return self._read("bin", iteration)

    def coordinates(self, iteration: int = -1) -> dict[str, Floats]:
        """By name, each segment's observables and other coordinates at its end."""
        with RunFile(self.path) as run:
            names = run.header.coordinates
        return dict(zip(names, self._read("coordinates", iteration).T, strict=True))

    def _read(self, column: str, iteration: int) -> Any:
        with RunFile(self.path) as run:
            if not -run.iterations <= iteration < run.iterations:
                raise InputError(f"{self.path} has iterations 0 to {run.iterations - 1}, and no {iteration}.")
            return run.read(column, iteration % run.iterations)

    def analyze(
        self,
        phenotypes: int | None = None,
        *,
        names: Mapping[str, str] | None = None,
        threshold: bool = False,
    ) -> MarkovModel:
        """The Markov model of a run of `webng.run`; see `webng.analyze`."""
        with RunFile(self.path) as run:
            return markov_model(run, phenotypes, names, threshold)

    def validate(self, phenotypes: int | None = None, **options: Any) -> Validation:
        """Test the Markov model against conventional simulation; it takes `names`, `paths`, `events` and `seed`."""
        from webng.api.validate import validate

        return validate(self.analyze(phenotypes, names=options.pop("names", None)), **options)

    def result(self) -> Result:
        """What the command that began the run would return now."""
        with RunFile(self.path) as run:
            return result_of(run)

    def __str__(self) -> str:
        return f"Run {self.path}, of {self.iterations:,} iterations"


@dataclass(frozen=True, repr=False)
class RunResult(Run):
    """A run of `webng.run`, with its timescales and phenotypes. Both are empty if there is no Markov model."""

    model: MarkovModel | None
    converged: bool
    simulated_time: float
    warnings: list[str]
    checks: list[Diagnostic] = field(default_factory=list)

    @property
    def oscillations(self) -> list[Oscillation]:
        return list(self.model.oscillations) if self.model else []

    @property
    def timescales(self) -> list[Estimate]:
        return list(self.model.timescales) if self.model else []

    @property
    def phenotypes(self) -> list[Phenotype]:
        return list(self.model.phenotypes) if self.model else []

    @property
    def sensitivities(self) -> list[Sensitivity] | None:
        return self.model.sensitivities if self.model else None

    @property
    def not_covered(self) -> list[NotCovered] | None:
        return self.model.not_covered if self.model else None

    @property
    def precision(self) -> float | None:
        return self.model.precision if self.model else None

    def to_json(self) -> dict[str, Any]:
        answers = self.model.to_json() if self.model else {"timescales": [], "phenotypes": [], "oscillations": []}
        answers["checks"] = [each.to_json() for each in self.checks]
        return answers | {name: getattr(self, name) for name in ("converged", "simulated_time", "warnings")}

    def __str__(self) -> str:
        text = str(self.model) if self.model else "There is no Markov model. NOT CONVERGED."
        shown = self.model.warnings if self.model else ()
        return "\n".join([text, *(f"Warning: {each}" for each in self.warnings if each not in shown)])


Result = RunResult | RateResult | ReachResult


def markov_model(
    run: RunFile,
    phenotypes: int | None = None,
    names: Mapping[str, str] | None = None,
    threshold: bool = False,
) -> MarkovModel:
    model = analyze_run(run, phenotypes, threshold=threshold)
    return model.rename(names) if names else model


def result_of(run: RunFile) -> Result:
    return analysed(run)[0]


def analysed(run: RunFile, share: Share = map) -> tuple[Result, Measurement]:
    """The result, and the sums that it comes from."""
    if run.header.mode == "rate":
        return estimate_rates(run, share)
    if run.header.mode == "reach":
        measurement = Measurement.of(run)
        return estimate_reach(measurement), measurement
    try:
        model = analyze_run(run, share=share)
    except WebngError as explanation:
        measurement = Measurement.of(run)
        checks = [
            Diagnostic("connected" if measurement.iterations else "length", FAILED, str(explanation)),
            *measurement.preparation(),
        ]
        warnings = [*advice(checks), *measurement.warnings]
        return RunResult(run.path, None, False, measurement.simulated_time, warnings, checks), measurement
    warnings = list(dict.fromkeys(model.warnings))
    result = RunResult(run.path, model, model.converged, model.simulated_time, warnings, model.checks)
    return result, model._landscape.measurement


def open_run(path: PathLike) -> Run:
    """Open a run file, finished or not."""
    with RunFile(path):
        return Run(Path(path))


def path_of(run: PathLike | Result | Run) -> Path:
    return run.path if isinstance(run, Run | RateResult | ReachResult) else Path(run)


def analyze(
    run: PathLike | Run,
    phenotypes: int | None = None,
    *,
    names: Mapping[str, str] | None = None,
    threshold: bool = False,
) -> MarkovModel:
    """The Markov model of a run, with `phenotypes` phenotypes or as many as the spectral gap suggests.

    `names` renames phenotypes. `threshold` counts a transition between bins only once it has been seen twice.
    """
    return Run(path_of(run)).analyze(phenotypes, names=names, threshold=threshold)
