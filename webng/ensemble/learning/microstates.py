"""Learning from a run's own segments, before anything is measured: better bins, and steady-state weights."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from webng import chains
from webng.arrays import Floats, Integers
from webng.ensemble.bins import voronoi
from webng.ensemble.bins.bins import Bins, voronoi_bins
from webng.ensemble.bins.smooth import Guide
from webng.ensemble.bins.space import Space
from webng.ensemble.learning.importance import Lesson
from webng.ensemble.learning.transitions import Chain, Moves, Steps, connected_matrix
from webng.ensemble.modes import Mode
from webng.ensemble.plan import Plan
from webng.ensemble.records import History
from webng.ensemble.replicas import Replicas
from webng.ensemble.resample import LIGHTEST

CELLS_PER_BIN = 4
MOST_CELLS = 1000
MOVES_PER_CELL = 100
"""A chain has at most one cell for this many moves."""
FEWEST_VISITS = 8
"""A cell with fewer moves out of it is not fitted."""
CANDIDATES_PER_NODE = 20
BASIN_SHARE, CLIMB_SHARE = 0.25, 0.55
"""The shares of a Markov model's bins that are kept for the floors of its basins, and for the climbs out of them."""
FLOOR_CANDIDATES = 2000
PROGRESS_UNIT = 1.5
"""A change of this much in log h is as far as the whole range of a plain coordinate."""
OVERSHOOT = 1.0
"""A guide is fitted this far past its limits, so that smoothing does not round it off short of them."""


@dataclass(frozen=True)
class Study:
    """Recent moves, the cells that they were clustered into, and what the chain on those cells teaches."""

    moves: Moves
    cells: Bins
    of_points: Integers
    chain: Chain
    lesson: Lesson | None

    @classmethod
    def of(cls, moves: Moves, space: Space, plan: Plan, mode: Mode, early: bool, rng: np.random.Generator) -> Study:
        count = min(MOST_CELLS, CELLS_PER_BIN * max(plan.bins, 50), 10 + len(moves.start) // MOVES_PER_CELL)
        dense = 0 if mode.seeks_target else count // 2
        cells = _cluster(moves, space, count - dense, mode, rng)
        if dense:  # as thick as the bins are, so that a floor's few bins give cells enough to show what it hides
            cells = _joined([cells, _around(space, moves.coordinates[moves.typical(dense, rng)])])
        of_points = cells.assign(moves.coordinates, moves.labels)
        chain = Chain(moves, of_points, cells.labels)
        return cls(moves, cells, of_points, chain, mode.lesson(chain, early))

    def learned_bins(self, lesson: Lesson, plan: Plan, mode: Mode, rng: np.random.Generator) -> Bins:
        """Voronoi bins that are thin along the learned coordinates, each with its importance."""
        moves = self.moves
        space = Space.spanning(plan, moves.coordinates[moves.typical(20_000, rng)])
        space = replace(space, guides=tuple(self._guide(lesson, space, label, rng) for label in range(mode.labels)))
        parts = []
        if lesson.basins and (each := int(BASIN_SHARE * plan.bins) // len(lesson.basins)):
            parts += self._floor_bins(lesson.basins, space, each, rng)
        if lesson.climbs is not None and (count := int(CLIMB_SHARE * plan.bins)):
            parts.append(_cluster(moves, space, count, mode, rng, lesson.climbs[self.of_points[moves.start]]))
        bins = _cluster(moves, space, plan.bins - sum(map(len, parts)), mode, rng)
        bins = mode.completed(_joined([bins, *parts]) if parts else bins)
        starts = bins.assign(moves.coordinates, moves.labels)[moves.start]
        steps = Steps(moves, starts, len(bins), self.of_points, len(self.cells))
        return replace(bins, importance=lesson.importance(steps))

    def _guide(self, lesson: Lesson, space: Space, label: int, rng: np.random.Generator) -> Guide:
        middles = voronoi.cell_means(space.plain(self.moves.coordinates), self.of_points, len(self.cells))
        progress = lesson.progress / PROGRESS_UNIT
        if lesson.limits is not None:
            low, high = lesson.limits / PROGRESS_UNIT
            progress = np.clip(progress, low - OVERSHOOT, high + OVERSHOOT)
        own = np.isfinite(progress).all(axis=1) & (self.cells.labels == label)
        trusted = own & (self.chain.visits >= FEWEST_VISITS)
        rows = trusted if trusted.any() else own
        guide = Guide.fit(middles[rows], progress[rows], rng)
        return guide if lesson.limits is None else guide.clamped(low, high)

    def _floor_bins(
        self, basins: tuple[Integers, ...], space: Space, count: int, rng: np.random.Generator
    ) -> list[Bins]:
        """Bins where a basin's own probability lies, apart in the plain coordinates, in which a phenotype may hide."""
        moves = self.moves
        cells = self.of_points[moves.start]
        chances = self.chain.weights[cells] * moves.chances(cells)
        plain, floors = replace(space, guides=()), []
        for basin in basins:
            inside = np.flatnonzero(np.isin(cells, basin))
            rows = moves.start[rng.choice(inside, FLOOR_CANDIDATES, p=chances[inside] / chances[inside].sum())]
            bins = voronoi_bins(plain, moves.coordinates[rows], moves.labels[rows], [count], rng, relaxations=2)
            floors.append(_around(space, bins.centres))
        return floors


def _around(space: Space, centres: Floats) -> Bins:
    """Voronoi bins of one label, with these coordinates for their nodes."""
    return Bins(space, np.zeros(len(centres), np.int64), centres, (space.points(centres, 0),))


def _joined(parts: list[Bins]) -> Bins:
    """One set of Voronoi bins from the nodes of several, each of one label."""
    nodes, rows = np.unique(np.vstack([part.nodes[0] for part in parts]), axis=0, return_index=True)
    centres = np.vstack([part.centres for part in parts])[rows]
    return Bins(parts[0].space, np.zeros(len(nodes), np.int64), centres, (nodes,))


def _cluster(
    moves: Moves, space: Space, count: int, mode: Mode, rng: np.random.Generator, factors: Floats | float = 1.0
) -> Bins:
    rows = moves.typical(CANDIDATES_PER_NODE * count, rng, factors)
    counts = [max(1, count // mode.labels)] * mode.labels
    return voronoi_bins(space, moves.coordinates[rows], moves.labels[rows], counts, rng, relaxations=2)


def steady_weights(history: History, first: int, stop: int, labels: Integers) -> Floats | None:
    """Each bin's steady-state weight, from the weight moved between fixed bins; None if labels are apart."""
    count = len(labels)
    moved = np.zeros(count * count)
    for segments in history.stream(("weight", "start_bin", "bin"), first, stop):
        np.add.at(moved, segments["start_bin"].astype(np.int64) * count + segments["bin"], segments["weight"])
    connected, matrix = connected_matrix(moved.reshape(count, count))
    if len(connected) < 2 or labels[connected[0]] != 0 or labels[connected[-1]] != labels[-1]:
        return None
    weights = np.zeros(count)
    weights[connected] = chains.stationary(matrix)
    return weights


def reweight(replicas: Replicas, bins: Integers, steady: Floats) -> None:
    """Scale the weight in each bin to its steady state, which would otherwise take as long as a switch.

    This only sets the state in which measuring begins; no measured weight is ever rescaled.
    """
    held = np.bincount(bins, replicas.weights, len(steady))[bins]
    wanted = np.where(steady[bins] > 0, steady[bins], np.minimum(held, steady[steady > 0].min()))
    weights = np.maximum(replicas.weights / held * wanted, LIGHTEST)
    replicas.weights = weights / weights.sum()
