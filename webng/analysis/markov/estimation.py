"""From a run's sums to a Markov model."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from itertools import pairwise, permutations

import numpy as np

from webng import chains
from webng.analysis import diagnostics
from webng.analysis.diagnostics import LONGER, Diagnostic
from webng.analysis.elasticities import elasticities
from webng.analysis.markov.binmatrix import BinMatrix
from webng.analysis.markov.model import Landscape, MarkovModel
from webng.analysis.markov.phenotypes import (
    Oscillation,
    checked_count,
    describe_phenotypes,
    net_flux,
    oscillating,
    steady_order,
)
from webng.analysis.markov.relaxation import Relaxation
from webng.analysis.markov.switches import Switches
from webng.analysis.measurement import Measurement, measured
from webng.analysis.sums import StateChain, Sums
from webng.analysis.uncertainty import (
    Estimate,
    Share,
    beyond_noise,
    half_width,
    jackknife,
    lucky_margin,
    positive_estimate,
    probability_estimate,
)
from webng.arrays import Floats, Integers
from webng.chains.spectrum import Complexes
from webng.ensemble.bins.allocation import Basins
from webng.ensemble.learning.linear import LinearModes
from webng.ensemble.learning.transitions import Transitions
from webng.ensemble.modes import mode_of
from webng.ensemble.tally.basis import Basis
from webng.errors import InputError, WebngError
from webng.model.text import listed
from webng.store.reader import RunFile

UNLEVEL = 0.1
"""A timescale has not levelled off if doubling the lag changes it by this much beyond its noise."""
BLURRED = (
    "The implied timescales have not levelled off with the lag: the bins mix states that differ slowly, which "
    "biases all these results. Leave out --coords or add the slow species to it, or raise --bins or --tau."
)
UNRESOLVED = 0.2
"""The longest arm that the interval of a path's share may have."""


def analyze_run(
    run: RunFile, phenotypes: int | None = None, threshold: bool = False, share: Share = map
) -> MarkovModel:
    if run.header.mode != "run":
        raise InputError(
            f"{run.path} is a run of `webng {run.header.mode}`, whose replicas stop at its regions, so it gives "
            f"no Markov model. `webng report {run.path}` shows its result, and `webng run` finds phenotypes."
        )
    measurement = Measurement.of(run, threshold)
    if measurement.iterations < 3:
        raise WebngError(diagnostics.too_short(measurement.iterations))
    tau, bins = measurement.plan.tau, BinMatrix.of(measurement)
    balanced = chains.stationary(bins.balanced, int(bins.weights.argmax()))
    modes = chains.slow_modes(bins.balanced, balanced, chains.MOST_SETS)
    decays = modes.per_step()
    relaxation = measurement.plan.least_relaxation / tau
    most = chains.most_sets(modes, balanced, decays, relaxation)
    if most > 1:
        measurement = _with_fitting_basis(
            run, measurement, bins, chains.metastable_sets(modes, balanced, most), decays.real
        )
        decays = _unblurred(measurement, decays, most)
    good = chains.phenotype_counts(modes, balanced, decays, relaxation)
    count = good[0] if phenotypes is None else checked_count(phenotypes, modes.per_step())
    sets, means = _ordered(chains.metastable_sets(modes, balanced, count), bins)
    slow_sets = sets if count >= good[0] else chains.metastable_sets(modes, balanced, good[0])
    measurement = _with_fitting_basis(run, measurement, bins, slow_sets, modes.per_step().real, good[0] > 1)

    sums, wanted, stride = measurement.sums, max(count - 1, 1), measurement.tally.basis.stride
    estimator: Switches | Relaxation
    if good[0] > 1:
        estimator = Switches(decays.real[:wanted], stride, measurement.iterations)
    else:
        estimator = Relaxation(sums.part(sums.units(range(len(sums))).sum(axis=0), Relaxation.sums), wanted, stride)
    blocks, drift, arms = measurement.burn_in(lambda vector: estimator.timescales(sums.part(vector, estimator.sums)))
    units = sums.units(blocks)
    own, connected = sums.part(units, estimator.sums), _connected(measurement, units.sum(axis=0))
    timescales, lag = _timescales(
        estimator, own, arms, tau, [*diagnostics.advice([connected]), diagnostics.too_short(measurement.iterations)][0]
    )
    cores = [bins.bins[each] for each in sets.cores]
    switching = jackknife(partial(_switching, sums.emptied(), bins.spread(sets.of_states), cores), units, share)
    rates, probabilities = (
        switching[:, :-1] / tau,
        [probability_estimate(each[0], each[1:]) for each in switching[:, -1].T],
    )
    apart = np.array([estimator.timescales(unit) for unit in own]).T
    model = MarkovModel(
        timescales=timescales,
        phenotypes=describe_phenotypes(probabilities, means, run.header.coordinates, len(run.header.observables)),
        good_counts=good,
        rates=rates[0],
        warnings=[],
        _left_out=rates[1:],
        oscillations=_oscillations(estimator, own, tau) if isinstance(estimator, Relaxation) else [],
        converged=False,
        checks=[],
        simulated_time=measurement.simulated_time,
        tau=tau,
        _landscape=Landscape(run.path, bins, sets, tau / decays.real, measurement, blocks, estimator),
    )
    agreement = diagnostics.agreement({f"timescale {mode + 1}": values for mode, values in enumerate(apart)})
    checks = [connected, *measurement.preparation(), measurement.length(), drift, agreement, lag, _widths(model)]
    checks += [_paths(model, rates)] if count > 2 else []

    def answers(own: Measurement, vector: Floats) -> Floats:
        shares = _probabilities(own.sums, bins.spread(sets.of_states), count, own.sums.chain(vector))
        return np.append(estimator.timescales(own.sums.part(vector, estimator.sums)), shares)

    fields, check = elasticities(measurement, list(model._answer_titles()), answers, blocks)
    checks += check
    doubts = diagnostics.advice(checks)
    warnings = [*doubts, *_core_warning(rates[0], timescales), *measurement.warnings]
    return replace(model, checks=checks, converged=not doubts, warnings=warnings, **fields)


