"""The ensemble as rank 0 sees it: it hands the sub-ensembles to the workers, and appends what they send."""

from __future__ import annotations

from dataclasses import fields

import numpy as np

from webng.arrays import Floats, Integers, States
from webng.ensemble import keys
from webng.ensemble.bins.bins import Bins
from webng.ensemble.iteration.kernel import EVENTS, SEGMENTS, TIME, WEIGHT
from webng.ensemble.iteration.tables import Rows
from webng.ensemble.modes import mode_of
from webng.ensemble.plan import Plan
from webng.ensemble.records import ARRIVAL, EXPLORE, FORKED, MEASURE, NO_PARENT, Recorder, Segments, Summary
from webng.ensemble.replicas import Replicas
from webng.ensemble.tally.blocks import Tally
from webng.ensemble.worker import Stretch, Task, Worker
from webng.errors import WebngError
from webng.jit import jit
from webng.parallel.executor import Executor

WEIGHT_TOLERANCE = 1e-12
WORTH_SHARING = 0.005
"""With fewer sub-ensembles than workers, an iteration of this many nominal seconds is itself shared out."""


class Sampler:
    """A weighted ensemble, the bins that it is in, and the file that it is recorded in."""

    bins: Bins
    bin_set: int

    def __init__(self, plan: Plan, executor: Executor, recorder: Recorder, initial: States) -> None:
        """`initial` is the model's initial state, as one row. The workers have been given their engine."""
        self.executor, self.recorder, self.initial = executor, recorder, initial
        self.project = plan.projection(initial.shape[1])
        self.use_plan(plan)
        self.start_again()
        self.iteration = self.breaches = 0
        self.arrivals = [0, 0]
        """How many segments have arrived while exploring, forward and backward."""
        self.tally: Tally | None = None
        self._keys = keys.draw_keys(keys.generator(plan.seed, keys.ITERATE, 0), plan.ensembles)

    @property
    def coordinates(self) -> Floats:
        return self.project(self.replicas.states)

    def use_plan(self, plan: Plan) -> None:
        self.plan, self.mode = plan, mode_of(plan)
        self.executor.configure(Worker.use_plan, plan)

    def use_bins(self, bins: Bins, bin_set: int | None = None) -> None:
        """Move to these bins and add them to the file, or go on in those that it has as `bin_set`."""
        earlier = self.bins.basins if self.iteration and bin_set is None else None
        self.bins, bundle, replicas = bins, bins.to_bundle(), self.replicas
        self.executor.configure(Worker.use_bins, bundle)
        self.bin_set = self.recorder.add_bin_set(bundle) if bin_set is None else bin_set
        if bin_set is None:
            own = bins.assign(self.coordinates, replicas.labels, self.mode.left(self.step))
            replicas.move_to(own, bins.basins, earlier, self.mode.arrives)

    def use_tally(self, tally: Tally) -> None:
        self.tally = tally
        self.executor.configure(Worker.use_basis, tally.basis)

    def start_again(self) -> None:
        """Put each sub-ensemble in the initial state, until it is given bins."""
        count = self.plan.ensembles
        self.replicas = Replicas.starting(np.repeat(self.initial, count, axis=0), np.full(count, 1 / count))
        self.replicas.ensembles = np.arange(count)
        self.step = 0
        """Iterations since the ensemble last started from the initial state."""

    def deal(self) -> None:
        """Let each sub-ensemble have what any has found."""
        self.replicas = self.replicas.dealt(
            self.plan.ensembles, keys.generator(self.plan.seed, keys.DEAL, self.iteration)
        )

    def run(self, phase: int, iterations: int) -> list[Summary]:
        """Take every sub-ensemble through these iterations."""
        plan, pools = self.plan, self.replicas.pools()
        replicas = (plan.replicas if phase == MEASURE else plan.explorers) / plan.ensembles
        common = self.iteration, self.step, iterations, replicas, self.mode.restart(phase == EXPLORE)
        runnings = self.tally.running if self.tally else [None] * len(pools)
        tasks = [Task(pool, key, *common, sums) for pool, key, sums in zip(pools, self._keys, runnings, strict=True)]
        if 2 * len(tasks) <= self.executor.size and plan.cost(replicas * len(self.bins)) > WORTH_SHARING:
            stretches = [self.executor.worker.run(task, self.executor) for task in tasks]
        else:
            stretches = self.executor.work(Worker.run, tasks)

        totals = np.array([each.totals for each in stretches])
        sizes = totals[:, :, SEGMENTS].astype(np.int64)
        offsets = np.cumsum(sizes, axis=0) - sizes
        summaries = [self._summary(phase, row) for row in totals.sum(axis=0)]
        segments = self._interleaved(stretches, sizes, offsets)
        if phase == MEASURE:
            segments.flags[:] &= ARRIVAL | FORKED
        self.recorder.extend(summaries, segments)
        if phase == EXPLORE:
            for label in segments.label[segments.flags & ARRIVAL > 0].tolist():
                self.arrivals[1 - label] += 1
        for each, offset in zip(stretches, offsets[:, -1], strict=True):
            each.pool.parents[each.pool.parents != NO_PARENT] += offset
        self.replicas = Replicas.joined([each.pool for each in stretches])
        self.iteration, self.step = self.iteration + iterations, stretches[0].step
        self.breaches += sum(each.breaches for each in stretches)
        if self.tally:
            self.tally.advance([each.running or {} for each in stretches], iterations)
        return summaries

    def _summary(self, phase: int, totals: Floats) -> Summary:
        if not abs(totals[WEIGHT] - 1) < WEIGHT_TOLERANCE:
            raise WebngError(f"The weights sum to {totals[WEIGHT]!r}. This is a fault in webng: please report it.")
        sums = int(totals[SEGMENTS]), float(totals[WEIGHT]), float(totals[TIME]), int(totals[EVENTS])
        return Summary(phase, self.bin_set, len(self.bins), self.plan.tau, *sums)

    def _interleaved(self, stretches: list[Stretch], sizes: Integers, offsets: Integers) -> Segments:
        """The rows of all the sub-ensembles, iteration by iteration."""
        whole = Rows.empty(int(sizes.sum()), 0)
        whole = whole._replace(coordinates=np.empty((len(self.plan.coordinates), len(whole.bin)), np.float32))
        ensembles, places = (
            np.empty(len(whole.bin), np.int32),
            offsets + np.cumsum(sizes.sum(axis=0)) - sizes.sum(axis=0),
        )
        for number, each in enumerate(stretches):
            _spread(each.rows, sizes[number], places[number], offsets[number], number, whole, ensembles)
        columns = whole._asdict() | {"ensemble": ensembles, "coordinates": whole.coordinates.T}
        return Segments(*(columns[field.name] for field in fields(Segments)))


