"""Validation of a run's Markov model against conventional simulation."""

from __future__ import annotations

from collections.abc import Mapping

from webng.analysis.checks import Validation
from webng.analysis.validation import validate_model
from webng.api.starts import network_in
from webng.api.subjects import Ends, Source, ends_of, subject_of
from webng.ensemble.settings import BinFunction, positive, whole
from webng.report.networks import farthest_pair
from webng.store.reader import RunFile

MOST_SEED = 2**32 - 1


def validate(
    run: Source,
    phenotypes: int | None = None,
    *,
    names: Mapping[str, str] | None = None,
    paths: Ends | None = None,
    events: float | None = None,
    seed: int = 0,
    bin_function: BinFunction | None = None,
) -> Validation:
    """The Chapman-Kolmogorov test from each phenotype, and the frequencies of the `paths` between two.

    `events` is the budget of simulated events. A run whose bins came from a function needs it again.
    """
    events, seed = None if events is None else positive("events", events), whole("seed", seed, 0, MOST_SEED)
    subject = subject_of(run, phenotypes, names)
    ends = ends_of(subject, paths) if paths else farthest_pair(subject)
    with RunFile(subject.path) as file:
        network = network_in(file)
    return validate_model(subject.markov, network, events, ends, seed, bin_function)
