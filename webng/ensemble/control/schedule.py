"""The course of a run: explore with moving bins, learn in rounds, then measure with everything frozen."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from webng.ensemble import keys
from webng.ensemble.bins.allocation import Basins
from webng.ensemble.companions import probe_length
from webng.ensemble.control import nudging, sizing, stopping
from webng.ensemble.control.exploration import MOST_MOVES, outermost_bins
from webng.ensemble.control.position import Position
from webng.ensemble.control.stopping import Verdict
from webng.ensemble.learning.deadline_design import DeadlineDesigner
from webng.ensemble.learning.design import Design, Designer, understated
from webng.ensemble.learning.importance import STEP_VARIANCES
from webng.ensemble.learning.steady_design import SteadyDesigner
from webng.ensemble.learning.transitions import Transitions
from webng.ensemble.records import EXPLORE, LEARN, MEASURE, Summary
from webng.ensemble.sampler import Sampler
from webng.ensemble.tally.basis import Basis
from webng.ensemble.tally.blocks import Tally
from webng.errors import InputError
from webng.model.network import Region
from webng.model.regions.distance import distance

FEWEST_ROUNDS, MOST_ROUNDS = 2, 10
LONGEST_MOVE = 6
"""The most iterations between two moves of the bins."""
SETTLED, NEARBY = 1.0, 4.0
"""Learning has settled when a round changes the logarithm of no rate by more than this, and its noise. The second is
for the change from a neighbour's rates."""
WORTH_LEARNING = 0.05
"""It goes on until it has cost this share of the measuring that it foresees."""
EXPLOSION = 1000
MOST_PROBES = 5
"""Of how far to nudge each parameter, early in measuring."""


