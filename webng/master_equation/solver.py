"""Solving the master equation, on caps that grow until they do not matter."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from itertools import chain
from typing import Any, TypeVar

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from webng import chains
from webng.analysis.markov.phenotypes import (
    MOST_PHENOTYPES,
    Oscillation,
    checked_count,
    describe_phenotypes,
    oscillating,
    steady_order,
)
from webng.analysis.uncertainty import Estimate
from webng.arrays import Booleans, Floats, Integers, States
from webng.chains.elimination import indicator, reaching
from webng.ensemble.plan import Projection
from webng.errors import InputError
from webng.master_equation import adjoints
from webng.master_equation.caps import first_caps
from webng.master_equation.reduction import upstream_of
from webng.master_equation.results import CurvePoint, ExactModel, ExactPassage, ExactResult
from webng.master_equation.space import Moves, StateSpace, TooLarge
from webng.master_equation.transient import Arrival
from webng.model.derivatives import Derivatives
from webng.model.formulas.evaluate import depends_on_time
from webng.model.network import Network, Region
from webng.model.regions.region import contains, parse_coordinate

NEGLIGIBLE = 1e-9
NOTICEABLE = 1e-5
"""Probability at a cap above the first makes it grow, and above the second earns a warning."""
GROWTH = 1.35
CURVE_POINTS = 50

Result = TypeVar("Result", ExactModel, ExactPassage)
Gradients = Iterable[tuple[str, Floats | None]]
"""Each answer's key, and d ln(answer) / d ln(rate) for each move, if there is such a derivative."""


@dataclass(frozen=True)
class Attempt:
    """A solution on one set of caps, whose costly part waits until the caps are final."""

    at_caps: Floats
    finish: Callable[[list[str], Derivatives | None], ExactResult]
    scale: float = 1.0
    """What the probability at the caps should be small beside, if the answer is a tiny probability."""
    refine: Callable[[], Floats] | None = None
    """A costlier and stricter measure of `at_caps`."""

    def tight(self) -> Booleans:
        """The caps that should grow."""
        tight = self.at_caps > NEGLIGIBLE * self.scale
        return tight if tight.any() or self.refine is None else self.refine() > 100 * NEGLIGIBLE


def solve(
    network: Network,
    caps: Mapping[str, int] | None = None,
    source: Region | None = None,
    target: Region | None = None,
    by: float | None = None,
    phenotypes: int | None = None,
    derivatives: Derivatives | None = None,
) -> ExactResult:
    if depends_on_time(network):
        raise InputError("`exact` needs rates that do not depend on time(). Use `webng reach` or `webng simulate`.")
    absorbing = target if source is None else None
    if target is not None:
        regions = [region.condition for region in (source, target) if region]
        network = upstream_of(network, [*regions, *(parse_coordinate(name, network) for name in caps or ())])

    def attempt(limits: Mapping[str, int]) -> Attempt:
        space = StateSpace.explore(network, limits, absorbing)
        if target is not None and by is not None:
            return _reach(space, target, by)
        space.check_eliminable()
        if target is None:
            return _steady_state(space, network, phenotypes)
        return _first_passage(space, target) if source is None else _passages(space, source, target)

    limits = dict(caps or first_caps(network, absorbing, by))
    best = attempt(limits)
    while caps is None and (tight := best.tight()).any():
        limits = {
            name: int(GROWTH * cap + 2) if grow else cap
            for (name, cap), grow in zip(limits.items(), tight, strict=True)
        }
        try:
            best = attempt(limits)
        except TooLarge:
            if best.at_caps.max() > 100 * NOTICEABLE:
                raise
            break
    warnings = list(network.warnings)
    if best.at_caps.sum() > NOTICEABLE * best.scale:
        name = list(limits)[best.at_caps.argmax()]
        warnings.append(
            f"The cap on {name} blocks a share of {best.at_caps.max():.2g} of the probability. Raise it with --max."
        )
    return best.finish(warnings, derivatives)


def _with_sensitivities(
    result: Result, gradients: Gradients, moves: Moves, states: States, derivatives: Derivatives
) -> Result:
    found, notes = [], []
    for of, gradient in gradients:
        if gradient is None:
            notes.append(f"Two modes share {of}, so it has no elasticities. Vary a parameter with `webng scan`.")
        else:
            found += adjoints.elasticities(of, gradient, moves, states, derivatives)
    return replace(result, sensitivities=found, not_covered=derivatives.not_covered, warnings=result.warnings + notes)


