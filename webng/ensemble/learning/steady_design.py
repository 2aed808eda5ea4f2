"""Designs for `run` and `rate`: bins on the climbs out of each basin, and replicas where they cut the variance."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from webng import chains
from webng.arrays import Floats, Integers, States
from webng.ensemble.bins.allocation import Allocation, Basins
from webng.ensemble.bins.bins import Bins, voronoi_bins
from webng.ensemble.bins.smooth import SmoothFit
from webng.ensemble.bins.space import Space
from webng.ensemble.learning.design import BY_IMPORTANCE, CANDIDATES, MOST_BINS, PROGRESS_UNIT, Design, Designer
from webng.ensemble.learning.forks import states_at
from webng.ensemble.learning.importance import STEP_VARIANCES, Importance
from webng.ensemble.learning.linear import LinearModes
from webng.ensemble.learning.microstates import EXAMPLES, Chain, Microstates
from webng.ensemble.learning.transitions import drawn
from webng.ensemble.tally.basis import Basis
from webng.model.regions.distance import distance
from webng.model.regions.region import parse_region

COMMON = -8.0
"""Plain simulation sees a transition whose rate per relaxation time has a logarithm above this."""
CROSSING = 5.0
"""The length of the way between two phenotypes, beside the climbs. Few bins across a low barrier would blur it."""
TINY = np.finfo(float).tiny

Importances = list[Importance | None]
"""By label; None where its transitions show none."""


class SteadyDesigner(Designer):
    def new_bins(self, space: Space, present: States, timed: bool) -> Design | None:
        plan = self.plan
        space, stored, count = self.candidates(space, min(1300, 3 * max(plan.bins, 15 * len(plan.coords))))
        points = [space.points(each, label) for label, each in enumerate(stored)]
        counts = [1 + count * len(each) // sum(map(len, stored)) for each in stored]
        model = self.model(voronoi_bins(space, points, stored, counts))
        importances = self._importances(model)
        if not any(importances):
            return None

        aways = [self._distances(model, label, each) for label, each in enumerate(importances)]
        chances = [self._node_chances(model, label, importances[label], away) for label, away in enumerate(aways)]
        examples = self.moves.coordinates[self.moves.start[model.examples.ravel()]]
        stored = [examples[drawn(np.repeat(each, EXAMPLES), CANDIDATES * MOST_BINS, self.rng)] for each in chances]
        space, modes = Space.spanning(plan, np.vstack(stored)), None
        if importances[0] and len(importances[0].homes) == 1:
            modes = model.linear_modes(_steady(model, importances), plan.settling_columns)
            fits, steps = [self._along(modes, model, space)], []
        else:
            fits = [self._fit(model, space, *each) for each in zip(importances, aways, strict=True)]
            steps = [self._steps(model, space, each, fit) for each, fit in zip(importances, fits, strict=True) if each]
        bins = self._covering(replace(space, fits=tuple(fits)), stored)
        of_examples = bins.assign(examples, np.repeat(model.cells.labels, EXAMPLES))
        design = self._allocated(bins, model, importances, of_examples, BY_IMPORTANCE[0])
        return replace(design, modes=modes, step_scale=max(steps, default=1.0))

    def same_bins(self, bins: Bins) -> Design:
        """For a Markov model, the basins are its phenotypes as they seem so far."""
        model = self.model(bins)
        importances, switches, modes = self._importances(model), None, None
        if not self.mode.arrives and (whole := importances[0]):
            chain = whole.chain
            sets, decays = self._phenotypes(chain)
            if len(sets.homes) > 1:
                importances = [Importance.of(chain, sets.homes, False)]
                switches = chain.states, chain.matrix, sets, decays, self.mode.relaxation
            else:
                importances = [Importance.of(chain, whole.homes[:1], False)]
                modes = model.linear_modes(_steady(model, importances), self.plan.settling_columns)
        design = self._allocated(bins, model, importances, np.repeat(np.arange(len(bins)), EXAMPLES), BY_IMPORTANCE[1])
        basis = Basis(design.bins.basins)
        basis = basis.with_switches(*switches) if switches else basis.with_relaxation(modes) if modes else basis
        return replace(design, modes=modes, basis=basis)

    def _phenotypes(self, chain: Chain) -> tuple[chains.Sets, Floats]:
        """All that the chain may have, and its decays."""
        spectrum = chains.slow_modes(chain.matrix, chain.weights, chains.MOST_SETS)
        decays = spectrum.per_step()
        count = chains.most_sets(spectrum, chain.weights, decays, self.plan.least_relaxation / self.plan.tau)
        return chains.metastable_sets(spectrum, chain.weights, count), decays.real

    def _importances(self, model: Microstates) -> Importances:
        found: Importances = [None] * self.mode.directions
        for label in range(self.mode.directions):
            if chain := model.chain(label, self.mode.arrives):
                ends = np.arange(len(chain.states), len(chain.matrix))
                homes = chains.basin_homes(chain.matrix, chain.weights, self.mode.lasting, ends)
                if not self.mode.arrives and len(homes) > 1:
                    homes = max(homes, self._phenotypes(chain)[0].homes, key=len)
                found[label] = Importance.of(chain, homes, self.mode.arrives)
        return found

    def _distances(self, model: Microstates, label: int, importance: Importance | None) -> Floats | None:
        """How far the label's states are from its region, if bins are to lead straight there from every basin."""
        text, network = (self.plan.target, self.plan.source)[label], self.executor.worker.network
        if importance is None or not self.mode.seeks_side_routes or text is None or text in self.plan.phenotypes:
            return None
        states = states_at(network, self.plan, model.middles[importance.chain.states])
        return distance(parse_region(text, network).condition, states)

    def _node_chances(
        self, model: Microstates, label: int, importance: Importance | None, away: Floats | None
    ) -> Floats:
        """Nodes go where the noise is, where each basin's probability lies, and everywhere that the run has been."""
        chances = np.sqrt(model.visits) * (model.cells.labels == label)
        chances = chances / chances.sum() if chances.any() else np.eye(1, len(chances))[0]
        if importance is None:
            return chances
        states, homes = importance.chain.states, len(importance.homes) - self.mode.arrives
        floors = importance.held[:homes].T * importance.committors[:, :homes]
        for each in (np.sqrt(importance.noise).sum(axis=0), (floors / floors.sum(axis=0)).sum(axis=1)):
            chances[states] += each[: len(states)] / max(each.sum(), TINY)
        if away is not None:
            nearest_first = np.argsort(away, kind="stable")
            for basin in range(homes):
                inside = nearest_first[importance.committors[nearest_first].argmax(axis=1) == basin]
                ladder = 1 / (2 + np.arange(len(inside)))
                chances[states[inside]] += ladder / ladder.sum() / homes
        return chances

    def _fit(self, model: Microstates, space: Space, importance: Importance | None, away: Floats | None) -> SmoothFit:
        if importance is None:
            return SmoothFit()
        states = importance.chain.states
        progress = importance.progress[: len(states), importance.noisy] / PROGRESS_UNIT
        if not self.mode.arrives:
            progress = np.column_stack([progress, CROSSING * importance.committors])
        progress = progress if away is None else np.column_stack([progress, away * min(2, 8 / (np.ptp(away) + 1e-9))])
        return SmoothFit.of(space.plain(model.middles[states]), progress, model.trust[states], self.rng)

    def _steps(self, model: Microstates, space: Space, importance: Importance, fit: SmoothFit) -> float:
        """The true V over the chain's. It lies between the chain's, which jumps, and the fit's, which is smooth."""
        moves, examples = self.moves, model.examples[importance.chain.states]
        noise = importance.noise[importance.noisy, : len(examples)].T
        start, end = (fit(space.plain(moves.coordinates[each[examples.ravel()]])) for each in (moves.start, moves.end))
        changes = PROGRESS_UNIT * (end - start)[:, : noise.shape[1]].reshape(*examples.shape, -1)
        smooth = (changes.var(axis=1, ddof=1) * noise).sum() / max(noise.sum(), TINY)
        return math.sqrt(np.clip(smooth / max(importance.step_profile @ STEP_VARIANCES, TINY), 0.1, 1))

    def _along(self, modes: LinearModes, model: Microstates, space: Space) -> SmoothFit:
        """With one basin, bins follow its slowest modes."""
        if not modes.slow:
            return SmoothFit()
        middles, slowest = model.middles[model.visits > 0], modes.functions[:, : modes.slow]
        values = np.arcsinh(middles @ slowest[:-1] + slowest[-1]) / 3
        return SmoothFit.of(space.plain(middles), values, np.ones(len(middles)), self.rng)

    def _covering(self, space: Space, stored: list[Floats]) -> Bins:
        stored = [each[self.rng.permutation(len(each))] for each in stored]
        points = [space.points(each, label) for label, each in enumerate(stored)]
        counts = self.bin_counts(points)
        stored, points = ([a[: CANDIDATES * n] for a, n in zip(each, counts, strict=True)] for each in (stored, points))
        return voronoi_bins(space, points, stored, counts)

    def _allocated(
        self, bins: Bins, model: Microstates, importances: Importances, of_examples: Integers, part: float
    ) -> Design:
        """`of_examples` is the bin of each example of each microstate, and `part` that of BY_IMPORTANCE."""
        known, inside = [each for each in importances if each], np.zeros((len(model.cells), len(bins)))
        np.add.at(inside, (np.repeat(np.arange(len(model.cells)), EXAMPLES), of_examples), 1 / EXAMPLES)
        members, spreads, shares = _by_bin(importances, inside, self.mode.arrives)
        follows = part * len(known) / len(importances) * (self.plan.learn and not self.plan.own_bins)
        basins = Basins.of(members, self.mode.rest, self.mode.arrives)
        shallow = sum(
            _means(each.shallow, each.chain.weights[: len(each.chain.states)], inside[each.chain.states])
            for each in known
        )
        basins = basins._replace(in_core=basins.in_core * (shallow < 0.5))
        learned = basins, Allocation.of(spreads[None], follows * shares)
        variances = np.array([each.noise.sum() for each in known]) ** 2
        joined = sum(model.visits[each.chain.states].sum() for each in known)
        return Design(
            replace(bins, learned=learned),
            steady=_steady(model, importances) @ inside if all(importances) else None,
            log_rates=tuple(min(each.log_rate + math.log(self.mode.relaxation), COMMON) for each in known),
            whole=bool(joined > 0.98 * model.visits.sum()),
            linked=all(each and each.linked for each in importances),
            variance=float(variances.sum()),
            step_profile=variances @ [each.step_profile for each in known] / variances.sum()
            if variances.any()
            else None,
        )