class Schedule:
    """Takes the decisions between iterations. `judge` analyses the run as it stands."""

    def __init__(
        self, sampler: Sampler, position: Position, regions: list[Region | None], judge: Callable[[], Verdict]
    ) -> None:
        """`regions` are those that each label heads for; None for a phenotype."""
        self.sampler, self.at, self._regions, self._judge = sampler, position, regions, judge

    @property
    def work(self) -> float:
        """Of the present phase or round, with that of the companions."""
        plan = self.sampler.plan
        copies = 1 + 2 * len(plan.slopes or ()) * (self.at.phase == MEASURE)
        return copies * plan.cost(self.at.segments, self.at.events)

    @property
    def patience(self) -> float:
        """Measuring is worth a few times what it took to get there."""
        return max(stopping.PATIENCE, 2 * self.at.spent)

    def begin(self) -> None:
        self.at.limit, self.at.goal = self.sampler.plan.iterations, self.sampler.plan.precision
        if len(regions := [each for each in self._regions if each]) == 2:
            # Each way is explored only if replicas first head for the region that they are the farther from.
            target, source = (distance(each.condition, self.sampler.replicas.states) for each in regions)
            self.sampler.replicas.labels = (target < source).astype(np.int32)
        self.sampler.deal()
        self._move_bins()

    def decide(self) -> int:
        """Take any decision that is due, and return the iterations to the next; 0 if the run is finished."""
        sampler, at = self.sampler, self.at
        while at.phase != MEASURE and sampler.iteration >= at.due:
            (self._explore if at.phase == EXPLORE else self._end_round)()
        stop = self._next_stop() if at.phase == MEASURE else at.due
        return 0 if at.finished else stop - sampler.iteration

    def run(self, iterations: int) -> list[Summary]:
        """Iterations of the present phase, with their work counted."""
        sampler, at = self.sampler, self.at
        summaries = sampler.run(at.phase, iterations)
        at.segments += sum(each.segments for each in summaries)
        at.events += sum(each.events for each in summaries)
        events = summaries[-1].events / summaries[-1].segments
        if events > EXPLOSION * max(sampler.plan.segment_events, 300):
            raise InputError(
                f"The counts explode: a segment now takes {events:.2g} events, over {EXPLOSION} times what the pilot "
                "saw. Give the growing species a decay or a limit, or make --to a region that stops the growth."
            )
        return summaries

    def _rng(self) -> np.random.Generator:
        return keys.generator(self.sampler.plan.seed, keys.LEARN, self.sampler.iteration)

    def _move_length(self) -> int:
        mode = self.sampler.mode
        return int(np.clip(min(mode.relaxation, (mode.sweep or math.inf) / 12), 1, LONGEST_MOVE))

    def _move_bins(self, seeking: bool = False) -> None:
        sampler = self.sampler
        if not sampler.plan.own_bins:
            fronts = self.at.exploration.fronts(sampler, self._regions) if seeking else []
            sampler.use_bins(outermost_bins(sampler, fronts, self._rng()))

    def _explore(self) -> None:
        sampler, at, plan, exploration = self.sampler, self.at, self.sampler.plan, self.at.exploration
        goals = exploration.goals(sampler, self._regions)
        exploration.note(sampler, goals)
        at.lent = at.lent and not goals
        if plan.explore is not None:
            left = plan.explore - (FEWEST_ROUNDS + 1) * self._round_length() - sampler.iteration
        else:
            finished = at.lent or exploration.finished(sampler)
            capped = self.work > sizing.EXPLORING * sizing.budget(plan) or exploration.moves > MOST_MOVES
            left, exploration.cut_off = 0 if capped or finished else LONGEST_MOVE, capped and not finished
        if left <= 0:
            at.explored = self.work
            self._learn()
            return
        if not (sampler.mode.sweep and plan.explore) and exploration.is_stalled():
            sampler.use_plan(exploration.unstalled(plan))
            sampler.step = sampler.mode.restart(True) or sampler.step
        if exploration.is_drifting() and "tau" not in plan.fixed and not sampler.mode.sweep:
            sampler.use_plan(replace(plan.with_tau(2 * plan.tau), relaxation=2 * plan.relaxation))
        if sampler.iteration:
            self._move_bins(seeking=True)
            sampler.deal()
        at.due = sampler.iteration + min(left, self._move_length())

    def _learns_bins(self) -> bool:
        plan = self.sampler.plan
        return plan.learn and not (plan.own_bins or plan.moving)

    def _round_length(self) -> int:
        """The iterations in the next round of learning; 0 if there are to be none."""
        plan, mode = self.sampler.plan, self.sampler.mode
        if plan.moving or not (self._learns_bins() or (plan.reweight and mode.reweights)):
            return 0
        if plan.explore is None:
            return mode.settling_length() if self.at.last_round else mode.round_length()
        room = min(mode.sweep or 10**9, plan.explore // (2 * FEWEST_ROUNDS + 2), 150)
        return room if room >= (mode.sweep or 8) else 0

    def _designer(self, first: int) -> Designer | None:
        """From the iterations since `first`, if they hold any transitions."""
        sampler, mode = self.sampler, self.sampler.mode
        if sampler.iteration - first < 2:
            return None
        initial = sampler.project(sampler.initial)
        moves = Transitions.read(sampler.recorder, first, initial, mode.directions, mode.sweep if first else 0)
        kind = DeadlineDesigner if mode.sweep else SteadyDesigner
        return kind(mode, moves, sampler.executor, self._rng()) if len(moves.start) else None

    def _designed(self, first: int) -> Design | None:
        bins, designer = self.sampler.bins, self._designer(first)
        if designer and self._learns_bins():
            return designer.new_bins(bins.space, self.sampler.replicas.states, timed=first > 0)
        return designer.same_bins(bins) if designer else None

    def _end_round(self) -> None:
        self.at.exploration.goals(self.sampler, [])
        self.at.rounds += 1
        if self.at.last_round:
            self._measure()
        else:
            self._learn()

    def _learn(self) -> None:
        """Move to what the round or the exploration teaches, and begin the next round."""
        sampler, at = self.sampler, self.at
        length = self._round_length()
        design = None if sampler.plan.moving else self._designed(at.began)
        if at.began and (design is None or not design.whole):
            design = self._designed(0)  # these bins lost the way
        worth_more = self._adopt(design) if design else self._learns_bins() and any(sampler.arrivals)
        plan, spent = sampler.plan, at.spent + self.work - at.explored
        at.rounds, at.lent = FEWEST_ROUNDS if at.lent else at.rounds, False
        if plan.explore is not None:
            at.last_round = at.rounds >= FEWEST_ROUNDS
        else:
            foreseen = spent + 2 * self.work * bool(at.rounds)
            capped = at.rounds >= MOST_ROUNDS or foreseen > sizing.LEARNING * sizing.budget(plan)
            at.last_round = capped or (at.rounds >= FEWEST_ROUNDS and not worth_more)
        length = length if plan.explore is not None else self._round_length()
        if length:
            self._enter(LEARN, length)
        else:
            self._measure()

    def _adopt(self, design: Design) -> bool:
        """Take the design's bins, weights and sizes, and say whether another round would be worth its cost."""
        sampler, at, plan, mode = self.sampler, self.at, self.sampler.plan, self.sampler.mode
        noise = math.sqrt(design.variance / max(at.segments, 1))
        pairs = zip(design.log_rates, at.log_rates, strict=False)
        most = (NEARBY if at.lent else SETTLED) + 4 * noise
        settled = len(at.log_rates) == len(design.log_rates) and all(abs(a - b) < most for a, b in pairs)
        settled, at.log_rates = settled and design.safe, list(design.log_rates)
        at.settled = settled if plan.explore is None and self._learns_bins() else None
        if plan.learn:
            sampler.use_bins(sizing.with_costs(sampler, design).bins)
        sampler.deal()
        if plan.reweight and design.steady is not None:
            steady = understated(design.steady, design.bins) if at.phase == EXPLORE and not at.lent else design.steady
            sampler.replicas.reweight(steady, sampler.replicas.by_last_basin())
            if at.lent or not settled:  # or else the replicas know the shape of a basin better than the chain does
                sampler.replicas.reweight(steady, sampler.replicas.ensembles * len(design.bins) + sampler.replicas.bins)
        last = sampler.recorder.summaries[max(at.began, sampler.iteration - mode.whole(LONGEST_MOVE)) :]
        plan = replace(plan, segment_events=float(last["events"].sum() / last["segments"].sum()))
        plan = plan if design.boosts is None else replace(plan, boosts=design.boosts)
        if not self._learns_bins() or (sampler.mode.sweep and plan.explore is not None):
            return False
        if at.phase == LEARN and design.step_profile is not None:
            at.note_steps(plan.tau, float(design.step_profile @ STEP_VARIANCES))
        plan, variance = sizing.with_best_tau(plan, design, at.phase == EXPLORE, at.least_tau)
        steady_tau = 0.6 < plan.tau / sampler.plan.tau < 1.7
        sampler.use_plan(plan := sizing.with_best_sizes(plan, len(design.bins), variance, self.patience))
        foreseen = plan.cost(sizing.segments_needed(plan, variance, self.patience))
        read = sampler.recorder.summaries["segments"].sum() * sizing.READING_COST
        cheap = at.spent + self.work - at.explored + read < WORTH_LEARNING * foreseen
        return (cheap and not at.lent) or not (settled and design.linked and steady_tau)

    def _measure(self) -> None:
        """Freeze the bins, and find what to tally in them."""
        sampler, plan, mode = self.sampler, self.sampler.plan, self.sampler.mode
        basis, design = Basis(sampler.bins.basins, mode.sweep), None
        if plan.moving and mode.reweights:
            basis = Basis(Basins.single(mode.directions), by_label=True)
        elif mode.reweights and (designer := self._designer(self.at.began + (sampler.iteration - self.at.began) // 5)):
            design = designer.same_bins(sampler.bins)
        if design:
            basis = design.basis or basis
            if plan.reweight and design.steady is not None:
                sampler.replicas.reweight(design.steady, sampler.replicas.by_last_basin())
            if plan.learn:
                sampler.use_bins(sizing.with_costs(sampler, design).bins)
            sampler.use_plan(sizing.with_relaxation(plan, design))
        shortest = sampler.mode.shortest()
        sampler.use_tally(Tally.empty(basis, plan.ensembles, shortest))
        self._enter(MEASURE, shortest)
        if plan.slopes:
            sampler.use_plan(replace(sampler.plan, nudges=nudging.first_nudges(sampler)))
            self.at.probes = MOST_PROBES

    def _enter(self, phase: int, length: int) -> None:
        sampler, at = self.sampler, self.at
        at.spent += self.work
        at.phase, at.began, at.due = phase, sampler.iteration, sampler.iteration + length
        at.events = at.segments = 0
        sampler.step = sampler.mode.restart(False) or sampler.step

    def _next_stop(self) -> int:
        """Look at the estimate if that is due, and return the iteration at which there is next something to do."""
        sampler, at, mode = self.sampler, self.at, self.sampler.mode
        done, limit = sampler.iteration - at.began, mode.whole(at.limit) if at.limit else None
        looks, probe = limit is None or at.goal is not None, probe_length(sampler.plan)
        if at.probes and done >= (MOST_PROBES + 1 - at.probes) * probe and done < (limit or math.inf):
            self._probe()
        if limit is not None and done >= limit:
            at.finished = True
        elif looks and not at.finished and sampler.iteration >= at.due:
            self._look(done)
        stops = [at.began + limit] if limit else []
        stops += [at.began + (MOST_PROBES + 1 - at.probes) * probe] if at.probes else []
        if sampler.plan.moving and not at.finished:
            stops.append(sampler.iteration + self._move_length() - done % self._move_length())
            if done % self._move_length() == 0:
                self._move_bins()
        return min([*stops, *[at.due] * looks, sampler.iteration + max(1, sampler.room)])

    def _probe(self) -> None:
        """A companion whose nudge changes begins afresh, and the first look waits for it."""
        sampler, at = self.sampler, self.at
        better = nudging.better_nudges(sampler)
        at.probes = 0 if better == sampler.plan.nudges else at.probes - 1
        if better != sampler.plan.nudges:
            sampler.use_plan(replace(sampler.plan, nudges=better))
            at.due = sampler.iteration + sampler.mode.shortest()

    def _look(self, done: int) -> None:
        at, work, converged, room = self.at, self.work, False, sizing.disk_room(self.sampler, self.at.began)
        if work < stopping.FIRST_LOOK and (at.goal or 1.1 * at.segments < room):
            growth = min(10.0, 1.05 * stopping.FIRST_LOOK / work)
        else:
            verdict = self._judge()
            converged = verdict.converged
            predicted = at.precision * math.sqrt(at.looked_at / done) if at.looked_at else math.inf
            growth = stopping.growth_needed(verdict, predicted, work, self.patience, at.goal)
            at.precision, at.looked_at = math.inf if verdict.precision is None else verdict.precision, done
        if at.goal is None and growth > 1:
            growth = stopping.within_disk(growth, at.precision, converged, at.segments, room)
        at.due, at.finished = at.began + self.sampler.mode.whole(growth * done), growth == 1