def _recurrent(space: StateSpace) -> tuple[Integers, Floats]:
    """The states in which the chain ends up, and its steady state over all states."""
    parts = connected_components(space.rates, connection="strong")[1]
    starts, ends = space.rates.nonzero()
    closed = np.setdiff1d(parts, parts[starts[parts[starts] != parts[ends]]])
    kept = np.flatnonzero(parts == closed[0])
    if len(closed) > 1 or len(kept) < 2:
        raise InputError(
            "The model ends in an absorbing state, or in one of several parts that it cannot leave, so it has "
            "no steady switching. Give --to REGION alone for the time until then, with --by T for the probability."
        )
    rates = space.rates[kept][:, kept]
    weights = np.zeros(len(parts))
    weights[kept] = chains.stationary(rates, _likely_state(rates))
    return kept, weights


def _likely_state(rates: chains.Matrix) -> int:
    """Where a random walk ends, which cannot be among the states of vanishing probability."""
    state, walk = 0, sparse.csr_array(rates)
    for draw in np.random.default_rng(0).random(min(20 * rates.shape[0], 30_000)):
        chances = np.cumsum(walk.data[walk.indptr[state] : walk.indptr[state + 1]])
        state = walk.indices[walk.indptr[state] + np.searchsorted(chances, draw * chances[-1])]
    return int(state)


def _steady_state(space: StateSpace, network: Network, phenotypes: int | None) -> Attempt:
    kept, everywhere = _recurrent(space)
    rates, weights = space.rates[kept][:, kept], everywhere[kept]

    @cache
    def spectrum() -> chains.Modes:
        return chains.slow_modes(rates, weights, MOST_PHENOTYPES)

    def in_modes() -> Floats:
        """A mode φ lives where π|φ|² does, which for a switch is the rarer phenotype, however rare."""
        modes = spectrum()
        count = max(2, phenotypes or 0, *chains.phenotype_counts(modes, weights, modes.rates))
        sizes = np.abs(modes.vectors[:, : count - 1]) ** 2
        sizes[sizes < 1e-12 * sizes.max(axis=0)] = 0  # rounding in a likely basin would outweigh a rare one
        shares = weights[:, None] * sizes
        return (space.blocked[kept].T @ shares / shares.sum(axis=0)).max(axis=1)

    def finish(warnings: list[str], derivatives: Derivatives | None) -> ExactModel:
        modes = spectrum()
        good = chains.phenotype_counts(modes, weights, modes.rates)
        count = good[0] if phenotypes is None else checked_count(phenotypes, modes.rates)
        sets = chains.metastable_sets(modes, weights, count)
        shares = (sets.of_states == np.arange(count)[:, None]) * weights
        observed = Projection(list(network.observables.values()), len(network.species)).exactly(space.states[kept])
        means = shares @ np.hstack([observed, space.states[kept]]) / shares.sum(axis=1, keepdims=True)
        order = steady_order(means)
        between = chains.core_rates(rates, weights, [sets.cores[index] for index in order])[0]
        probabilities = [Estimate.exact(total) for total in shares.sum(axis=1)[order]]
        names = [*network.observables, *network.species]
        result = ExactModel(
            timescales=[Estimate.exact(1 / rate) for rate in modes.rates.real[: max(1, count - 1)]],
            phenotypes=describe_phenotypes(probabilities, means[order], names, len(network.observables)),
            oscillations=[Oscillation.exact(modes.rates[mode]) for mode in oscillating(modes.rates) if good[0] == 1],
            good_counts=good,
            rates=between,
            warnings=warnings,
            _left_out=None,
            states=space.states,
            caps=space.caps,
            boundary_probability=float(everywhere @ space.blocked.any(axis=1)),
            stationary_distribution=everywhere,
        )
        if derivatives is None:
            return result
        moves = space.moves.among(kept)
        steady = adjoints.SteadyState(moves, rates, weights)
        gradients = chain(
            ((f"timescales[{n}]", each) for n, each in enumerate(steady.timescales(modes, len(result.timescales)))),
            ((f"phenotypes[{n}]", steady.probability(sets.of_states == index)) for n, index in enumerate(order)),
        )
        return _with_sensitivities(result, gradients, moves, space.states[kept], derivatives)

    at_caps = space.at_caps(everywhere)
    return Attempt(at_caps, finish, refine=lambda: np.maximum(at_caps, in_modes()))


def _passage(
    space: StateSpace, at_caps: Floats, source: Region | None, target: Region, by: float | None = None, **answers: Any
) -> ExactPassage:
    boundary = min(1.0, float(at_caps.sum()))
    asked = source.text if source else None, target.text, by
    return ExactPassage(space.states, space.caps, boundary, *asked, **answers)


