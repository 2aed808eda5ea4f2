"""Beginning or continuing a run, and keeping at it until it ends."""

from __future__ import annotations

import math
import shlex
from dataclasses import replace
from pathlib import Path
from typing import cast

import numpy as np

from webng.analysis.measurement import Measurement, plan_of
from webng.api.runs import Result, RunResult, analysed
from webng.api.shared.networks import network_in
from webng.api.shared.progress import Display, describe, sizes
from webng.api.shared.starts import Start
from webng.engines.choose import choose_engine
from webng.ensemble.bins.bins import own_bins, with_sink
from webng.ensemble.control import checkpoints, loop
from webng.ensemble.control.position import Position
from webng.ensemble.control.schedule import Schedule
from webng.ensemble.control.stopping import Verdict
from webng.ensemble.pilot.planning import make_plan, plan_warnings
from webng.ensemble.plan import ENSEMBLES, Plan
from webng.ensemble.records import MEASURE, Recorder
from webng.ensemble.replicas import Replicas
from webng.ensemble.sampler import Sampler
from webng.ensemble.settings import Settings
from webng.ensemble.worker import LOOKS_PER_SEGMENT, Worker
from webng.errors import WebngError
from webng.model.network import Network
from webng.model.regions.region import parse_region
from webng.parallel import mpi
from webng.parallel.executor import Executor
from webng.store.header import Header
from webng.store.writer import Draft, RunWriter, check_free

REPORT_SECONDS = 5.0
"""Sampling leaves this much of `max_time` for the report."""
CORES_BIN_SET = 0
"""Where regions are phenotypes, the run file's first set of bins defines them."""


