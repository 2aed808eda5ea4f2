"""Testing a Markov model against conventional simulation, within a budget of events.

Trajectories start from replicas of the checkpoint, drawn by weight within a phenotype's core. As in the
model, each counts as being in the phenotype whose core it visited last.
"""

from __future__ import annotations

from collections import Counter
from dataclasses import replace

import numpy as np

from webng.analysis.markov.model import MarkovModel
from webng.analysis.measurement import plan_of
from webng.analysis.validation.comparisons import (
    CHAPMAN_KOLMOGOROV,
    PATHS,
    Check,
    Validation,
    compare,
    route_probability,
)
from webng.arrays import Floats, Integers, States
from webng.engines.base import UNWATCHED
from webng.engines.choose import make_engine
from webng.ensemble.bins.bins import Bins
from webng.ensemble.keys import draw_keys
from webng.ensemble.settings import BinFunction
from webng.errors import InputError, WebngError
from webng.model.formulas.evaluate import propensities
from webng.model.network import Network
from webng.store.reader import RunFile

USUAL_WORK = 1.2e10
"""The default budget, in the engine's nominal nanoseconds."""
PATHS_SHARE = 0.4
PLANNED_SHARE = 0.8
"""Trajectories are planned to use this much of their budget, so that chance seldom exhausts it."""
LOOK_COST = 100
"""A look at a trajectory is as much work as this many events, and no batch is cheaper than this many looks."""
TIMES, LOOKS_PER_TIME = 4, 50
LOOKS_PER_LIFETIME = 50
FEWEST, MOST = 50, 4000
"""Trajectories in a batch."""
MOST_ROUTES = 6


class Simulator:
    """Conventional trajectories of a model's network, seen through the model's cores."""

    def __init__(self, model: MarkovModel, network: Network, seed: int, function: BinFunction | None) -> None:
        with RunFile(model._landscape.path) as run:
            plan, checkpoint = plan_of(run), run.checkpoint()
            self._bins = Bins.from_bundle(run.bin_set(int(run.summaries["bin_set"][-1])), function)
        if checkpoint is None:
            raise WebngError("The run has no checkpoint to start from. Finish it with `webng resume`.")
        self.engine, self.events = make_engine(network, "direct"), 0
        self._project, self._rng = plan.projection(len(network.species)), np.random.default_rng(seed)
        self._cores = np.full(len(self._bins), -1)
        for phenotype in model.phenotypes:
            self._cores[model.core_bins(phenotype)] = model.index(phenotype)
        self._states, weights, bins = (checkpoint.arrays[name] for name in ("states", "weights", "bins"))
        steady = model._landscape.bins.spread(model.stationary_distribution, 0)
        weights = weights * steady[bins] / np.bincount(bins, weights)[bins]
        self._weights = (self._cores[bins] == np.arange(len(model.phenotypes))[:, None]) * weights
        speeds = [propensities(network, self.starts(each, FEWEST)).sum(axis=1) for each in range(len(self._weights))]
        self.speeds = np.array([each.sum() / FEWEST for each in speeds])
        """The events per unit time in each phenotype."""

    def starts(self, phenotype: int, count: int) -> States:
        """None if the checkpoint has no replica in the core."""
        weights = self._weights[phenotype]
        if not weights.any():
            return self._states[:0]
        return self._states[self._rng.choice(len(weights), count, p=weights / weights.sum())]

    def advance(self, states: States, labels: Integers, time: float) -> tuple[States, Integers, int]:
        """The new states and phenotypes, and the work that they took, in events."""
        count = len(states)
        outcome = self.engine.advance(
            states, draw_keys(self._rng, count), np.full(count, time), np.full(count, UNWATCHED)
        )
        cores = self._cores[self._bins.assign(self._project(outcome.states), np.zeros(count, np.uint8))]
        self.events += (events := int(outcome.events.sum()))
        return outcome.states, np.where(cores >= 0, cores, labels), events + LOOK_COST * max(count, LOOK_COST)


