"""What each thread or rank does with a sub-ensemble: many iterations in compiled code, and their sums."""

from __future__ import annotations

import ctypes
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from webng.arrays import Booleans, Floats, Integers, States
from webng.engines.base import UNWATCHED, Engine, Outcome
from webng.engines.choose import make_engine
from webng.engines.direct import DirectEngine
from webng.engines.events import by_the_clock, eventful_steps
from webng.ensemble.bins.assign import scratch_for
from webng.ensemble.bins.bins import Bins
from webng.ensemble.iteration import kernel
from webng.ensemble.iteration.calls import BINS, BOOSTED, CORES
from webng.ensemble.iteration.scoring import with_scores
from webng.ensemble.iteration.tables import Batch, Paths, Pool, Rows, Rules, Strata
from webng.ensemble.modes import mode_of
from webng.ensemble.plan import Plan, Question
from webng.ensemble.records import ARRIVAL, NO_PARENT, Bundle
from webng.ensemble.settings import BinFunction
from webng.ensemble.tally.basis import Basis
from webng.ensemble.tally.counting import Running, tallied
from webng.ensemble.tally.scores import SPAN, tallied_with_scores
from webng.model.formulas.evaluate import propensities, stoichiometry
from webng.model.formulas.expression import from_plain
from webng.model.net.reader import parse_net
from webng.model.regions.region import parse_region
from webng.parallel.executor import Executor

LOOKS_PER_SEGMENT = 10
"""How often an engine that cannot test regions after every event looks at them."""
SECOND = 2
"""The natural and the boosted engine may be followed by a second pair: with scores, which only measuring needs; or
without events, for the segments in which the clock sets off none."""
_ASK = ctypes.CFUNCTYPE(*[ctypes.c_int64] * 5)


@dataclass(frozen=True)
class Cores:
    """Regions that are phenotypes: for each label, the bins of an earlier run in which it arrives."""

    bins: Bins
    arriving: Booleans

    def to_bundle(self) -> Bundle:
        bundle = self.bins.to_bundle()
        return Bundle(bundle.values, {**bundle.arrays, "arriving": self.arriving.astype(np.uint8)})

    @classmethod
    def from_bundle(cls, bundle: Bundle, function: BinFunction | None = None) -> Cores:
        return cls(Bins.from_bundle(bundle, function), bundle.arrays["arriving"].astype(bool))

    def reached(self, coordinates: Floats, labels: Integers) -> Booleans:
        return self.arriving[labels, self.bins.assign(coordinates, np.zeros_like(labels))]


@dataclass
class Task:
    """Some iterations of one sub-ensemble."""

    pool: Pool
    key: np.uint64
    iteration: int
    step: int
    iterations: int
    replicas: float
    """Its share of those of a bin."""
    restart: int
    running: Running | None


@dataclass
class Stretch:
    """What came of a task. In the first iteration, parents are rows of the run file, as those of the pool were."""

    pool: Pool
    rows: Rows
    totals: Floats
    step: int
    running: Running | None
    breaches: int


def _watched(question: Question) -> Integers:
    """For each label, the engine's index of the region that it heads for."""
    conditions = question.conditions
    ends = question.target, question.source
    return np.array([conditions.index(end) if end in conditions else UNWATCHED for end in ends])


