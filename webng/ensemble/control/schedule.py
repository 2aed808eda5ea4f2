"""The course of a run: explore with moving bins, learn in rounds, then measure with everything frozen."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from webng.ensemble import keys
from webng.ensemble.bins.bins import voronoi_bins
from webng.ensemble.bins.space import Space
from webng.ensemble.control import stopping
from webng.ensemble.control.stopping import Verdict
from webng.ensemble.learning.microstates import Study, reweight, steady_weights
from webng.ensemble.learning.transitions import Moves
from webng.ensemble.records import EXPLORE, LEARN, MEASURE, Summary
from webng.ensemble.sampler import Sampler
from webng.errors import InputError

MOST_EXPLORING_WORK = 200.0
MOST_EXPLORING = 5000
EXPLORING_OVERRUN = 4
"""Exploration may run this many times past a deadline, since learning only needs to see the way."""
FEWEST_ROUNDS, MOST_ROUNDS = 3, 8
SHORTEST_ROUND, LONGEST_ROUND = 8, 150
ROUND_RELAXATIONS = 20
BALANCING_ROUNDS = 2
"""Rounds cut short of their relaxation times leave the weights far off. These follow, at full length."""
SETTLED = 0.7
"""Learning ends when a round changes the logarithm of no rate by more than this."""
MOST_RECALLED = 800_000
"""About the most segments that one round of learning reads back."""
PERIODS = 6
EXPLOSION = 1000


@dataclass
class Position:
    """How far a run has come. It is kept at each checkpoint."""

    phase: int = EXPLORE
    began: int = 0
    """The iteration at which the present phase, or round of learning, began."""
    recall_from: int = 0
    due: int = 0
    """The iteration before which the next decision is taken."""
    rounds: int = 0
    balancing: int = 0
    """How many rounds have begun in which the bins are final, and only the weights are learned."""
    ranges: list[float] = field(default_factory=list)
    log_rates: list[float] = field(default_factory=list)
    work: float = 0.0
    segments: int = 0
    """`work` and `segments` count from `began`."""
    precision: float = math.inf
    looked_at: int = 0
    limit: int | None = None
    goal: float | None = None
    """The number of measuring iterations and the precision at which the user wants to stop."""
    finished: bool = False


class Schedule:
    """Takes the decisions between iterations. `judge` analyses the run as it stands."""

    def __init__(self, sampler: Sampler, position: Position, judge: Callable[[], Verdict]) -> None:
        self.sampler, self.at, self._judge = sampler, position, judge
        self.plan, self.mode = sampler.plan, sampler.mode

    def begin(self) -> None:
        plan = self.plan
        self.at.limit, self.at.goal = plan.iterations, plan.precision
        self.move_bins()
        if plan.explore is None:
            self.at.due = self.mode.sweep or 20 + 15 * min(len(plan.coords) - len(plan.slow), 12)
        else:
            self.at.due = plan.explore - FEWEST_ROUNDS * self._round_length()

    def advance(self) -> Summary | None:
        """Take any decision that is due, and run one iteration unless the run is finished."""
        sampler, at = self.sampler, self.at
        if at.phase == EXPLORE and sampler.iteration >= at.due:
            self._consider_exploration()
        if at.phase == LEARN and sampler.iteration >= at.due:
            self._end_round()
        if at.phase == MEASURE and not at.finished:
            self._consider_stopping()
        if at.finished:
            return None
        if sampler.iteration and (at.phase == EXPLORE or self.plan.moving):
            self.move_bins()
        overrun = EXPLORING_OVERRUN if at.phase == EXPLORE and not self.plan.clocked else 1
        if self.mode.sweep and sampler.step == overrun * self.mode.sweep:
            sampler.start_again(self.plan.ensembles if at.phase == MEASURE else 1)
        summary = self.iterate()
        if summary.events / summary.segments > EXPLOSION * max(self.plan.segment_events, 300):
            raise InputError(
                f"The counts explode: a segment now takes {summary.events / summary.segments:.2g} events, over "
                f"{EXPLOSION} times what the pilot saw. Give the growing species a decay or a limit, or make "
                "--to a region that stops the growth."
            )
        return summary

    def iterate(self) -> Summary:
        """One iteration of the present phase, with its work counted."""
        summary = self.sampler.iterate(self.at.phase)
        self.at.work += 1e-9 * (summary.events * self.plan.event_cost + summary.segments * self.plan.segment_cost)
        self.at.segments += summary.segments
        return summary

    def _rng(self) -> np.random.Generator:
        return keys.generator(self.plan.seed, keys.PLACE_BINS, self.sampler.iteration)

    def move_bins(self) -> None:
        if self.plan.own_bins:
            return
        replicas, labels = self.sampler.replicas, self.mode.labels
        space = Space.spanning(self.plan, replicas.coordinates)
        counts = [max(1, self.plan.bins // labels)] * labels
        bins = voronoi_bins(space, replicas.coordinates, replicas.labels, counts, self._rng())
        self.sampler.use_bins(self.mode.completed(bins))

    def study(self, first: int) -> Study | None:
        """What the iterations from `first` on teach, if there are any."""
        sampler, at = self.sampler, self.at
        if sampler.iteration - first < 2:
            return None
        room = MOST_RECALLED // max(1, at.segments // max(1, sampler.iteration - at.began))
        spans = _spans(range(first, sampler.iteration), room, self.mode.sweep)
        period = 1 if self.mode.sweep else math.ceil(sum(len(span) - 1 for span in spans) / PERIODS)
        moves = Moves.recall(sampler.history, spans, sampler.origin.coordinates, self.mode.labels, period)
        if not len(moves.start):
            return None
        space = sampler.bins.space if sampler.bins.space.guides else Space.spanning(self.plan, moves.coordinates)
        return Study.of(moves, space, self.plan, self.mode, at.rounds < FEWEST_ROUNDS - 1, self._rng())

    def _consider_exploration(self) -> None:
        """Go on while the ensemble still spreads, or until it has joined the regions."""
        sampler, at, plan = self.sampler, self.at, self.plan
        free = plan.explore is None and at.work < MOST_EXPLORING_WORK and sampler.iteration < MOST_EXPLORING
        if free and not self.mode.seeks_target and self.spreading():
            at.due = math.ceil(1.3 * sampler.iteration)
            return
        study = self.study(0) if plan.learn or plan.reweight or free else None
        if free and self.mode.seeks_target and not (study and study.lesson):
            at.due = math.ceil(1.3 * sampler.iteration)
            return
        if study and plan.reweight and not self.mode.sweep and (study.lesson or not self.mode.seeks_target):
            cells = study.cells.assign(sampler.replicas.coordinates, sampler.replicas.labels)
            reweight(sampler.replicas, cells, study.chain.weights)
        self._learn(study)
        self._enter(LEARN if self._round_length() else MEASURE)

    def spreading(self) -> bool:
        """Whether any coordinate has gone a tenth of its range beyond where it had been at the last look."""
        coordinates = self.sampler.replicas.coordinates
        roots = np.sqrt(np.abs(coordinates[:, self.plan.columns].astype(float)))
        now = np.array([-roots.min(axis=0), roots.max(axis=0)])
        before = np.reshape(self.at.ranges, (2, -1)) if self.at.ranges else np.full_like(now, -np.inf)
        self.at.ranges = np.maximum(now, before).ravel().tolist()
        return bool((now - before > 0.1 * now.sum(axis=0)).any())

    def _full_round(self) -> int:
        return int(np.clip(ROUND_RELAXATIONS * self.plan.relaxation / self.plan.tau, 30, 1000))

    def _round_length(self) -> int:
        """The iterations in a round of learning; 0 if there are to be none."""
        plan, sweep = self.plan, self.mode.sweep
        learns = plan.learn and not plan.own_bins
        if plan.moving or not (learns or (plan.reweight and not sweep)):
            return 0
        usual = sweep or (self._full_round() if self.at.balancing else min(self._full_round(), LONGEST_ROUND))
        if plan.explore is None:
            return usual
        room = min(usual, plan.explore // (2 * FEWEST_ROUNDS))
        return room if room >= (sweep or SHORTEST_ROUND) else 0

    def _learn(self, study: Study | None) -> bool:
        """Move to the bins that the study teaches, and return whether the rates have settled."""
        if not (study and study.lesson):
            return True
        if self.plan.learn and not (self.plan.own_bins or self.plan.moving):
            self.sampler.use_bins(study.learned_bins(study.lesson, self.plan, self.mode, self._rng()))
        before, self.at.log_rates = self.at.log_rates, study.lesson.log_rates.tolist()
        return bool(before) and np.abs(study.lesson.log_rates - before).max() < SETTLED

    def _end_round(self) -> None:
        sampler, at, plan = self.sampler, self.at, self.plan
        if reweights := plan.reweight and not self.mode.sweep:
            first = at.began + (sampler.iteration - at.began) // 4
            steady = steady_weights(sampler.history, first, sampler.iteration, sampler.bins.labels)
            if steady is not None:
                reweight(sampler.replicas, sampler.replicas.bins, steady)
        at.rounds += 1
        if not (at.balancing or self._bins_final()):
            self._enter(LEARN)
        elif reweights and plan.explore is None and self._full_round() > LONGEST_ROUND:
            at.balancing += 1
            self._enter(LEARN if at.balancing <= BALANCING_ROUNDS else MEASURE)
        else:
            self._enter(MEASURE)

    def _bins_final(self) -> bool:
        """Learn from the round that has ended, and say whether that was the last lesson."""
        at = self.at
        study = self.study(at.recall_from)
        if self.mode.seeks_target and at.log_rates and not (study and study.lesson):
            study, at.log_rates = self.study(0), []  # these bins lost the way: learn from all, and go on
        settled = self._learn(study) or self.plan.explore is not None
        return at.rounds >= (FEWEST_ROUNDS if settled else MOST_ROUNDS)

    def _enter(self, phase: int) -> None:
        sampler, at = self.sampler, self.at
        at.recall_from = at.began
        at.phase, at.began, at.work, at.segments = phase, sampler.iteration, 0.0, 0
        relaxations = math.ceil(stopping.FEWEST_RELAXATIONS * self.plan.relaxation / self.plan.tau)
        shortest = self.mode.sweep or int(np.clip(relaxations, stopping.FEWEST_ITERATIONS, 2000))
        at.due = at.began + (self._round_length() if phase == LEARN else shortest)
        ensembles = self.plan.ensembles if phase == MEASURE else 1
        if self.mode.sweep:
            sampler.start_again(ensembles)
        else:
            sampler.replicas = sampler.replicas.copied(ensembles)

    def _consider_stopping(self) -> None:
        at, done = self.at, self.sampler.iteration - self.at.began
        if done % (self.mode.sweep or 1):
            return
        unbounded = at.limit is None and at.goal is None
        if done >= (at.limit or math.inf) or (unbounded and at.segments >= stopping.MOST_SEGMENTS):
            at.finished = True
        elif self.sampler.iteration >= at.due and (at.limit is None or at.goal is not None):
            self._look(done)

    def _look(self, done: int) -> None:
        at = self.at
        if at.work < stopping.FIRST_LOOK:
            growth = min(10.0, 1.01 * stopping.FIRST_LOOK / at.work)
        else:
            verdict = self._judge()
            predicted = at.precision * math.sqrt(at.looked_at / done) if at.looked_at else math.inf
            growth = stopping.growth_needed(verdict, predicted, at.work, at.goal)
            at.precision, at.looked_at = math.inf if verdict.precision is None else verdict.precision, done
        at.due = at.began + math.ceil(growth * done)
        at.finished = growth == 1


def _spans(iterations: range, room: int, sweep: int | None) -> list[range]:
    """About `room` of the iterations: the last whole sweep, or stretches spread evenly over them all."""
    if len(iterations) <= room:
        return [iterations]
    if sweep:
        return [iterations[-max(room, sweep) :]]
    length = max(2, room // PERIODS)
    ends = np.unique(np.linspace(iterations.start, iterations.stop, PERIODS + 1)[1:].astype(int))
    return [range(end - length, end) for end in ends if end - length >= iterations.start]
