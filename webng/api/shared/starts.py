"""Where a run starts from: a model's initial state, or the ensemble and phenotypes of an earlier run."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from webng.analysis.measurement import plan_of
from webng.api.runs import markov_model
from webng.api.shared.networks import derivatives_of, is_run_file, network_of
from webng.api.shared.request import Request
from webng.arrays import Floats, States
from webng.engines.direct import why_not
from webng.ensemble.bins.bins import Bins
from webng.ensemble.bins.cores import Cores
from webng.ensemble.control.neighbours import Neighbour
from webng.ensemble.plan import Question
from webng.errors import InputError
from webng.model.derivatives import Derivatives
from webng.model.formulas.evaluate import depends_on_time, timed_events
from webng.model.formulas.expression import Linear
from webng.model.network import Network
from webng.model.regions.region import check_regions, contains, parse_region
from webng.model.text import listed
from webng.store.reader import RunFile


@dataclass
class Start:
    network: Network
    question: Question
    states: States
    weights: Floats
    stored: Mapping[str, Linear] = field(default_factory=dict)
    """The first of the coordinates that the run keeps."""
    cores: Cores | None = None
    derivatives: Derivatives | None = None
    neighbour: Neighbour | None = None

    @classmethod
    def of(cls, given: Any, mode: str, request: Request) -> Start:
        network = network_of(given, request)
        question = Question(
            mode,
            request.source if mode == "rate" else None,
            request.target if mode != "run" else None,
            request.by if mode == "reach" else None,
        )
        start = cls(network, question, np.array([network.initial], np.int64), np.ones(1), network.observables)
        if is_run_file(given):
            with RunFile(given) as run:
                start._continue_from(run, request)
        start._check()
        if request.settings.sensitivities or request.settings.wrt:
            if reason := why_not(network):
                raise InputError(
                    f"Sensitivities cannot be sampled for this model, since {reason}. Vary a parameter with "
                    "`webng scan` instead."
                )
            from_initial = mode != "run" and question.source is None
            start.derivatives = derivatives_of(given, request, network, request.settings.wrt, from_initial)
        return start

    def beside(self, path: Path) -> None:
        with RunFile(path) as run:
            if checkpoint := run.checkpoint():
                self.neighbour = Neighbour(
                    tuple(run.header.species), checkpoint, run.bin_set(checkpoint.values["bin_set"])
                )

    def _continue_from(self, run: RunFile, request: Request) -> None:
        plan = plan_of(run)
        self.stored = {
            name: Linear(tuple((index, factor) for index, factor in terms)) for name, terms in plan.coordinates
        }
        checkpoint = run.checkpoint()
        if checkpoint and (self.question.source or self.question.mode == "run"):
            self.states, self.weights = checkpoint.arrays["states"], checkpoint.arrays["weights"]
        if plan.mode == "run":
            self._find_phenotypes(run, request)

    def _find_phenotypes(self, run: RunFile, request: Request) -> None:
        """Take each region that is no condition for the name of a phenotype."""
        faults = {}
        ends = self.question.target, self.question.source
        for text in filter(None, ends):
            try:
                parse_region(text, self.network)
            except InputError as error:
                faults[text] = error
        if not faults:
            return
        model = markov_model(run, names=request.names)
        bins = Bins.from_bundle(run.bin_set(int(run.summaries["bin_set"][-1])), request.settings.bin_function)
        arriving = np.zeros((2, len(bins)), bool)
        for text, fault in faults.items():
            if any(sign in text for sign in "<>=≤≥"):
                raise fault
            arriving[ends.index(text), model.core_bins(text)] = True
        if ends[0] == ends[1] or arriving.all(axis=0).any():
            raise InputError("--from and --to name the same phenotype. Give two different ones.")
        self.cores = Cores(bins, arriving)
        self.question = replace(self.question, phenotypes=tuple(faults))

    def _check(self) -> None:
        question, network = self.question, self.network
        if question.mode != "run" and question.target is None:
            raise InputError(f"{question.mode} needs a target region: give --to, such as --to 'x >= 100'.")
        if question.mode == "reach" and question.by is None:
            raise InputError("reach needs a time: give --by, such as --by 100.")
        if question.mode != "reach" and (timed := timed_events(network)):
            raise InputError(
                f"The model has timed events ({listed(timed, 3)}), so it has no steady state, timescales or MFPTs. "
                "Use `webng reach` or `webng simulate`, or leave those events out."
            )
        if question.mode != "reach" and depends_on_time(network):
            raise InputError(
                "The model's rates depend on time(), so it has no steady state, timescales or MFPTs. "
                "Use `webng reach` or `webng simulate`, or replace time() by a constant."
            )
        regions = [parse_region(text, network) for text in question.conditions]
        check_regions(network, *regions)
        if question.source is None and regions and contains(regions[0], self.states)[0]:
            raise InputError(
                f"The initial state is already in '{question.target}'. Choose another target, or other seed amounts."
            )
