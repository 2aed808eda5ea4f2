"""The ensemble as rank 0 sees it: it hands the sub-ensembles to the workers, and appends what they send."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from webng.arrays import Floats, States
from webng.ensemble import keys
from webng.ensemble.bins.bins import Bins
from webng.ensemble.interleaving import joined, placements
from webng.ensemble.iteration.kernel import EVENTS, SEGMENTS, TIME, WEIGHT
from webng.ensemble.modes import mode_of
from webng.ensemble.plan import Plan
from webng.ensemble.records import EXPLORE, Recorder, Summary
from webng.ensemble.replicas import Replicas
from webng.ensemble.tally.blocks import Tally
from webng.ensemble.worker import Carried, Task, Worker
from webng.errors import WebngError
from webng.parallel.executor import Executor, grouped

WEIGHT_TOLERANCE = 1e-12
WORTH_SHARING = 0.005
"""With fewer sub-ensembles than workers, an iteration of this many nominal seconds is itself shared out."""


class Sampler:
    """A weighted ensemble, the bins that it is in, and the file that it is recorded in.

    The replicas and the running sums stay with the workers from call to call, and are fetched when they are asked for.
    """

    bins: Bins
    bin_set: int

    def __init__(self, plan: Plan, executor: Executor, recorder: Recorder, initial: States) -> None:
        """`initial` is the model's initial state, as one row. The workers have been given their engine."""
        self.executor, self.recorder, self.initial = executor, recorder, initial
        self.project = plan.projection(initial.shape[1])
        self._away = False
        self._tally: Tally | None = None
        self.use_plan(plan)
        self.start_again()
        self.iteration = self.breaches = 0
        self.arrivals = [0, 0]
        """How many segments have arrived while exploring, forward and backward."""
        self._keys = keys.draw_keys(keys.generator(plan.seed, keys.ITERATE, 0), plan.ensembles)

    @property
    def replicas(self) -> Replicas:
        self._recall()
        return self._replicas

    @replicas.setter
    def replicas(self, replicas: Replicas) -> None:
        self._recall()
        self._replicas = replicas

    @property
    def tally(self) -> Tally | None:
        self._recall()
        return self._tally

    @property
    def room(self) -> int:
        """The iterations that are left in the tally's present block; 0 if there is no tally."""
        return self._tally.room if self._tally else 0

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
        self._recall()
        self._tally = tally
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
        plan, executor = self.plan, self.executor
        costly = plan.cost(plan.replicas_each(phase) * len(self.bins)) > WORTH_SHARING
        here = 2 * plan.ensembles <= executor.size and costly
        if here:
            self._recall()
        common = self.iteration, self.step, iterations, phase, iterations == self.room
        tasks = [Task(number, each, self._keys[number], *common) for number, each in enumerate(self._handed_out())]
        reports = [executor.worker.run(task, executor) for task in tasks] if here else executor.work(Worker.run, tasks)

        totals, packer = np.array([each.totals for each in reports]), self.recorder.packer()
        summaries, join = [self._summary(phase, row) for row in totals.sum(axis=0)], partial(joined, packer)
        places = placements(totals[:, :, SEGMENTS].astype(np.int64), packer, executor.size)
        if self._tally:
            self._tally.advance([each.block for each in reports], iterations)
        if here:
            parts = executor.map(join, list(grouped(map(executor.worker.send_rows, places)).values()))
            self._take_back([executor.worker.hand_back(task.ensemble) for task in tasks])
        else:
            parts = executor.regroup(Worker.send_rows, places, join)
        self.recorder.extend(summaries, *parts)
        if phase == EXPLORE:
            self.arrivals = sum((each.arrivals for each in reports), np.array(self.arrivals)).tolist()
        self.iteration, self.step = self.iteration + iterations, reports[0].step
        self.breaches += sum(each.breaches for each in reports)
        return summaries

    def _handed_out(self) -> Sequence[Carried | None]:
        if self._away:
            return [None] * self.plan.ensembles
        pools, self._away = self._replicas.pools(), True
        return list(map(Carried, pools, self._tally.running if self._tally else [None] * len(pools)))

    def _recall(self) -> None:
        if self._away:
            self._take_back(self.executor.work(Worker.hand_back, range(self.plan.ensembles)))

    def _take_back(self, carried: list[Carried]) -> None:
        self._replicas, self._away = Replicas.joined([each.pool for each in carried]), False
        if self._tally:
            self._tally.running = [each.running or {} for each in carried]

    def _summary(self, phase: int, totals: Floats) -> Summary:
        if not abs(totals[WEIGHT] - 1) < WEIGHT_TOLERANCE:
            raise WebngError(f"The weights sum to {totals[WEIGHT]!r}. This is a fault in webng: please report it.")
        sums = int(totals[SEGMENTS]), float(totals[WEIGHT]), float(totals[TIME]), int(totals[EVENTS])
        return Summary(phase, self.bin_set, len(self.bins), self.plan.tau, *sums)