@jit
def _copy(source: Floats, into: Floats) -> None:
    for row in range(len(source)):
        into[row] = source[row]


@jit
def _spread(
    rows: Rows, sizes: Integers, places: Integers, offsets: Integers, number: int, whole: Rows, ensembles: Integers
) -> None:
    """Copy one sub-ensemble's rows to their places. The coordinates of `whole` have a row for each coordinate."""
    first = 0
    for iteration in range(len(sizes)):
        own, place = slice(first, first + sizes[iteration]), places[iteration]
        _copy(rows.weight[own], whole.weight[place:])
        _copy(rows.start_bin[own], whole.start_bin[place:])
        _copy(rows.bin[own], whole.bin[place:])
        _copy(rows.label[own], whole.label[place:])
        _copy(rows.flags[own], whole.flags[place:])
        _copy(rows.duration[own], whole.duration[place:])
        for column in range(len(whole.coordinates)):
            _copy(rows.coordinates[own, column], whole.coordinates[column, place:])
        ensembles[place : place + sizes[iteration]] = number
        parents, into, offset = rows.parent[own], whole.parent[place:], offsets[iteration - 1] if iteration else 0
        for row in range(len(parents)):
            into[row] = parents[row] + (0 if parents[row] == NO_PARENT else offset)
        first += sizes[iteration]