class Session:
    """One stretch of work on a run. `max_time` counts from `began`, on the monotonic clock."""

    def __init__(self, executor: Executor, settings: Settings, display: Display, began: float, report: bool) -> None:
        self._executor, self._settings, self._display = executor, settings, display
        self.end = began + (allowed := settings.max_time or math.inf)
        self._deadline = self.end - min(allowed / 4, REPORT_SECONDS * report)
        self._latest: tuple[int, Result] | None = None

    def begin(self, start: Start, path: Path, force: bool, command: str) -> Result:
        check_free(path, force)
        network, settings = start.network, self._settings
        warnings = self._announced(list(network.warnings))
        ranks = self._executor.size if mpi.launched() else 1
        plan = make_plan(network, start.question, settings, start.stored, ranks, start.derivatives)
        announcements = choose_engine(network, "direct")[1] if plan.engine == "bng" != settings.engine else []
        warnings += self._announced([*announcements, *plan_warnings(plan)])
        draft = Draft()
        sampler = self._sampler(cast(Recorder, draft), network, plan)
        interval = plan.tau if plan.phenotypes else min(plan.tau, self._executor.worker.engine.watch_interval)
        sampler.use_plan(plan := replace(plan, watch_interval=interval if plan.target else 0.0))
        command += f" --seed {plan.seed}" * (settings.seed is None)
        if plan.ensembles > ENSEMBLES and not settings.ensembles:
            command += f" --ensembles {plan.ensembles}"
            self._display.say(f"Each rank has a sub-ensemble. To repeat this run anywhere: {command}")
        header = Header(
            model_name=network.name,
            source=network.source,
            net_text=network.net_text,
            species=network.species,
            observables=tuple(network.observables),
            coordinates=tuple(plan.names),
            mode=plan.mode,
            command=command,
            settings=plan.to_json(),
            warnings=warnings,
        )
        sampler.replicas = Replicas.starting(start.states, start.weights)
        sampler.replicas.bins = np.unique(start.states, axis=0, return_inverse=True)[1]
        if start.cores is not None:
            draft.add_bin_set(start.cores.to_bundle())
            self._executor.configure(Worker.use_cores, start.cores.to_bundle())
        schedule = self._schedule(sampler, Position(), network)
        schedule.begin()
        if start.neighbour and start.neighbour.suits(plan, network):
            start.neighbour.begin(schedule)
        if plan.own_bins:
            bins = own_bins(plan, settings, sampler.mode.directions)
            sampler.use_bins(with_sink(bins) if sampler.mode.sweep else bins)
        checkpoints.save(schedule)
        with RunWriter.create(path, header, force, draft) as writer:
            sampler.recorder = writer
            return self._finish(writer, schedule)

    def resume(self, path: Path) -> Result:
        settings = self._settings
        with RunWriter.reopen(path) as writer:
            checkpoint = writer.checkpoint()
            if checkpoint is None:
                raise WebngError(f"{path} has no checkpoint. Start the run again, with --force.")
            network = network_in(writer)
            sampler = self._sampler(writer, network, plan_of(writer))
            if sampler.plan.phenotypes:
                self._executor.configure(Worker.use_cores, writer.bin_set(CORES_BIN_SET))
            at = checkpoints.restore(sampler, checkpoint, settings.bin_function)
            if at.phase == MEASURE:
                sampler.use_tally(Measurement.of(writer).tally)
            if settings.iterations or settings.precision:
                measured = sampler.iteration - at.began if at.phase == MEASURE else 0
                at.limit = measured + settings.iterations if settings.iterations else None
                if at.looked_at and settings.precision != at.goal:  # the next look was timed for the old goal
                    at.due = sampler.iteration
                at.goal, at.finished = settings.precision, False
            return self._finish(writer, self._schedule(sampler, at, network))

    def _announced(self, warnings: list[str]) -> tuple[str, ...]:
        distinct = tuple(dict.fromkeys(warnings))
        for warning in distinct:
            self._display.say(f"Warning: {warning}")
        return distinct

    def _sampler(self, recorder: Recorder, network: Network, plan: Plan) -> Sampler:
        self._display.say(describe(plan))
        watching = plan.question.conditions, plan.tau / LOOKS_PER_SEGMENT
        self._executor.configure(Worker.use_engine, network.net_text, plan.engine, *watching)
        return Sampler(plan, self._executor, recorder, np.array([network.initial], np.int64))

    def _schedule(self, sampler: Sampler, position: Position, network: Network) -> Schedule:
        plan = sampler.plan
        texts = [text for text in (plan.target, plan.source) if text]
        regions = [None if text in plan.phenotypes else parse_region(text, network) for text in texts]
        schedule: Schedule = Schedule(sampler, position, regions, lambda: self._judge(schedule))
        return schedule

    def _finish(self, writer: RunWriter, schedule: Schedule) -> Result:
        with self._display:
            ending = loop.sample(schedule, self._deadline, self._display)
        if schedule.at.phase == MEASURE:
            self._display.say(f"Measured with {sizes(schedule.sampler.plan)}.")
        resume = f"`webng resume {shlex.quote(str(writer.path))}`"
        if ending is loop.Ending.SIGNALLED:
            raise WebngError(f"Stopped after {writer.iterations:,} iterations, all saved. Go on with {resume}.")
        if ending is loop.Ending.OUT_OF_TIME:
            self._display.say(f"Time is up after {writer.iterations:,} iterations. Go on with {resume}.")
        if self._latest is not None and self._latest[0] == writer.iterations:
            return self._latest[1]
        return analysed(writer, self._executor.map)[0]

    def _judge(self, schedule: Schedule) -> Verdict:
        """Analyse the run's checkpoint, as a reader would. The last look before stopping is also the answer."""
        writer = cast(RunWriter, schedule.sampler.recorder)
        writer.stage(checkpoints.checkpoint_of(schedule))
        result, measurement = analysed(writer, self._executor.map)
        answer = result.model if isinstance(result, RunResult) else result
        schedule.sampler.use_tally(measurement.tally)
        self._latest, precision = (schedule.sampler.iteration, result), result.precision
        if answer and precision is not None and schedule.at.goal is None:
            precision = max(precision, answer._sensitivity_precision())
        return Verdict(precision, result.converged)