def _by_bin(importances: Importances, inside: Floats, arrives: bool) -> tuple[Floats, Floats, Floats]:
    """By basin and bin, the committor and the spread of h; and the share of the replicas by label and basin.

    `inside` is the share of each microstate that lies in each bin. Each label gets enough for an equal precision.
    """
    count = max((len(each.homes) for each in importances if each), default=1 + arrives)
    members, spreads = np.zeros((count - arrives, inside.shape[1])), np.zeros((count, inside.shape[1]))
    shares = np.zeros((2, count))
    for label, each in enumerate(importances):
        if each is None:
            continue
        size, homes = len(each.chain.states), len(each.homes) - arrives
        own, weights = inside[each.chain.states], each.chain.weights[:size]
        basins = [*range(homes), count - 1][: len(each.homes)]
        members[:homes] += _means(each.committors[:size, :homes].T, weights, own)
        members[range(homes), own[each.homes[:homes]].argmax(axis=1)] += 1
        held = each.held[:, :size] / each.held.sum(axis=1, keepdims=True) + 1e-30 * weights
        spreads[basins] += _means(each.spreads[:, :size] if len(basins) > 1 else np.ones((1, size)), held, own)
        noise = each.noise.sum(axis=1) + TINY
        shares[label, basins] = (noise / noise.sum() + 0.1 / len(basins)) * max(noise.sum(), 1) ** 2
    shares += 0.15 * shares.max() * shares / np.maximum(shares.sum(axis=1, keepdims=True), TINY)
    return members, spreads, shares / max(shares.sum(), TINY)


def _means(values: Floats, weights: Floats, inside: Floats) -> Floats:
    """Weighted means over microstates, by bin; 0 in a bin that holds none."""
    weights = np.broadcast_to(weights, values.shape)
    return (values * weights) @ inside / np.maximum(weights @ inside, TINY)


def _steady(model: Microstates, importances: Importances) -> Floats:
    """The weight of each microstate. Labels exchange equal fluxes."""
    weights = np.zeros(len(model.cells))
    for chain in (each.chain for each in importances if each):
        passing = chain.weights[-1] if len(chain.weights) > len(chain.states) else 1.0
        weights[chain.states] = chain.weights[: len(chain.states)] / passing
    return weights / weights.sum()
