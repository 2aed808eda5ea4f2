"""Learning from a run's own segments, before anything is measured: better bins, and steady-state weights."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from webng import chains
from webng.arrays import Floats, Integers
from webng.ensemble import voronoi
from webng.ensemble.bins import Bins, voronoi_bins
from webng.ensemble.guide import Guide
from webng.ensemble.lessons import Lesson
from webng.ensemble.modes import Mode
from webng.ensemble.moves import Chain, Moves, Steps, connected_matrix
from webng.ensemble.plan import Plan
from webng.ensemble.records import History
from webng.ensemble.replicas import Replicas
from webng.ensemble.resample import LIGHTEST
from webng.ensemble.space import Space

CELLS_PER_BIN = 4
MOST_CELLS = 1000
MOVES_PER_CELL = 100
"""A chain has at most one cell for this many moves."""
FEWEST_VISITS = 8
"""A cell with fewer moves out of it is not fitted."""
CANDIDATES_PER_NODE = 20
BASIN_SHARE = 0.3
"""The share of a Markov model's bins that is kept for the floors of its basins."""
FLOOR_CANDIDATES = 2000
PROGRESS_UNIT = 1.5
"""A change of this much in log h is as far as the whole range of a plain coordinate."""


@dataclass(frozen=True)
class Study:
    """Recent moves, the cells that they were clustered into, and what the chain on those cells teaches."""

    moves: Moves
    cells: Bins
    of_points: Integers
    chain: Chain
    lesson: Lesson | None

    @classmethod
    def of(cls, moves: Moves, space: Space, plan: Plan, mode: Mode, rng: np.random.Generator) -> Study:
        count = min(MOST_CELLS, CELLS_PER_BIN * max(plan.bins, 50), 10 + len(moves.start) // MOVES_PER_CELL)
        cells = _cluster(moves, space, count, mode, rng)
        of_points = cells.assign(moves.coordinates, moves.labels)
        chain = Chain(moves, of_points, cells.labels)
        return cls(moves, cells, of_points, chain, mode.lesson(chain))

    def learned_bins(self, lesson: Lesson, plan: Plan, mode: Mode, rng: np.random.Generator) -> Bins:
        """Voronoi bins that are thin along the learned coordinates, each with its importance."""
        moves, count = self.moves, len(self.cells)
        space = Space.spanning(plan, moves.coordinates[moves.typical(20_000, rng)])
        middles = voronoi.cell_means(space.plain(moves.coordinates), self.of_points, count)
        known = np.isfinite(lesson.progress).all(axis=1)
        guides = []
        for label in range(mode.labels):
            own = known & (self.cells.labels == label)
            trusted = own & (self.chain.visits >= FEWEST_VISITS)
            rows = trusted if trusted.any() else own
            guides.append(Guide.fit(middles[rows], lesson.progress[rows] / PROGRESS_UNIT, rng))
        space = replace(space, guides=tuple(guides))
        each = int(BASIN_SHARE * plan.bins) // max(1, len(lesson.basins))
        floors = self._floor_bins(lesson.basins, space, each, rng) if lesson.basins and each else []
        bins = _cluster(moves, space, plan.bins - sum(map(len, floors)), mode, rng)
        bins = mode.completed(_joined([bins, *floors]) if floors else bins)
        starts = bins.assign(moves.coordinates, moves.labels)[moves.start]
        return replace(bins, importance=lesson.importance(Steps(moves, starts, len(bins), self.of_points, count)))

    def _floor_bins(
        self, basins: tuple[Integers, ...], space: Space, count: int, rng: np.random.Generator
    ) -> list[Bins]:
        """Bins where each basin's own probability lies. High barriers would otherwise take nearly all the bins."""
        moves = self.moves
        cells = self.of_points[moves.start]
        chances = self.chain.weights[cells] * moves.chances(cells)
        floors = []
        for basin in basins:
            inside = np.flatnonzero(np.isin(cells, basin))
            rows = moves.start[rng.choice(inside, FLOOR_CANDIDATES, p=chances[inside] / chances[inside].sum())]
            floors.append(voronoi_bins(space, moves.coordinates[rows], moves.labels[rows], [count], rng, relaxations=2))
        return floors


def _joined(parts: list[Bins]) -> Bins:
    """One set of Voronoi bins from the nodes of several, each of one label."""
    nodes, rows = np.unique(np.vstack([part.nodes[0] for part in parts]), axis=0, return_index=True)
    centres = np.vstack([part.centres for part in parts])[rows]
    return Bins(parts[0].space, np.zeros(len(nodes), np.int64), centres, (nodes,))


def _cluster(moves: Moves, space: Space, count: int, mode: Mode, rng: np.random.Generator) -> Bins:
    rows = moves.typical(CANDIDATES_PER_NODE * count, rng)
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
