"""Designs for `reach`: bins on the chance of arriving in the time that is left, and replicas where it spreads."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from webng.arrays import Floats, Integers, States
from webng.ensemble.bins import voronoi
from webng.ensemble.bins.allocation import Allocation, Basins
from webng.ensemble.bins.bins import Bins, around, voronoi_bins, with_sink
from webng.ensemble.bins.smooth import SmoothFit
from webng.ensemble.bins.space import Space
from webng.ensemble.learning.deadline import Outlook
from webng.ensemble.learning.design import BY_IMPORTANCE, CANDIDATES, MOST_BINS, PROGRESS_UNIT, Design, Designer
from webng.ensemble.learning.forks import learned_forks
from webng.ensemble.learning.microstates import Microstates
from webng.ensemble.learning.transitions import drawn

MICROSTATES = 2500
"""A deadline needs no elimination, but many microstates, since coarse ones blur the time that a drift takes."""
SMOTHERED, MOST_FITS = 1.0, 4
"""Bins are fitted again while merging in them adds this much relative variance for each replica."""
OUTWARD_TRUST = 0.1
"""In the fit, the weight of an example that was pushed outward, over that of a real one."""


class DeadlineDesigner(Designer):
    def new_bins(self, space: Space, present: States, timed: bool) -> Design | None:
        space, (stored,), count = self.candidates(space, MICROSTATES)
        points = space.points(stored, 0)
        chosen = voronoi.farthest_points(points, count, 0)
        model = self.model(around(space, [points[chosen]], [stored[chosen]]))
        outlook = Outlook.of(model, self.mode.sweep, self.mode.relaxation, timed and self.plan.clocked)
        if outlook is None:
            return None
        harm, bins, assigned = self._safe_bins(model, outlook)
        bins = _allocated(bins, assigned, outlook)
        variance = float(self.mode.sweep * outlook.noise.sum(axis=1).mean()) ** 2
        design = Design(bins, log_rates=(math.log(outlook.answer),), variance=variance, safe=harm < 10 * SMOTHERED)
        design = replace(design, step_profile=outlook.step_profile)
        if not self.plan.forks:
            return design
        stages, states = self._drawn(outlook.noise, 400)
        given = self.executor.worker.network, self.plan, bins.space, PROGRESS_UNIT * math.sqrt(2)
        boosts, room = learned_forks(*given, model.middles[states].astype(float), outlook.left[stages], present)
        return replace(design, boosts=boosts, most_growth=room)

    def _drawn(self, chances: Floats, count: int) -> tuple[Integers, Integers]:
        """Stages and microstates, in any order."""
        return np.divmod(self.rng.permutation(drawn(chances.ravel(), count, self.rng)), chances.shape[1])

    def _safe_bins(self, model: Microstates, outlook: Outlook) -> tuple[float, Bins, Integers]:
        """The harm that merging does, the bins, and the bin of each stage and microstate.

        Bins are fitted where the noise is, so elsewhere they may put heavy, hopeless replicas with promising ones.
        Such places join the examples, and the bins are fitted again.
        """
        examples = np.array(self._drawn(outlook.noise**0.3 * (model.visits > 0), CANDIDATES * MOST_BINS))
        tried, labels = [], np.zeros(len(model.middles), np.int16)
        for _ in range(MOST_FITS):
            bins = self._bins(model, outlook, *examples)
            found = np.array([bins.assign(model.middles, labels, left) for left in outlook.left])
            harm = _smothering(found, outlook) * (model.visits > 0)
            tried.append((float(harm.sum(axis=1).max()), bins, found))
            if tried[-1][0] < SMOTHERED:
                break
            more = self._drawn(np.log1p(harm), examples.shape[1] // 6)
            examples = self.rng.permutation(np.hstack([examples, more]), axis=1)
        return min(tried, key=lambda each: each[0])

    def _bins(self, model: Microstates, outlook: Outlook, stages: Integers, states: Integers) -> Bins:
        stored, left = model.middles[states], outlook.left[stages]
        space = replace(Space.spanning(self.plan, stored), timed=True)
        space = replace(space, fits=(self._fit(model, outlook, space.plain(model.middles), stages, states),))
        points = space.points(stored, 0, left)
        (count,) = self.bin_counts([points])
        return with_sink(voronoi_bins(space, [points[: CANDIDATES * count]], [stored[: CANDIDATES * count]], [count]))

    def _fit(
        self, model: Microstates, outlook: Outlook, plain: Floats, stages: Integers, states: Integers
    ) -> SmoothFit:
        """Some examples are also pushed outward, and take the values of the nearest microstate.

        Left free, the fit may rise again where no replica has been. The first heavy one to stray there would then
        share a bin with the most promising.
        """
        some, seen = slice(len(states) // 4), np.flatnonzero(model.visits > 0)
        centre, stretch = plain[states].mean(axis=0), self.rng.uniform(1, 3, (some.stop, 1))
        beyond = (centre + stretch * (plain[states[some]] - centre)).astype(np.float32)
        trust = np.append(model.trust[states], np.full(some.stop, OUTWARD_TRUST * model.trust[states].mean()))
        inputs, stages = np.vstack([plain[states], beyond]), np.append(stages, stages[some])
        values = outlook.progress[stages, np.append(states, seen[voronoi.nearest(beyond, plain[seen])])]
        inputs = np.column_stack([inputs, np.sqrt(outlook.left[stages])])
        return SmoothFit.of(inputs, values / PROGRESS_UNIT, trust, self.rng)


def _smothering(found: Integers, outlook: Outlook) -> Floats:
    """By stage and microstate, the relative variance that its weight adds if one replica is drawn from its bin.

    It counts only beside far better chances. Those replicas are then nearly always merged away, and no interval
    shows the rare run in which one survives with a vast weight.
    """
    harm = np.zeros(found.shape)
    for own, bins, weights, chances in zip(harm, found, outlook.weights, outlook.chances, strict=True):
        flux, squares = (np.bincount(bins, each)[bins] for each in (weights * chances, weights * chances * chances))
        own += weights * squares * (100 * chances * flux < squares)
    return harm


def _allocated(bins: Bins, assigned: Integers, outlook: Outlook) -> Bins:
    """A bin that no microstate is in at some stage has its mean importance over the others."""
    noise, weights = np.zeros((2, len(outlook.left), len(bins)))
    for stage, found in enumerate(assigned):
        noise[stage] = np.bincount(found, outlook.noise[stage], len(bins))
        weights[stage] = np.bincount(found, outlook.weights[stage], len(bins))
    sizes = np.clip(noise.sum(axis=1) * len(noise) / max(noise.sum(), 1e-300), 0.5, 4)
    noise, weights = (np.where(weights > 0, each, each.sum(axis=0)) for each in (noise, weights))
    allocation = Allocation.of((noise / np.maximum(weights, 1e-300))[:, None], np.array([[BY_IMPORTANCE[1]], [0]]))
    return replace(bins, learned=(Basins.single(len(bins)), allocation._replace(sizes=sizes / sizes.mean())))
