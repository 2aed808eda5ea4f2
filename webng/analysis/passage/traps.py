"""Traps: basins off the way, from which arrival takes far longer than the MFPT, or never comes.

However seldom a passage strays into one, it can rule the mean. The bins follow the way to the target, so
they may not sample how often that happens.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from webng import chains
from webng.analysis.markov.binmatrix import by_rows
from webng.analysis.passage.tally import Sums
from webng.arrays import Floats
from webng.chains.elimination import indicator, reaching
from webng.ensemble.plan import Plan
from webng.ensemble.wells import with_arrival

DEEP = 100.0
"""Arrival from a trap takes this many MFPTs."""
MOST_NAMED = 8


@dataclass(frozen=True)
class Trap:
    bin: int
    """The heaviest of its bins."""
    absorbs: bool
    """Whether weight was seen to enter it, and none to leave."""

    @classmethod
    def find(cls, units: list[Sums], label: int, mfpt: float) -> Trap | None:
        """`units` are on plain bins. A trap holds replicas in each, so one stray replica cannot fake it."""
        own = np.flatnonzero(units[0].labels == label)
        moved = np.array([unit.moved.toarray()[own] for unit in units])
        time, arrived = (np.array([getattr(unit, name)[own] for unit in units]) for name in ("time", "arrived"))
        held = moved.sum(axis=2)
        onward = by_rows(moved[:, :, own]) * np.maximum(held - arrived, 0)[:, :, None]
        matrix = with_arrival(by_rows(by_rows(np.dstack([onward, arrived])).sum(axis=0)))
        arrival = indicator(len(matrix), len(own))
        free = reaching(matrix, arrival)
        steps = chains.Leaky(matrix, free & ~arrival).expected(np.ones(len(matrix)))[:-1]
        closed, settled = ~free[:-1], time.all(axis=0)
        depth = np.where(closed, np.inf, steps * time.sum() / held.sum() / mfpt)
        deep = settled & (depth >= max(DEEP, depth.max(where=settled, initial=0) / 2))
        if not deep.any():
            return None
        entered = matrix[:-1, :-1][np.ix_(~closed, closed & settled)].any()
        return cls(int(own[(deep * time.sum(axis=0)).argmax()]), bool(entered))

    def warning(self, name: str, centres: Floats, plan: Plan, strayed: float | None) -> str:
        """`strayed` is the MFPT with the burn-in left in, if only the burn-in saw a passage enter."""
        values = list(zip(plan.coords, centres[self.bin, plan.columns], strict=True))[:MOST_NAMED]
        near = ", ".join(f"{coordinate} = {value:.0f}" for coordinate, value in values)
        place = f"near {near}" if np.isfinite(centres[self.bin, plan.columns]).all() else f"in bin {self.bin}"
        if self.absorbs:
            return (
                f"Some passages end {place}, from where none arrived, so {name} may be infinite. Ask `webng reach` "
                "for the chance of arriving by a given time."
            )
        if strayed:
            return (
                f"Early in the run a few passages strayed into a basin {place}. With them {name} would be of the "
                f"order of {strayed:.0e}; the value given is for passages that keep out. `webng run` maps such basins."
            )
        return (
            f"Some replicas rest {place}, from where arrival takes over {DEEP:.0f} times {name}. If passages stray "
            "there more often than this run saw, their mean is longer. `webng run` maps such basins."
        )