def _unreached(
    space: StateSpace, source: Region | None, target: Region, by: float | None = None, blame_caps: bool = True
) -> Attempt:
    """With a region out of reach, any cap that blocks may be why."""
    at_caps = (space.blocked.any(axis=0) & blame_caps).astype(float)

    def finish(warnings: list[str], derivatives: Derivatives | None) -> ExactPassage:
        result = _passage(space, at_caps, source, target, by, warnings=warnings)
        if derivatives is not None:
            result = replace(result, sensitivities=[], not_covered=derivatives.not_covered)
        if by is not None:
            return replace(result, probability=Estimate.exact(0), curve=_curve(lambda _: 0, by))
        note = "A region may never be reached within the caps, so there is no finite MFPT."
        return replace(result, warnings=[*warnings, note])

    return Attempt(at_caps, finish)


def _passages(space: StateSpace, source: Region, target: Region) -> Attempt:
    """Each MFPT is the steady weight that was last in one region, over its flux into the other.

    The part of that weight which is between the regions and will arrive, over the same flux, is the mean duration.
    """
    kept, everywhere = _recurrent(space)
    regions = [contains(region, space.states[kept]) for region in (source, target)]
    if not all(region.any() for region in regions):
        return _unreached(space, source, target)
    rates, weights, cores = space.rates[kept][:, kept], everywhere[kept], list(map(np.flatnonzero, regions))
    between, labelled = chains.core_rates(rates, weights, cores)
    shares = labelled / labelled.sum(axis=1, keepdims=True)
    at_caps = (shares @ space.blocked[kept]).max(axis=0)

    def finish(warnings: list[str], derivatives: Derivatives | None) -> ExactPassage:
        with np.errstate(divide="ignore", invalid="ignore"):
            mfpts = 1 / between[[0, 1], [1, 0]]
            crossing = shares * chains.committors(rates, cores[::-1]).T @ ~(regions[0] | regions[1])
            times = zip(
                ("mfpt_forward", "mfpt_backward", "duration_forward", "duration_backward"),
                (*mfpts, *(crossing * mfpts)),
                strict=True,
            )
        answers = {key: Estimate.exact(time) for key, time in times if np.isfinite(time)}
        result = _passage(space, at_caps, source, target, None, warnings=warnings, **answers)
        if derivatives is None:
            return result
        moves = space.moves.among(kept)
        gradients = adjoints.SteadyState(moves, rates, weights).passages(regions, labelled)
        named = zip(("mfpt_forward", "mfpt_backward"), gradients, strict=True)
        finite = (pair for pair in named if pair[0] in answers)
        return _with_sensitivities(result, finite, moves, space.states[kept], derivatives)

    return Attempt(at_caps, finish)


def _first_passage(space: StateSpace, target: Region) -> Attempt:
    """The MFPT is the sum of the mean times spent in each state before arrival."""
    arrived = contains(target, space.states)
    if not arrived.any():
        return _unreached(space, None, target)
    times = np.full(len(arrived), np.inf)
    if reaching(space.rates, arrived).all():
        times = chains.Leaky(space.rates, ~arrived).occupied(indicator(len(arrived), space.initial).astype(float))
    if not np.isfinite(times.sum()):
        return _unreached(space, None, target, blame_caps=False)
    at_caps = space.at_caps(times) if times.any() else np.zeros(len(space.caps))

    def finish(warnings: list[str], derivatives: Derivatives | None) -> ExactPassage:
        result = _passage(space, at_caps, None, target, warnings=warnings, mfpt_forward=Estimate.exact(times.sum()))
        if derivatives is None:
            return result
        gradients = [("mfpt_forward", adjoints.first_passage(space.moves, arrived, times))] if times.any() else []
        return _with_sensitivities(result, gradients, space.moves, space.states, derivatives)

    return Attempt(at_caps, finish)


def _reach(space: StateSpace, target: Region, by: float) -> Attempt:
    arrived = contains(target, space.states)
    if not arrived.any():
        return _unreached(space, None, target, by)
    arrival = Arrival(space, arrived, by)
    probability = arrival.probability(by)

    def finish(warnings: list[str], derivatives: Derivatives | None) -> ExactPassage:
        answers = {"probability": Estimate.exact(probability), "curve": _curve(arrival.probability, by)}
        result = _passage(space, arrival.at_caps, None, target, by, warnings=warnings, **answers)
        if derivatives is None:
            return result
        gradients = [("probability", arrival.gradient())] if probability else []
        return _with_sensitivities(result, gradients, space.moves, space.states, derivatives)

    return Attempt(arrival.at_caps, finish, min(1.0, 1e4 * probability))


def _curve(probability: Callable[[float], float], by: float) -> list[CurvePoint]:
    times = np.linspace(0, by, CURVE_POINTS + 1)[1:].tolist()
    return [CurvePoint(time, Estimate.exact(probability(time))) for time in times]