class Worker:
    """It is told its engine first, then the plan, then each set of bins. Threads may share one."""

    def __init__(self, bin_function: BinFunction | None = None) -> None:
        self._bin_function = bin_function
        self._cores: Cores | None = None

    def use_engine(self, net: str, engine: str, conditions: list[str], interval: float) -> None:
        """`conditions` are the regions, in the order in which `watch` counts them."""
        self.network = parse_net(net)
        self._regions = [parse_region(text, self.network) for text in conditions]
        self.engines: list[Engine] = [make_engine(self.network, engine, self._regions, None, interval)] * 2
        self._initial = np.array(self.network.initial, np.int64)
        self._boosts: dict[int, float] | None = None

    def use_plan(self, plan: Plan) -> None:
        self._plan, self._mode = plan, mode_of(plan)
        self._project = plan.projection(len(self._initial))
        timed = self._mode.sweep and by_the_clock(self.network)
        self._eventful = eventful_steps(self.network, plan.tau, self._mode.sweep) if timed else None
        if self._boosts == (boosts := dict(plan.boosts)):
            return
        self._boosts, count, forked = boosts, len(self.network.reactions), sorted(boosts)
        if boosts:
            self.engines[BOOSTED] = make_engine(self.network, plan.engine, self._regions, boosts)
        if plan.slopes:
            slopes = [{reaction: from_plain(slope) for reaction, slope in each} for each in plan.slopes.values()]
            self.engines[SECOND:] = [
                DirectEngine(self.network, self._regions, each, slopes=slopes) for each in (None, boosts)
            ]
        if timed:
            quiet = replace(self.network, events=())
            self.engines[SECOND:] = [DirectEngine(quiet, self._regions, each) for each in (None, boosts)]
        self._native = np.array([getattr(each, "native", (0,) * 4) for each in self.engines], np.int64)
        factors, boosted = np.ones(count if boosts else 0), np.zeros(count, np.int64)
        factors[forked], boosted[forked] = [boosts[each] for each in forked], range(len(forked))
        self._forks = factors, stoichiometry(self.network)[forked], boosted

    def use_bins(self, bundle: Bundle) -> None:
        self._bins = Bins.from_bundle(bundle, self._bin_function)
        self._initial_bin = int(self._bins.assign(self._project(self._initial[None]), np.zeros(1, np.int16))[0])

    def use_cores(self, bundle: Bundle) -> None:
        self._cores = Cores.from_bundle(bundle, self._bin_function)

    def use_basis(self, basis: Basis) -> None:
        self._basis = basis

    def event_rates(self, states: States) -> Floats | None:
        """The events per unit time in these states, if the engine draws them one by one."""
        return propensities(self.network, states).sum(axis=1) if self.engines[0].name == "direct" else None

    def advance(self, given: tuple[Any, ...]) -> Outcome:
        """Which engine, and then the arguments of `Engine.advance`."""
        return self.engines[given[0]].advance(*given[1:])

    def run(self, task: Task, executor: Executor | None = None) -> Stretch:
        """With an executor, the simulation of this one sub-ensemble is shared out."""
        rules, count = self._rules(task), len(task.pool.weights)
        species, kept = len(self._initial), len(self._plan.coordinates)
        scores = len(self._plan.slopes or ()) * (task.running is not None)
        rules = with_scores(rules, kept, scores) if scores else rules
        native = self._native if executor is None else np.zeros_like(self._native)
        segments = task.iterations * max(count, int(rules.quota))
        work = self._work(rules, max(count, rules.most), native, segments, kept + scores)
        work.pool.states[:count, species:] = 0
        narrow = work.pool._replace(states=work.pool.states[:, :species])
        for array, given in zip(narrow, task.pool, strict=True):
            array[:count] = given
        work.pool.parents[:count] = np.where(task.pool.parents == NO_PARENT, NO_PARENT, np.arange(count))
        advance = partial(shared_advance, executor) if executor else lambda *given: self.advance(given)
        python = _Python(work, advance, self._bins, self._cores, self._mode.left)
        totals, done, step, parts = np.zeros((task.iterations, 4)), 0, task.step, []
        while done < task.iterations:
            engine, most = (SECOND, task.iterations) if scores else self._next_engine(step, task.iterations)
            more, count, step = python.run(engine, count, task.iteration + done, step, task.key, totals[done:][:most])
            used = int(totals[done : (done := done + more), kernel.SEGMENTS].sum())
            parts.append([column[:used] for column in python.work.rows])
            room = (task.iterations - done) * count * 5 // 4 + rules.most
            python.work = python.work._replace(rows=Rows.empty(room, kept + scores))
        rows = Rows._make(parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True)))
        sizes = totals[:, kernel.SEGMENTS].astype(np.int64)
        rows, own = rows._replace(coordinates=np.ascontiguousarray(rows.coordinates[:, :kept])), rows.coordinates
        running = None if task.running is None else self._tallied(task.running, rows, sizes, own[:, kept:])
        first = rows.parent[: sizes[0]]
        first[:] = np.where(first == NO_PARENT, NO_PARENT, task.pool.parents[first])
        return Stretch(Pool._make(each[:count] for each in narrow), rows, totals, step, running, python.breaches)

    def _next_engine(self, step: int, wanted: int) -> tuple[int, int]:
        """Which pair of engines this step takes, and for how many iterations that holds."""
        if self._eventful is None:
            return 0, wanted
        ahead = self._eventful[step if step < len(self._eventful) else 0 :]
        return 0 if ahead[0] else SECOND, int(np.append(ahead != ahead[0], True).argmax())

    def _tallied(self, running: Running, rows: Rows, sizes: Integers, scores: Floats) -> Running:
        if not scores.shape[1]:
            return tallied(running, self._basis, rows, sizes)
        span = 0 if self._mode.sweep else math.ceil(SPAN * self._mode.relaxation)
        return tallied_with_scores(running, self._basis, rows, sizes, np.ascontiguousarray(scores), span)

    def _rules(self, task: Task) -> Rules:
        plan, mode, bins = self._plan, self._mode, self._bins
        per_bin, strata = not bins.allocation.shares.any(), len(bins) * bins.basins.number
        quota = task.replicas * (1 if per_bin else len(bins))
        most = int(quota * (strata if per_bin else bins.allocation.sizes.max())) + strata + 2
        terms = np.argwhere(self._project.matrix)
        return Rules(
            float(plan.tau),
            float(quota),
            per_bin,
            most * (4 if plan.boosts else 1),
            1 / plan.ensembles,
            mode.directions,
            mode.recycles,
            mode.sweep,
            task.restart,
            _watched(plan.question),
            bins.labels.astype(np.int64),
            self._initial,
            self._initial_bin,
            np.ascontiguousarray(terms),
            self._project.matrix[*terms.T],
            *self._forks,
            not bins.nodes,
            self._cores is not None,
        )

    def _work(self, rules: Rules, room: int, native: Integers, segments: int, coordinates: int) -> kernel.Work:
        bins, species = self._bins, len(rules.initial)
        return kernel.Work(
            rules,
            bins.basins,
            bins.allocation,
            bins.geometry,
            scratch_for(bins.geometry),
            Strata.empty(len(bins) * bins.basins.number, bins.basins.number, room),
            Pool.empty(room, species),
            Paths.empty(room),
            Batch.empty(room, species, native),
            Rows.empty(segments * 3 // 2 + rules.most, coordinates),
        )


@dataclass
class _Python:
    """Runs the compiled loop, and answers what it asks."""

    work: kernel.Work
    advance: Callable[..., Outcome]
    bins: Bins
    cores: Cores | None
    left: Callable[[int], float]
    engine: int = 0
    breaches: int = 0
    error: BaseException | None = None

    def run(self, engine: int, *arguments: Any) -> tuple[int, int, int]:
        """With this engine as the natural one, and the next as the boosted."""
        self.engine, answer, native = engine, _ASK(self._answer), self.work.batch.native[engine:]
        batch = self.work.batch._replace(native=native, python=ctypes.cast(answer, ctypes.c_void_p).value or 0)
        result = kernel.run(self.work._replace(batch=batch), *arguments)
        if self.error is not None:
            raise self.error
        return result

    def _answer(self, what: int, first: int, count: int, step: int) -> int:
        batch, rows, span = self.work.batch, self.work.rows, slice(first, first + count)
        try:
            if what == BINS:
                rows.bin[span] = self.bins.assign(rows.coordinates[span], rows.label[span], self.left(step + 1))
            elif what == CORES and self.cores:
                arrived = self.cores.reached(rows.coordinates[span], rows.label[span]) & ~(
                    rows.flags[span] & ARRIVAL > 0
                )
                rows.label[span] ^= arrived
                rows.flags[span] |= np.uint8(ARRIVAL) * arrived
            else:
                given = batch.starts, batch.keys, batch.durations, batch.watch, batch.clocks
                end = self.advance(self.engine + what, *(each[span] for each in given))
                batch.ends[span], batch.elapsed[span] = end.states, end.elapsed
                batch.stop[span], batch.events[span] = end.stop, end.events
                self.breaches += end.breaches
        except BaseException as error:
            self.error = error
        return self.error is not None


def shared_advance(executor: Executor, engine: int, states: States, *others: Any) -> Outcome:
    """`Engine.advance` on all the workers. Rows are interleaved, as neighbours cost the same."""
    shares = max(1, min(executor.size, len(states)))
    ends = executor.work(Worker.advance, [(engine, *(a[s::shares] for a in (states, *others))) for s in range(shares)])
    order = np.argsort(np.concatenate([np.arange(share, len(states), shares) for share in range(shares)]))
    columns = zip(*((end.states, end.elapsed, end.stop, end.events) for end in ends), strict=True)
    joined = [np.concatenate(parts)[order] for parts in columns]
    return Outcome(joined[0], joined[1], joined[2], joined[3], sum(end.breaches for end in ends))
