"""Beginning or continuing a run, and keeping at it until it ends."""

from __future__ import annotations

import math
import shlex
from dataclasses import replace
from pathlib import Path
from typing import cast

import numpy as np

from webng.api.runs import Result, result_of
from webng.api.shared.networks import network_in
from webng.api.shared.progress import Display, describe
from webng.api.shared.starts import Start
from webng.engines.choose import choose_engine, make_engine
from webng.ensemble.bins.bins import own_bins
from webng.ensemble.control import loop
from webng.ensemble.control.schedule import Position, Schedule
from webng.ensemble.control.stopping import Verdict
from webng.ensemble.pilot.planning import make_plan, plan_warnings
from webng.ensemble.plan import Plan
from webng.ensemble.records import MEASURE, History
from webng.ensemble.replicas import Replicas
from webng.ensemble.sampler import Sampler
from webng.ensemble.settings import Settings
from webng.ensemble.worker import LOOKS_PER_SEGMENT, Cores, bins_order, engine_order, plan_order
from webng.errors import WebngError
from webng.model.network import Network
from webng.model.regions.region import parse_region
from webng.parallel.executor import Executor
from webng.store.header import Header
from webng.store.writer import Draft, RunWriter, check_free

CORES_BIN_SET = 0
"""Where regions are phenotypes, the run file's first set of bins defines them."""


class Session:
    """One stretch of work on a run. `max_time` counts from `began`, on the monotonic clock."""

    def __init__(self, executor: Executor, settings: Settings, display: Display, began: float) -> None:
        self._executor, self._settings, self._display = executor, settings, display
        self._deadline = began + (settings.max_time or math.inf)
        self._latest: tuple[int, Result] | None = None

    def begin(self, start: Start, path: Path, force: bool, command: str) -> Result:
        check_free(path, force)
        network, settings = start.network, self._settings
        engine, announcements = choose_engine(network, settings.engine)
        warnings = self._announced([*network.warnings, *announcements])
        plan = _with_watch_interval(make_plan(network, start.question, settings, engine, start.stored), network)
        warnings += self._announced(plan_warnings(plan))
        header = Header(
            model_name=network.name,
            source=network.source,
            net_text=network.net_text,
            species=network.species,
            observables=tuple(network.observables),
            coordinates=tuple(plan.names),
            mode=plan.mode,
            command=command if settings.seed is not None else f"{command} --seed {plan.seed}",
            settings=plan.to_json(),
            warnings=warnings,
        )
        draft = Draft()
        sampler = self._sampler(cast(History, draft), network, plan)
        project = plan.projection(len(network.species))
        sampler.replicas = Replicas.starting(start.states, project(start.states), start.weights)
        if start.cores is not None:
            draft.add_bin_set(start.cores.to_bundle())
            self._executor.configure(bins_order(start.cores))
        if plan.own_bins:
            sampler.use_bins(sampler.mode.completed(own_bins(plan, settings, sampler.mode.labels)))
        schedule: Schedule = Schedule(sampler, Position(), lambda: self._judge(writer, schedule))
        schedule.begin()
        loop.save(schedule)
        with RunWriter.create(path, header, force, draft) as writer:
            sampler.history = writer
            return self._finish(writer, schedule)

    def resume(self, path: Path) -> Result:
        settings = self._settings
        with RunWriter.reopen(path) as writer:
            checkpoint = writer.checkpoint()
            if checkpoint is None:
                raise WebngError(f"{path} has no checkpoint. Start the run again, with --force.")
            plan = Plan.from_json(writer.header.settings)
            sampler = self._sampler(writer, network_in(writer), plan)
            if plan.phenotypes:
                self._executor.configure(bins_order(Cores.from_bundle(writer.bin_set(CORES_BIN_SET))))
            at = loop.restore(sampler, checkpoint, settings.bin_function)
            if settings.iterations or settings.precision:
                measured = sampler.iteration - at.began if at.phase == MEASURE else 0
                at.limit = measured + settings.iterations if settings.iterations else None
                at.goal, at.finished = settings.precision, False
            schedule: Schedule = Schedule(sampler, at, lambda: self._judge(writer, schedule))
            return self._finish(writer, schedule)

    def _announced(self, warnings: list[str]) -> tuple[str, ...]:
        distinct = tuple(dict.fromkeys(warnings))
        for warning in distinct:
            self._display.say(f"Warning: {warning}")
        return distinct

    def _sampler(self, history: History, network: Network, plan: Plan) -> Sampler:
        self._display.say(describe(plan))
        conditions = plan.question.conditions
        self._executor.configure(engine_order(network, plan.engine, conditions, plan.tau / LOOKS_PER_SEGMENT))
        self._executor.configure(plan_order(plan))
        initial = np.array([network.initial], np.int64)
        origin = Replicas.starting(initial, plan.projection(len(network.species))(initial), np.ones(1))
        return Sampler(plan, self._executor, history, origin)

    def _finish(self, writer: RunWriter, schedule: Schedule) -> Result:
        with self._display:
            ending = loop.sample(schedule, self._deadline, self._display)
        resume = f"`webng resume {shlex.quote(str(writer.path))}`"
        if ending is loop.Ending.SIGNALLED:
            raise WebngError(f"Stopped after {writer.iterations:,} iterations, all saved. Go on with {resume}.")
        if ending is loop.Ending.OUT_OF_TIME:
            self._display.say(f"Time is up after {writer.iterations:,} iterations. Go on with {resume}.")
        return self._result(writer)

    def _result(self, writer: RunWriter) -> Result:
        """The run as it stands. The last look before stopping is also the answer."""
        if self._latest is None or self._latest[0] != writer.iterations:
            self._latest = writer.iterations, result_of(writer)
        return self._latest[1]

    def _judge(self, writer: RunWriter, schedule: Schedule) -> Verdict:
        """Saving first keeps the work safe during a long analysis, which reads the checkpoint too."""
        loop.save(schedule)
        result = self._result(writer)
        return Verdict(result.precision, result.converged)


def _with_watch_interval(plan: Plan, network: Network) -> Plan:
    """The plan, with how often its regions will be looked at."""
    if plan.phenotypes:
        return replace(plan, watch_interval=plan.tau)
    regions = [parse_region(text, network) for text in plan.question.conditions]
    if not regions:
        return plan
    engine = make_engine(network, plan.engine, regions, None, plan.tau / LOOKS_PER_SEGMENT)
    return replace(plan, watch_interval=min(plan.tau, engine.watch_interval))
