"""Exploration: Voronoi nodes move to the outermost replicas, most thickly toward what has not been reached.

Its goals are the regions and the stable states of the rate equations. Replicas slide back between two
splittings, so when none gets nearer to a goal, tau is halved.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

from webng.arrays import Floats, Integers
from webng.ensemble.bins import voronoi
from webng.ensemble.bins.bins import Bins, around, with_sink
from webng.ensemble.bins.space import Space, signed_root
from webng.ensemble.plan import Plan
from webng.ensemble.sampler import Sampler
from webng.model.network import Region
from webng.model.regions.distance import distance

STALLED = 5
"""Moves of the bins with no replica nearer to a goal than ever."""
FEWEST_MOVES, MOST_MOVES = 12, 400
RUNAWAY = 50
NEAREST_SHARE = 0.15
"""Half of the nodes go among this share of the replicas, the nearest to the goals."""

Goals = dict[str, tuple[Integers, Floats]]
"""By name, the replicas that could get there, and how far each is from it."""


def fewest_moves(plan: Plan) -> int:
    """Each takes a relaxation time at most."""
    return FEWEST_MOVES + 3 * min(len(plan.coords), 12)


@dataclass
class Exploration:
    moves: int = 0
    stalled: int = 0
    since_reached: int = 0
    restarted: int = 0
    way_out: int = 0
    """Where a stall begins a new sweep: the move at which the last did, and how many the nearest approach took."""
    bulk: float = 0.0
    drifted: int = 0
    """The mean distance from the goals, and for how many moves it has fallen."""
    first_tau: float = 0.0
    nearest: dict[str, float] = field(default_factory=dict)
    """By goal, the least distance so far; 0 once it has been reached."""
    ranges: list[float] = field(default_factory=list)
    spreading: bool = True
    cut_off: bool = False
    """Whether it met its share of the work, or its most moves."""

    def goals(self, sampler: Sampler, regions: list[Region | None]) -> Goals:
        """Those that are still to be reached. `regions` are the target and the source; None for a phenotype."""
        replicas, goals = sampler.replicas, {}
        for label, region in enumerate(regions):
            rows = np.flatnonzero(replicas.labels == label)
            if not sampler.arrivals[label] and len(rows):
                away = distance(region.condition, replicas.states[rows]) if region else np.ones(len(rows))
                goals[f"region {label}"] = rows, away + 1e-6
        for hint in sampler.plan.hints:
            away = np.linalg.norm(np.sqrt(replicas.states[:, hint["species"]]) - np.sqrt(hint["counts"]), axis=1)
            if away.min() <= hint["radius"]:
                self.nearest[hint["name"]] = 0
            if self.nearest.get(hint["name"]) != 0:
                goals[hint["name"]] = np.arange(len(away)), away
        return goals

    def fronts(self, sampler: Sampler, regions: list[Region | None]) -> list[Integers]:
        """The replicas nearest to each goal. Side routes are sought from every setting of the slow variables."""
        replicas, plan = sampler.replicas, sampler.plan
        slow = sampler.coordinates[:, [plan.names.index(name) for name in plan.slow]]
        codes = slow @ np.exp(np.linspace(0, -1, len(plan.slow)))  # no two rows of integers give the same
        settings = np.unique(codes.round(9), return_inverse=True)[1]
        sought = list(self.goals(sampler, regions).values())
        for label, region in enumerate(regions if sampler.mode.seeks_side_routes and settings.max() < 8 else []):
            for setting in range(settings.max() + 1):
                rows = np.flatnonzero((replicas.labels == label) & (settings == setting))
                sought += [(rows, distance(region.condition, replicas.states[rows]))] if region and len(rows) else []
        return [rows[np.argsort(away, kind="stable")[: math.ceil(NEAREST_SHARE * len(rows))]] for rows, away in sought]

    def missed(self, plan: Plan) -> list[str]:
        return [hint["name"] for hint in plan.hints if self.nearest.get(hint["name"]) != 0]

    def note(self, sampler: Sampler, goals: Goals) -> None:
        """Take stock before a move of the bins."""
        self.moves, self.stalled, self.since_reached = self.moves + 1, self.stalled + 1, self.since_reached + 1
        self.first_tau = self.first_tau or sampler.plan.tau
        means = [np.average(away, weights=sampler.replicas.weights[rows]) for rows, away in goals.values()]
        bulk = float(sum(means))
        self.bulk, self.drifted = bulk, (self.drifted + 1) * (bulk < self.bulk)
        for name, (_, away) in goals.items():
            self.since_reached = 0
            if away.min() < self.nearest.get(name, math.inf):
                self.nearest[name], self.stalled = float(away.min()), 0
                self.way_out = (self.moves - self.restarted) * bool(sampler.mode.sweep)
        if self.moves % STALLED == 0:
            roots = signed_root(sampler.coordinates[:, sampler.plan.columns].astype(float))
            now = np.array([-roots.min(axis=0), roots.max(axis=0)])
            before = np.reshape(self.ranges, (2, -1)) if self.ranges else np.full_like(now, -np.inf)
            self.ranges = np.maximum(now, before).ravel().tolist()
            self.spreading = bool((now - before > 0.1 * now.sum(axis=0)).any())

    def finished(self, sampler: Sampler) -> bool:
        """With no region to head for, it also goes on while the ensemble spreads, for basins that noise makes."""
        fewest, spreading = fewest_moves(sampler.plan), self.spreading and not sampler.mode.arrives
        return self.since_reached > 2 * STALLED and self.moves >= (4 * fewest if spreading else fewest)

    def is_drifting(self) -> bool:
        """Whether the weight itself is still on its way after many relaxation times, which must then be longer."""
        return self.drifted >= 4 * FEWEST_MOVES and self.drifted % FEWEST_MOVES == 0

    def is_stalled(self) -> bool:
        return self.stalled >= STALLED and not self.since_reached

    def unstalled(self, plan: Plan) -> Plan:
        """Shorter segments; or once they hold no events, the first again with more replicas."""
        self.stalled, self.restarted = -2 * self.way_out, self.moves
        shorter = plan.with_tau(plan.tau / 2)
        if "tau" not in plan.fixed and plan.segment_events > 1 and shorter.tau < plan.tau:
            return shorter
        plan = plan if "tau" in plan.fixed else plan.with_tau(self.first_tau)
        return (
            plan if "replicas" in plan.fixed else replace(plan, explorers=min(2 * plan.explorers, 16 * plan.ensembles))
        )


def _affordable(sampler: Sampler, rows: Integers) -> Integers:
    """Those that are not far out on a tail where counts run away, and with them the cost."""
    plan, (last,) = sampler.plan, sampler.recorder.summaries[-1:] if sampler.iteration else [None]
    if sampler.mode.arrives or last is None or not 0 < plan.busiest * plan.tau < last["events"] / last["segments"]:
        return rows
    rates = sampler.executor.worker.event_rates(sampler.replicas.states[rows])
    return rows if rates is None else rows[rates <= max(RUNAWAY * plan.busiest, rates.min())]


def outermost_bins(sampler: Sampler, nearest: list[Integers], rng: np.random.Generator) -> Bins:
    """Nodes on replicas that are far from one another, which pushes the ensemble outward."""
    plan, mode, coordinates, labels = sampler.plan, sampler.mode, sampler.coordinates, sampler.replicas.labels
    if mode.sweep and sampler.iteration:  # a new sweep keeps the ground that the last has won
        coordinates = np.vstack([coordinates, sampler.bins.centres[:-1]])
        labels = np.append(labels, sampler.bins.labels[:-1])
    space = Space.spanning(plan, coordinates)
    points, chosen = space.points(coordinates, 0), []
    present = max(1, len(np.unique(labels[labels < mode.directions])))
    for label in range(mode.directions):
        rows, count = np.flatnonzero(labels == label), max(1, plan.bins // present)
        fronts = [own for front in nearest if len(own := front[labels[front] == label])][: count // 8]
        picks = [front[voronoi.farthest_points(points[front], count // 2 // len(fronts), 0)] for front in fronts]
        if len(rows):
            left = count - sum(map(len, picks))
            picks.append(rows[voronoi.farthest_points(points[rows], left, int(rng.integers(len(rows))))])
        picks[len(fronts) :] = [_affordable(sampler, each) for each in picks[len(fronts) :]]
        picked = np.concatenate(picks or [np.zeros(1, np.int64)])
        chosen.append(picked[np.sort(np.unique(points[picked], axis=0, return_index=True)[1])])
    bins = around(space, [points[each] for each in chosen], [coordinates[each] for each in chosen])
    return with_sink(bins) if mode.sweep else bins
