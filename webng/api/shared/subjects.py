"""From whatever stands for a run (a path, a result or a Markov model) to what is drawn and exported."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

from webng.analysis.markov.model import MarkovModel
from webng.analysis.passage.results import RateResult, ReachResult
from webng.api.runs import Run, RunResult, analyze, path_of
from webng.api.shared.request import PathLike
from webng.reporting.subject import Subject

Source = PathLike | Run | RateResult | ReachResult | MarkovModel


def file_of(run: Source) -> Path:
    return run._landscape.path if isinstance(run, MarkovModel) else path_of(run)


def subject_of(run: Source, phenotypes: int | None = None, names: Mapping[str, str] | None = None) -> Subject:
    """A result or a model is taken as it is, and a file is analysed."""
    if phenotypes is not None:
        run = analyze(file_of(run), phenotypes)
    elif not isinstance(run, MarkovModel | RunResult | RateResult | ReachResult):
        run = Run(path_of(run)).result()
    if isinstance(run, MarkovModel):
        subject = Subject(run._landscape.path, run, None, run.warnings)
    elif isinstance(run, RunResult):
        subject = Subject(run.path, run.model, None, run.warnings)
    else:
        subject = Subject(run.path, None, run, run.warnings)
    return subject_of(subject.markov.rename(names)) if names else subject
