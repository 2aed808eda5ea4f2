"""What each thread or rank does with a sub-ensemble: many iterations in compiled code, and their sums."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from webng.arrays import Floats, Integers, States
from webng.engines.base import UNWATCHED, Engine, Outcome
from webng.ensemble.bins.assign import scratch_for
from webng.ensemble.bins.bins import Bins
from webng.ensemble.bins.cores import Cores
from webng.ensemble.companions import Companion, Nudge, nudges
from webng.ensemble.interleaving import Parcel, Placement, parcels
from webng.ensemble.iteration import kernel
from webng.ensemble.iteration.callbacks import Callbacks
from webng.ensemble.iteration.tables import Batch, Paths, Pool, Rows, Rules, Strata
from webng.ensemble.modes import mode_of
from webng.ensemble.plan import Plan, Question
from webng.ensemble.propagators import Propagators
from webng.ensemble.records import ARRIVAL, EXPLORE, FORKED, NO_PARENT, Bundle
from webng.ensemble.settings import BinFunction
from webng.ensemble.tally.ages import with_ages
from webng.ensemble.tally.basis import Basis
from webng.ensemble.tally.counting import Running, closed_block, tallied
from webng.model.formulas.evaluate import propensities, stoichiometry
from webng.model.net.reader import parse_net
from webng.model.regions.region import parse_region
from webng.parallel.executor import Executor

LOOKS_PER_SEGMENT = 10
"""How often an engine that cannot test regions after every event looks at them."""


class Carried(NamedTuple):
    """What a sub-ensemble carries from one iteration to the next. The pool's parents are rows of the run file."""

    pool: Pool
    running: Running | None


@dataclass
class Task:
    """Some iterations of one sub-ensemble."""

    ensemble: int
    carried: Carried | None
    """None to go on from where the last task left it, with the worker."""
    key: np.uint64
    iteration: int
    step: int
    iterations: int
    phase: int
    closes: bool
    """Whether a block of the tally ends with it."""


@dataclass
class Report:
    """What rank 0 is told of a task."""

    totals: Floats
    step: int
    breaches: int
    arrivals: Integers
    """Forward and backward."""
    block: Running
    """The sums of a block that it closed."""