def _unblurred(measurement: Measurement, decays: Complexes, sets: int) -> Complexes:
    """The bin matrix's decays, with those of the switches between so many sets as the ancestries give them.

    Blur only ever shortens a timescale. A longer one allows a longer lag, hence the repeats.
    """
    sums, slowest = measurement.sums, decays.real[: sets - 1]
    lagged = sums.part(sums.units(range(len(sums) // 10, len(sums))).sum(axis=0), Switches.sums)
    for _ in range(3):
        estimator = Switches(slowest, measurement.tally.basis.stride, measurement.iterations)
        slowest = np.sort(np.fmin(decays.real[: sets - 1], 1 / estimator.timescales(lagged)))
    return np.append(slowest + 1j * decays.imag[: sets - 1] * slowest / decays.real[: sets - 1], decays[sets - 1 :])


def _ordered(sets: chains.Sets, bins: BinMatrix) -> tuple[chains.Sets, Floats]:
    """The sets in their steady order, and the mean coordinates of each."""
    shares = (sets.of_states == np.arange(len(sets.homes))[:, None]) * bins.weights
    means = shares @ bins.means / shares.sum(axis=1, keepdims=True)
    order = steady_order(means)
    cores = [sets.cores[index] for index in order]
    return chains.Sets(np.argsort(order)[sets.of_states], sets.homes[order], cores), means[order]


def _with_fitting_basis(
    run: RunFile, measurement: Measurement, bins: BinMatrix, sets: chains.Sets, decays: Floats, switches: bool = True
) -> Measurement:
    """The same, unless the data or the user call for other sets than the sums were kept for."""
    basis, plan, homes = measurement.tally.basis, measurement.plan, bins.bins[sets.homes]

    def parted(of_bins: Integers) -> bool:
        return len(of_bins) > 0 and len(set(of_bins[homes].tolist()) - {-1}) == len(homes)

    if parted(basis.basins.of_bins) and (parted(basis.sets) if switches else len(basis.linear)):
        return measurement
    members = bins.spread(chains.committors(bins.matrix, sets.cores), 0).T
    basis = Basis(Basins.of(members, 1, False))
    if switches:
        return measurement.rebased(
            run, basis.with_switches(bins.bins, bins.matrix, sets, decays, mode_of(plan).relaxation)
        )
    moves = Transitions.read(run, measured(run)[0], np.zeros((1, len(plan.names)), np.float32), 1)
    rows = slice(None, None, 1 + len(moves.start) // 50_000)
    starts, ends = (moves.coordinates[each[rows]].astype(float) for each in (moves.start, moves.end))
    return measurement.rebased(
        run, basis.with_relaxation(LinearModes.of(starts, ends, moves.weight[rows], plan.settling_columns))
    )


def _timescales(
    estimator: Switches | Relaxation, units: Floats, arms: Floats, tau: float, lack: str
) -> tuple[list[Estimate], Diagnostic]:
    """The timescales, and whether they have levelled off with the lag. What they still change by is in the interval."""
    values, sooner = (tau * jackknife(partial(estimator.timescales, sooner=each), units) for each in (False, True))
    if not np.isfinite(values[0]).all():
        unseen = f"The run has not seen enough transitions to give its slow timescales. {lack}"
        raise WebngError(BLURRED if _still_rising(estimator, units) else unseen)
    biases = [_change(*each) for each in zip(values.T, sooner.T, strict=True)]
    estimates = [
        positive_estimate(each[0], each[1:], bias + lucky_margin(each, arm))
        for each, bias, arm in zip(values.T, biases, arms, strict=True)
    ]
    if isinstance(estimator, Relaxation):
        following = jackknife(lambda each: tau / estimator.decays(each).real[estimator.count], units)
        tied = np.isfinite(following).all() and not estimator.decays(units.sum(axis=0))[estimator.count - 1].imag
        estimates += [positive_estimate(following[0], following[1:])] if tied else []
    if not max(half_width(each[1:]) for each in np.log(values / sooner).T) > 4 * UNLEVEL:
        lag = Diagnostic.of("lag", max(biases) <= UNLEVEL, BLURRED)
    elif _still_rising(estimator, units):
        lag = Diagnostic.of("lag", False, BLURRED)
    else:
        lag = Diagnostic.of("lag", None, f"Noise hides whether the timescales level off with the lag. {LONGER}.")
    return _allowing_ties(estimates)[: estimator.count], lag


def _still_rising(estimator: Switches | Relaxation, units: Floats) -> bool:
    """Whether the ordinary implied timescales, which are less noisy than the corrected ones, change with the lag."""
    lags = estimator.implied_lags()
    ordinary = (jackknife(partial(estimator.implied, lag=lag), units).T for lag in (lags[-1], lags[len(lags) // 3]))
    return max(_change(*each) for each in zip(*ordinary, strict=True)) > UNLEVEL


def _change(later: Floats, sooner: Floats) -> float:
    """By how much the logarithms of two jackknives differ beyond their noise."""
    return beyond_noise(np.log(later / sooner))


def _allowing_ties(timescales: list[Estimate]) -> list[Estimate]:
    """Noise pushes two equal timescales apart, so neighbours that may be equal get intervals that allow it."""
    widened = list(timescales)
    for mode, (slower, faster) in enumerate(pairwise(timescales)):
        down, up = slower.value / slower.low, faster.high / faster.value
        if 1 <= slower.value / faster.value < min(down * up, down**3) ** 1.5:
            middle = math.sqrt(slower.value * faster.value)
            widened[mode] = replace(widened[mode], low=middle / down)
            widened[mode + 1] = replace(faster, high=middle * up)
    return widened


def _oscillations(estimator: Relaxation, units: Floats, tau: float) -> list[Oscillation]:
    """Only those that every jackknife sample shows, both as it is first found and as it is taken again."""
    first, again = (jackknife(partial(estimator.decays, sooner=each), units) / tau for each in (True, False))
    modes = [oscillating(np.where(np.isfinite(each), each, np.inf)) for each in first]
    if not all(modes):
        return []
    sooner, decays = (
        np.array([row[mode] for row, (mode,) in zip(each, modes, strict=True)]) for each in (first, again)
    )
    if not (np.abs(decays.imag) > decays.real / 2).all():
        return []
    # The error of a complex rate turns with the lag, so a change in either part bounds the bias of both.
    turns, fades = np.abs(decays.imag), decays.real
    bias = math.hypot(beyond_noise(turns - np.abs(sooner.imag)), beyond_noise(fades - sooner.real))
    pairs = (2 * np.pi / turns, bias / turns[0]), (1 / fades, bias / fades[0])
    return [Oscillation(*(positive_estimate(each[0], each[1:], share) for each, share in pairs))]


def _switching(sums: Sums, phenotypes: Integers, cores: list[Integers], vector: Floats) -> Floats:
    """The rates per step between these cores of bins, and in a last row the probability of each phenotype.

    The chain's states know the basin that a replica came from, so a flux is right however coarse the bins are.
    """
    chain, count = sums.chain(vector), len(cores)
    bins, weights = sums.bins[chain.connected], chain.weights[chain.connected]
    own = [np.flatnonzero(np.isin(bins, core)) for core in cores]
    rates = np.zeros((count, count))
    if count > 1 and (present := [index for index, core in enumerate(own) if len(core)]):
        matrix = chain.chances[chain.connected][:, chain.connected]
        rates[np.ix_(present, present)] = chains.core_rates(matrix, weights, [own[index] for index in present])[0]
    return np.vstack([rates, _probabilities(sums, phenotypes, count, chain)])


def _probabilities(sums: Sums, phenotypes: Integers, count: int, chain: StateChain) -> Floats:
    totals = np.bincount(phenotypes[sums.bins] + 1, chain.weights, count + 1)[1:]
    return totals / totals.sum() if totals.any() else totals


def _connected(measurement: Measurement, vector: Floats) -> Diagnostic:
    """No basin may be left out of the chain, however unlikely."""
    chain = measurement.sums.chain(vector)
    steps, entered = chain.strays()
    lasting = steps > 10 * max(1, mode_of(measurement.plan).relaxation)
    place = measurement.place(measurement.sums.bins[(lasting * chain.held).argmax()])
    if entered:
        text = (
            f"Weight leaves for a state {place}, from which none returns, so the model may have an absorbing state, "
            "and these results hold only until it is absorbed. Ask `webng rate MODEL --to REGION` for the time that "
            "takes; if it can return, run again with more --replicas."
        )
    else:
        text = (
            f"Weight rests {place}, and none was seen to arrive there, so a phenotype may be missing, or the rest "
            f"of the model may be absorbing. {LONGER}, or again with more --replicas."
        )
    return Diagnostic.of("connected", not lasting.any(), text)


def _widths(model: MarkovModel) -> Diagnostic:
    estimates = {f"timescale {mode + 1}": each for mode, each in enumerate(model.timescales)}
    estimates |= {f"the probability of '{each.name}'": each.probability for each in model.phenotypes}
    estimates |= {f"the period {each.period.value:.3g}": each.period for each in model.oscillations}
    return diagnostics.widths(
        estimates | {f"the MFPT from '{a}' to '{b}'": model.mfpt(a, b) for a, b in model._pairs()}
    )


def _paths(model: MarkovModel, rates: Floats) -> Diagnostic:
    """Whether the share of every step of every path is known. A few replicas may carry a flux, all by one route."""
    if vague := [
        f"'{a}' to '{b}'" for a, b in model._pairs() if not model.mfpt(a, b).precision <= diagnostics.WIDEST_PRECISION
    ]:
        text = f"The paths from {listed(vague, 2)} are unresolved, as the flux along them is hardly known. {LONGER}."
        return Diagnostic.of("paths", False, text)
    arms = {}
    for start, end in permutations(range(len(model.phenotypes)), 2):
        with np.errstate(divide="ignore", invalid="ignore"):
            shares = np.array([(flux := net_flux(each, start, end)[0]) / flux[start].sum() for each in rates[1:]])
        shares = shares.reshape(len(shares), -1)
        arms[start, end] = half_width(shares[:, shares.var(axis=0).argmax()]) if len(shares) else math.inf
    source, target = (model.phenotypes[each].name for each in max(arms, key=arms.__getitem__))
    text = f"The paths from '{source}' to '{target}' are unresolved, to ±{UNRESOLVED:.0%} or worse. {LONGER}."
    return Diagnostic.of("paths", max(arms.values()) <= UNRESOLVED, text)


def _core_warning(rates: Floats, timescales: list[Estimate]) -> list[str]:
    """A warning if the rates between cores imply other timescales than those measured without cores."""
    if len(rates) < 2 or len(chains.connected_part(rates)) < len(rates):
        return []
    implied = 1 / chains.slow_modes(rates, chains.stationary(rates), len(rates) - 1).rates.real
    apart = [
        (abs(value / found.value - 1), found.value)
        for value, found in zip(implied, timescales, strict=False)
        if not found.low / (1 + 1.5 * UNLEVEL) < value < found.high * (1 + 1.5 * UNLEVEL)
    ]
    if not apart:
        return []
    share, timescale = max(apart)
    return [
        f"MFPTs between phenotypes that exchange in about {timescale:.2g} depend on where their cores are drawn, by "
        f"some {share:.0%}, which their intervals leave out. For those, give `webng rate` regions of your own."
    ]
