"""A brief exploration in very short segments, which finds how high the barriers are before tau is fixed.

Between two splittings a replica slides back a little, the more the higher it is. So exploration stalls at a height
that tau sets, and a basin beyond it would never show.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from webng.ensemble.control.schedule import Position, Schedule
from webng.ensemble.control.stopping import Verdict
from webng.ensemble.learning.microstates import Study
from webng.ensemble.plan import Plan
from webng.ensemble.records import Bundle, History, Segments, Summary
from webng.ensemble.replicas import Replicas
from webng.ensemble.sampler import Sampler
from webng.ensemble.worker import Propagator, engine_order, plan_order
from webng.model.network import Network
from webng.parallel.executor import ThreadExecutor

PARTS, RELAXATIONS = 40, 14
"""The segments in a relaxation time, and the relaxation times that a probe lasts."""
BINS, REPLICAS = 80, 16
MOST_WORK = 3.0
"""In nominal seconds."""
STRANDED = 0.2
"""With this share of the replicas cut off from the rest, a barrier was crossed one way only."""


class _Scratch:
    """As much of a history as exploration needs, in memory."""

    def __init__(self) -> None:
        self._iterations: list[Segments] = []

    def append(self, summary: Summary, segments: Segments) -> None:
        self._iterations.append(segments)

    def add_bin_set(self, bins: Bundle) -> int:
        return 0

    def stream(self, columns: tuple[str, ...], start: int, stop: int) -> Iterator[Mapping[str, NDArray[Any]]]:
        return map(vars, self._iterations[start:stop])


@dataclass(frozen=True)
class Probe:
    height: float
    """Minus the log of the weight that crosses the highest barrier in a relaxation time; inf if it was too high."""
    relaxation: float
    simulated_time: float

    @classmethod
    def of(cls, network: Network, plan: Plan, relaxation: float) -> Probe:
        """A target that the ensemble is still spreading toward is far rather than high, and counts for nothing."""
        plan = replace(plan, relaxation=relaxation, tau=relaxation / PARTS, by=None)
        plan = replace(plan, own_bins=False, bins=BINS, explorers=REPLICAS)
        if plan.phenotypes:
            plan = replace(plan, source=None, target=None, phenotypes=())
        initial = np.array([network.initial], np.int64)
        origin = Replicas.starting(initial, plan.projection(len(network.species))(initial), np.ones(1))
        simulated_time = 0.0
        with ThreadExecutor(Propagator(), 1) as executor:
            executor.configure(engine_order(network, plan.engine, plan.question.conditions, plan.tau))
            executor.configure(plan_order(plan))
            sampler = Sampler(plan, executor, cast(History, _Scratch()), origin)
            schedule = Schedule(sampler, Position(), lambda: Verdict(None, False))
            for share in (0.5, 1):
                while sampler.iteration < share * PARTS * RELAXATIONS and schedule.at.work < share * MOST_WORK:
                    schedule.move_bins()
                    simulated_time += schedule.iterate().simulated_time
                stalled = not schedule.spreading()
        study = schedule.study(0)
        return cls(_height(study, sampler, stalled) if study else 0, relaxation, simulated_time)


def _height(study: Study, sampler: Sampler, stalled: bool) -> float:
    """Coarse cells make a barrier look too low, and the few replicas that crossed too high. This is the mean."""
    moves, lesson, replicas = study.moves, study.lesson, sampler.replicas
    stranded = np.mean(study.chain.weights[study.cells.assign(replicas.coordinates, replicas.labels)] == 0)
    if stalled and (lesson is None if sampler.mode.seeks_target else stranded > STRANDED):
        return math.inf
    if lesson is None:
        return 0.0
    if sampler.mode.seeks_target:
        labels = moves.labels[moves.start]
        seen = np.bincount(labels, moves.weight * moves.arrived) / np.bincount(labels, moves.weight)
    else:
        held = np.bincount(study.of_points[moves.start], moves.weight, len(study.cells))
        seen = np.array([held[basin].sum() for basin in lesson.basins]) / held.sum() / (sampler.iteration / 2)
    return -float(lesson.log_rates.min() + np.log(seen.min())) / 2 - math.log(PARTS)
