"""What a round of learning gives: the next bins, the allocation of replicas to them, and their steady weights."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from webng.arrays import Floats, States
from webng.ensemble.bins.bins import Bins
from webng.ensemble.bins.space import Space
from webng.ensemble.learning.linear import LinearModes
from webng.ensemble.learning.microstates import Microstates, assigned
from webng.ensemble.learning.transitions import Transitions
from webng.ensemble.modes import Mode
from webng.ensemble.tally.basis import Basis
from webng.parallel.executor import Executor

MOST_BINS = 480
CANDIDATES = 12
"""Nodes are chosen among this many points for each."""
PROGRESS_UNIT = 1.5
"""A change of this much in log h is as far as the whole range of a plain coordinate."""
BY_IMPORTANCE = 0.5, 0.75
"""The share of the replicas that follow the importance, while learning and while measuring."""


@dataclass(frozen=True)
class Design:
    bins: Bins
    steady: Floats | None = None
    """The weight of each bin, if that is known."""
    log_rates: tuple[float, ...] = ()
    """Rough logarithms of the answers, to tell when learning has settled."""
    whole: bool = True
    """Whether the transitions joined up, in every label."""
    linked: bool = True
    """Whether each basin was seen to reach each other one."""
    safe: bool = True
    """Whether the bins keep heavy, hopeless replicas apart from promising ones."""
    variance: float = 0.0
    """The relative variance of the answers, times the number of segments."""
    step_profile: Floats | None = None
    step_scale: float = 1.0
    """A factor on the V of that profile."""
    modes: LinearModes | None = None
    """Those of a model that seems to have one basin."""
    basis: Basis | None = None
    boosts: list[tuple[int, float]] | None = None
    """The forks from now on, if they are to change."""
    most_growth: float = math.inf
    """The factor by which they let tau grow."""


def understated(steady: Floats, bins: Bins) -> Floats:
    """Weights that fall twice as steeply away from each basin's floor.

    Exploration leaves far too much weight on the barriers. An excess there drains as slowly as replicas leave a saddle,
    a factor of e at a time, but any shortfall is made up as soon as the first climbers arrive.
    """
    groups = bins.labels * bins.basins.number + bins.basins.of_bins
    floors = np.full(groups.max() + 1, np.finfo(float).tiny)
    np.maximum.at(floors, groups, steady)
    return steady * np.clip(100 * steady / floors[groups], 1e-30, 1)


class Designer:
    """What the designs for a steady state and for a deadline have in common."""

    def __init__(self, mode: Mode, moves: Transitions, executor: Executor, rng: np.random.Generator) -> None:
        self.mode, self.plan, self.moves, self.executor, self.rng = mode, mode.plan, moves, executor, rng

    def new_bins(self, space: Space, present: States, timed: bool) -> Design | None:
        """Bins that are thin along the importance function; None if the transitions do not show one.

        `space` and `present` are those of the present bins and replicas. `timed` transitions are from whole sweeps.
        """
        raise NotImplementedError

    def same_bins(self, bins: Bins) -> Design | None:
        """The basins of these bins, their allocation for measuring, and what to tally; None if there is no choice."""
        return None

    def candidates(self, space: Space, most: int) -> tuple[Space, list[Floats], int]:
        """For microstates: a space with the present learned coordinates, points of each label, and how many to make."""
        moves, count = self.moves, min(most, 10 + len(self.moves.start) // 100)
        rows = moves.start[self.rng.integers(len(moves.start), size=CANDIDATES * count // 2)]
        if space.timed:
            space = replace(space, fits=(space.fits[0].with_last_input(np.sqrt([0.2, 0.8])),), timed=False)
        elif not space.fits:
            space = Space.spanning(self.plan, moves.coordinates[rows])
        own = [rows[moves.labels[rows] == label] for label in range(self.mode.directions)]
        return space, [moves.coordinates[each if len(each) else [0]] for each in own], count

    def model(self, cells: Bins) -> Microstates:
        of_points = assigned(cells, self.moves, self.executor.map, min(self.executor.size, 16))
        return Microstates(self.moves, cells, of_points, self.mode.seeks_side_routes, self.rng)

    def bin_counts(self, points: list[Floats]) -> list[int]:
        """For each label: some for each plain coordinate, and some for each unit of progress.

        The more counts there are, the more room there is across the way, in which h would differ within a bin.
        """
        plain = len(self.plan.coords)
        across = 3 * min(plain, 3) ** 0.5 * max(1, (plain - len(self.plan.slow)) / 3)
        progress = [float(np.linalg.norm(np.ptp(each[:, plain:], axis=0), 1.5)) for each in points]
        wanted = [8 + 6 * plain + across * each for each in progress]
        total = self.plan.bins if "bins" in self.plan.fixed else min(MOST_BINS, sum(wanted))
        return [max(1, int(total * each / sum(wanted))) for each in wanted]
