"""The importance function of `reach`: h(x, t), the chance of arriving in the time that is left.

Long before the deadline, h is nearly level until a climb is far advanced. So bins also follow the chance of
arriving soon, which is h with late arrivals discounted.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from webng.arrays import Floats
from webng.ensemble.learning.importance import LEAST_SPREAD, step_profile
from webng.ensemble.learning.microstates import Microstates, spread

STAGES = 32
SOON = 3.0
"""In relaxation times."""
HOPELESS = 0.02
"""Bins need not tell apart the chances that lie this far below the answer itself."""
SLABS, POOLED = 12, 5.0
"""Where rates follow the clock, each slab of time has a matrix, to which all times add so many segments."""


@dataclass(frozen=True)
class Outlook:
    """Arrays are by stage of the sweep and microstate, and chances are over the answer."""

    left: Floats
    """By stage, the share of the time that is left."""
    weights: Floats
    """The chance of being there and not having arrived."""
    chances: Floats
    """Of arriving in time."""
    progress: Floats
    """Last, the logarithms of the two chances."""
    spreads: Floats
    """Of h in one step."""
    answer: float
    step_profile: Floats

    @cached_property
    def noise(self) -> Floats:
        return self.weights * self.spreads

    @classmethod
    def of(cls, model: Microstates, steps: int, relaxation: float, timed: bool) -> Outlook | None:
        """`timed` tells transitions apart by their step. The deadline is stretched if no way leads there in time."""
        count, soon = len(model.cells), SOON * relaxation
        matrices = _by_slab(model, steps) if timed else [model.counts] * SLABS
        discount, backward = np.array([1, np.exp(-1 / soon)]), [each.T.tocsr() for each in matrices]
        for horizon in (steps, 2 * steps, 4 * steps):
            stages, slabs = (np.arange(horizon) * parts // horizon for parts in (min(STAGES, steps), SLABS))
            kept = np.unique(stages, return_index=True)[1] + horizon // (2 * (stages[-1] + 1))
            chance, weight, answer = np.zeros((count + 1, 2)), np.eye(1, count, model.of_points[0])[0], 0.0
            chance[-1], after, weights = 1, np.zeros((len(kept), count + 1, 2)), np.zeros((len(kept), count))
            for step, mirrored in enumerate(range(horizon - 1, -1, -1)):
                if kept[stages[mirrored]] == mirrored:
                    after[stages[mirrored]] = chance
                weights[stages[step]] += weight * len(kept) / horizon
                chance[:-1], moved = matrices[slabs[mirrored]] @ chance * discount, backward[slabs[step]] @ weight
                weight, answer = moved[:-1], answer + moved[-1]
            if answer > 0:
                break
        else:
            return None
        after /= answer
        chances = np.array([matrices[slab] @ each for slab, each in zip(slabs[kept], after, strict=True)])
        noise, unforked = sparse.coo_array(model.noise), sparse.coo_array(model.unforked)
        spreads = np.array([spread(model.counts, noise, each[:, 0]) for each in after])
        spreads = np.hypot(spreads, LEAST_SPREAD * chances[:, :, 1] * np.maximum(1 - answer * chances[:, :, 0], 0))
        some = slice(None, None, 4)
        ratios = [spread(model.counts, unforked, each[:, 1]) for each in after[some]] / (chances[some, :, 1] + 1e-300)
        progress = np.log(chances + HOPELESS * np.array([1, min(1, soon / steps)])) / np.sqrt(2)
        profile = step_profile((weights * spreads)[some], ratios)
        return cls(1 - kept / horizon, weights, chances[:, :, 0], progress, spreads, answer, profile)


def _by_slab(model: Microstates, steps: int) -> list[sparse.csr_array]:
    slabs, matrices = model.moves.iteration % steps * SLABS // steps, []
    for slab in range(SLABS):
        counts = model.counted(model.moves.share * (slabs == slab))[0] + POOLED * model.counts
        matrices.append(sparse.csr_array(sparse.diags_array(1 / np.maximum(counts.sum(axis=1), 1e-300)) @ counts))
    return matrices