def validate_model(
    model: MarkovModel,
    network: Network,
    events: float | None,
    paths: tuple[int, int] | None,
    seed: int,
    function: BinFunction | None = None,
) -> Validation:
    """The Chapman-Kolmogorov test from each phenotype, and the frequencies of the paths between two of them."""
    count = len(model.phenotypes)
    if count < 2:
        raise InputError("With one phenotype there is no switch to validate. Ask for --phenotypes 2 or more.")
    simulator = Simulator(model, network, seed, function)
    budget = events or USUAL_WORK / simulator.engine.event_cost
    left_out = () if model._left_out is None else model._left_out
    models = [model, *(replace(model, rates=rates) for rates in left_out)]
    ends = paths if count > 2 else None
    comparisons = TIMES * count**2 + MOST_ROUTES * bool(ends)
    each = budget * (1 - PATHS_SHARE * bool(ends)) / count
    checks = [_chapman_kolmogorov(models, simulator, source, each, comparisons) for source in range(count)]
    if ends:
        checks.append(_path_frequencies(models, simulator, ends, budget * PATHS_SHARE, comparisons))
    return Validation(checks, simulator.events)


def _chapman_kolmogorov(
    models: list[MarkovModel], simulator: Simulator, source: int, budget: float, comparisons: int
) -> Check:
    """Where trajectories are at times up to the source's lifetime, against exp(tK); less far, if need be."""
    model, looks = models[0], TIMES * LOOKS_PER_TIME
    horizon = 1 / model.rates[source].sum()
    speed = max(simulator.speeds[source], model.coarse_matrix(horizon)[source] @ simulator.speeds, 1 / horizon)
    count = int(np.clip(PLANNED_SHARE * budget / (speed * horizon + looks * LOOK_COST), FEWEST, MOST))
    horizon = min(horizon, PLANNED_SHARE * budget / (speed * count))
    states = simulator.starts(source, count)
    count = len(states)
    labels, left, found = np.full(count, source), np.zeros(count, bool), []
    for look in range(1, looks + 1):
        if budget <= 0 or not count:
            break
        states, labels, work = simulator.advance(states, labels, horizon / looks)
        budget -= work
        if look % LOOKS_PER_TIME == 0:
            time = horizon * look / looks
            left |= labels != source
            predicted = np.array([each.coarse_matrix(time)[source] for each in models])
            found += [
                compare(each.name, time, predicted[:, end], (int((labels == end).sum()), 0, count), comparisons)
                for end, each in enumerate(model.phenotypes)
            ]
    return Check.judged(CHAPMAN_KOLMOGOROV, model.phenotypes[source].name, count, int(left.sum()), found)


def _path_frequencies(
    models: list[MarkovModel], simulator: Simulator, ends: tuple[int, int], budget: float, comparisons: int
) -> Check:
    """The routes of whole first passages, with loops erased. A passage that the budget cuts off may take any.

    A visit can fall between two looks. That is allowed for, as the interval over the shortest lifetime.
    """
    model, (source, target) = models[0], ends
    names = [each.name for each in model.phenotypes]
    interval = 1 / (LOOKS_PER_LIFETIME * model.rates.sum(axis=1).max())
    steady = np.array([each.probability.value for each in model.phenotypes])
    speed = max(simulator.speeds[source], steady @ simulator.speeds) + LOOK_COST / interval
    count = int(min(PLANNED_SHARE * budget / (speed * model.mfpt(source, target).value), MOST))
    states = simulator.starts(source, count)
    count = len(states)
    labels, going, routes = np.full(count, source), np.arange(count), [[source] for _ in range(count)]
    while len(going) and budget > 0:
        states, now, work = simulator.advance(states, labels, interval)
        budget -= work
        for row in np.flatnonzero(now != labels):
            route, state = routes[going[row]], int(now[row])
            route[route.index(state) if state in route else len(route) :] = [state]
        states, labels, going = states[now != target], now[now != target], going[now != target]
    seen = Counter(tuple(route) for route in routes if route[-1] == target)
    expected = [tuple(map(names.index, path.states)) for path in model.paths(source, target) if path.share > 0.01]
    found = [
        compare(
            " -> ".join(names[state] for state in route),
            None,
            _chances(models, route),
            (seen[route], len(going), count),
            comparisons,
            unseen=1 / LOOKS_PER_LIFETIME,
        )
        for route in list(dict.fromkeys([*expected[: MOST_ROUTES - 2], *dict(seen.most_common())]))[:MOST_ROUTES]
        if seen
    ]
    return Check.judged(PATHS, f"{names[source]} to {names[target]}", count, seen.total(), found)


def _chances(models: list[MarkovModel], route: tuple[int, ...]) -> Floats:
    return np.array([route_probability(each.rates, route) for each in models])