@dataclass
class Stretch:
    """Some iterations as they were sampled. Parents count within the sub-ensemble."""

    pool: Pool
    rows: Rows
    totals: Floats
    step: int
    breaches: int
    left: Floats
    """When each row left its region, if that was asked for."""

    @property
    def sizes(self) -> Integers:
        return self.totals[:, kernel.SEGMENTS].astype(np.int64)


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
        self._carried: dict[int, Carried] = {}
        self._rows: dict[int, Rows] = {}

    def use_engine(self, net: str, engine: str, conditions: list[str], interval: float) -> None:
        """`conditions` are the regions, in the order in which `watch` counts them."""
        self.network = parse_net(net)
        self._regions = [parse_region(text, self.network) for text in conditions]
        self._own = Propagators(self.network, engine, self._regions, interval)
        self._nudged: dict[Nudge, Propagators] = {}
        self._initial = np.array(self.network.initial, np.int64)

    @property
    def engine(self) -> Engine:
        return self._own.engines[0]

    def use_plan(self, plan: Plan) -> None:
        self._plan, self._mode, boosts = plan, mode_of(plan), dict(plan.boosts)
        self._project = plan.projection(len(self._initial))
        self._own.follow(plan)
        self._nudged = {
            each: (
                self._nudged.get(each)
                or Propagators(each.applied(self.network, plan), each.engine(plan), self._regions, 0)
            ).follow(plan)
            for each in nudges(plan)
            if each.size
        }
        count, forked = len(self.network.reactions), sorted(boosts)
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
        return propensities(self.network, states).sum(axis=1) if self.engine.name == "direct" else None

    def advance(self, given: tuple[Any, ...]) -> Outcome:
        """Which engine, and then the arguments of `Engine.advance`."""
        return self._own.engines[given[0]].advance(*given[1:])

    def run(self, task: Task, executor: Executor | None = None) -> Report:
        """The rows wait for `send_rows`. With an executor, the simulation of this one sub-ensemble is shared out."""
        pool, running = task.carried or self._carried[task.ensemble]
        aging = running is not None and len(self._regions) == 2
        stretch = self._sampled(task, pool, self._own, aging, executor)
        rows, sizes, sums = stretch.rows, stretch.sizes, None
        if running is not None:
            pairs = np.empty(len(rows.weight), np.int64)
            sums = tallied(running, self._basis, rows, sizes, pairs)
            if aging:
                burn_in, views = self._mode.shortest() // 2, 1 if self._own.see_exits else 2
                sums |= with_ages(running, pairs, rows, sizes, stretch.left, burn_in, views)
            for nudge in self._nudged:
                companion = Companion.kept(running, nudge) or Companion(nudge.size, 0, pool, {})
                stretch.breaches += self._accompany(task, companion, nudge)
                sums |= companion.entries(nudge)
            rows.flags[:] &= ARRIVAL | FORKED
        first = rows.parent[: sizes[0]]
        first[:] = np.where(first == NO_PARENT, NO_PARENT, pool.parents[first])
        self._carried[task.ensemble], self._rows[task.ensemble] = Carried(stretch.pool, sums), rows
        arrivals = np.bincount(1 - rows.label[rows.flags & ARRIVAL > 0], minlength=2)
        block = closed_block(sums) if sums and task.closes else {}
        return Report(stretch.totals, stretch.step, stretch.breaches, arrivals, block)

    def send_rows(self, placement: Placement) -> dict[int, Parcel]:
        """Those of a sub-ensemble's last task, now that their places in the file are known."""
        parents = self._carried[placement.ensemble].pool.parents
        parents[parents != NO_PARENT] += placement.offsets[-1]
        return parcels(self._rows.pop(placement.ensemble), placement)

    def hand_back(self, ensemble: int) -> Carried:
        return self._carried.pop(ensemble)

    def _accompany(self, task: Task, companion: Companion, nudge: Nudge) -> int:
        """Take a companion through the task's iterations, and return its breaches."""
        breaches = 0
        for length in companion.stretches(self._plan, task.iterations):
            stretch = self._sampled(replace(task, iterations=length), companion.pool, self._nudged[nudge])
            companion.pool = stretch.pool
            companion.sums = tallied(companion.sums, self._basis, stretch.rows, stretch.sizes)
            task = replace(task, iteration=task.iteration + length, step=stretch.step)
            breaches += stretch.breaches
        return breaches

    def _sampled(
        self, task: Task, pool: Pool, own: Propagators, aging: bool = False, executor: Executor | None = None
    ) -> Stretch:
        rules, count, kept = self._rules(task.phase, aging), len(pool.weights), len(self._plan.coordinates)
        native = own.native if executor is None else np.zeros_like(own.native)
        segments = task.iterations * max(count, int(rules.quota))
        work = self._work(rules, max(count, rules.most), native, segments, kept + aging)
        for array, given in zip(work.pool, pool, strict=True):
            array[:count] = given
        work.pool.parents[:count] = np.where(pool.parents == NO_PARENT, NO_PARENT, np.arange(count))
        advance = partial(shared_advance, executor) if executor else lambda at, *given: own.engines[at].advance(*given)
        loop = Callbacks(work, advance, self._bins, self._cores, self._regions, self._mode.left)
        totals, done, step, parts = np.zeros((task.iterations, 4)), 0, task.step, []
        while done < task.iterations:
            engine, most = own.next_pair(step, task.iterations)
            more, count, step = loop.run(engine, count, task.iteration + done, step, task.key, totals[done:][:most])
            used = int(totals[done : (done := done + more), kernel.SEGMENTS].sum())
            parts.append([column[:used] for column in loop.work.rows])
            room = (task.iterations - done) * count * 5 // 4 + rules.most
            loop.work = loop.work._replace(rows=Rows.empty(room, kept + aging))
        rows = Rows._make(parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True)))
        rows, last = (
            rows._replace(coordinates=np.ascontiguousarray(rows.coordinates[:, :kept])),
            rows.coordinates[:, -1],
        )
        return Stretch(Pool._make(each[:count] for each in work.pool), rows, totals, step, loop.breaches, last)

    def _rules(self, phase: int, aging: bool) -> Rules:
        plan, mode, bins = self._plan, self._mode, self._bins
        per_bin, strata = not bins.allocation.shares.any(), len(bins) * bins.basins.number
        quota = plan.replicas_each(phase) * (1 if per_bin else len(bins))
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
            bins.basins.number - 1 if mode.arrives else -1,
            mode.sweep,
            mode.restart(phase == EXPLORE),
            _watched(plan.question),
            bins.labels.astype(np.int64),
            self._initial,
            self._initial_bin,
            np.ascontiguousarray(terms),
            self._project.matrix[*terms.T],
            *self._forks,
            aging,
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


def shared_advance(executor: Executor, engine: int, states: States, *others: Any) -> Outcome:
    """`Engine.advance` on all the workers. Rows are interleaved, as neighbours cost the same."""
    shares = max(1, min(executor.size, len(states)))
    ends = executor.work(Worker.advance, [(engine, *(a[s::shares] for a in (states, *others))) for s in range(shares)])
    order = np.argsort(np.concatenate([np.arange(share, len(states), shares) for share in range(shares)]))
    columns = zip(*((end.states, end.elapsed, end.stop, end.events) for end in ends), strict=True)
    joined = [np.concatenate(parts)[order] for parts in columns]
    left = None if ends[0].left is None else np.concatenate([np.asarray(end.left) for end in ends])[order]
    return Outcome(joined[0], joined[1], joined[2], joined[3], sum(end.breaches for end in ends), left)
