"""Validation of a run's Markov model against conventional simulation."""

from __future__ import annotations

from webng.analysis.markov.model import MarkovModel
from webng.analysis.validation.comparisons import Validation
from webng.analysis.validation.simulation import validate_model
from webng.api.shared.networks import network_in
from webng.ensemble.settings import BinFunction, positive, whole
from webng.reporting.networks import farthest_pair
from webng.reporting.subject import Ends, Subject
from webng.store.reader import RunFile

MOST_SEED = 2**32 - 1


def validate(
    model: MarkovModel,
    *,
    paths: Ends | None = None,
    events: float | None = None,
    seed: int = 0,
    bin_function: BinFunction | None = None,
) -> Validation:
    """The Chapman-Kolmogorov test from each phenotype, and the frequencies of the `paths` between two.

    `events` is the budget of simulated events. A run whose bins came from a function needs it again.
    """
    events, seed = None if events is None else positive("events", events), whole("seed", seed, 0, MOST_SEED)
    subject = Subject(model._landscape.path, model)
    ends = subject.ends(paths) if paths else farthest_pair(subject)
    with RunFile(subject.path) as file:
        network = network_in(file)
    return validate_model(model, network, events, ends, seed, bin_function)
