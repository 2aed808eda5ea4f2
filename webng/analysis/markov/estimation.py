"""From a run file to a Markov model."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from itertools import pairwise

import numpy as np

from webng import chains
from webng.analysis.diagnostics import DRIFTING, LONGER, burn_in, doubts, drifts, measured, shortness, too_short
from webng.analysis.markov.binmatrix import BinMatrix
from webng.analysis.markov.histories import LAGS, Histories, implied_timescales, leave_each_out, timescales_at
from webng.analysis.markov.model import Landscape, MarkovModel
from webng.analysis.markov.phenotypes import MOST_PHENOTYPES, checked_count, describe_phenotypes, steady_order
from webng.analysis.passage.results import run_warnings, simulated_time
from webng.analysis.uncertainty import Estimate, half_width, positive_estimate, probability_estimate
from webng.arrays import Floats, Integers
from webng.errors import InputError, WebngError
from webng.store.reader import RunFile

UNLEVEL = 0.15
"""The change in a timescale, on doubling the lag, above which it has not levelled off."""
MOST_LEFT_OUT = 0.01
BRIEF, SELDOM = 5.0, 0.01
"""A set that lasts fewer relaxation times than this, and is less likely than this, is a switch under way."""


def analyze_run(run: RunFile, phenotypes: int | None = None, threshold: bool = False) -> MarkovModel:
    if run.header.mode != "run":
        raise InputError(
            f"{run.path} is a run of `webng {run.header.mode}`, whose replicas stop at its regions, so it gives "
            f"no Markov model. `webng report {run.path}` shows its result, and `webng run` finds phenotypes."
        )
    first, stop = measured(run)
    if first == stop:
        raise WebngError(too_short(0))
    tau, relaxation = run.header.settings["tau"], run.header.settings["relaxation"]
    bins = BinMatrix.read(run, threshold)
    balanced = chains.stationary(bins.balanced)
    modes = chains.slow_modes(bins.balanced, balanced, MOST_PHENOTYPES)
    decays = modes.per_step()
    good = chains.good_counts(decays)
    while len(good) > 1 and _has_transit(bins.balanced, balanced, modes, good[0], relaxation / tau):
        good = good[1:]
    count = good[0] if phenotypes is None else checked_count(phenotypes, decays)
    size = max(count, good[0], 2)
    if size <= len(decays) and decays[size - 2].imag and np.isclose(decays[size - 2].conj(), decays[size - 1], atol=0):
        size = min(size + 1, MOST_PHENOTYPES)
    slow_sets = chains.metastable_sets(modes, balanced, size, bins.balanced)
    sets = slow_sets if size == count else chains.metastable_sets(modes, balanced, count, bins.balanced)
    sets, means = _ordered(sets, bins)

    in_core = np.full(len(bins.bins), -1)
    for index, core in enumerate(sets.cores):
        in_core[core] = index
    basis, committors = (
        _slow_basis(bins.matrix, slow_sets, decays.real),
        chains.committors(bins.matrix, sets.cores),
    )
    per_bin = slow_sets.of_states, basis, sets.of_states, in_core, committors
    histories = Histories.read(run, *map(bins.spread, per_bin))

    steps_back = np.clip(1 / (2 * decays.real[: max(count - 1, 1)]), 0, (stop - first) // 4).astype(int)
    lags = np.minimum(-(-steps_back // histories.stride), LAGS - 1)
    blocks, drifting = burn_in(len(histories.lagged), lambda some: _drifting(histories, some, lags))
    units = histories.units(blocks)
    uncorrected = np.isnan(_at_own_lags(units.lagged.sum(axis=0), lags))
    meant, lags = lags, np.where(uncorrected, 0, lags)
    values = _headline(units.lagged, lags) * tau
    if not np.isfinite(values[0]).all():
        raise WebngError(
            f"The run has not seen enough transitions to give its slow timescales. {too_short(stop - first)}"
        )
    timescales = _allowing_ties([positive_estimate(each[0], each[1:]) for each in values.T])
    rates = _rates(units.labelled, chains.core_rates(bins.matrix, bins.weights, sets.cores)[0]) / tau

    reasons = [
        *shortness(run),
        *([DRIFTING] if drifting else []),
        *_left_out(bins, timescales[0].value / tau),
        *(
            f"Noise hides the correction for coarse bins, so timescale {mode + 1} may be far too short. {LONGER}."
            for mode in np.flatnonzero(uncorrected)
        ),
    ]
    reasons += _sampling_doubts(histories, blocks, lags, timescales)
    lag_warning, biased = _lag_warning(units, meant)
    names = run.header.coordinates
    return MarkovModel(
        timescales=timescales,
        phenotypes=describe_phenotypes(
            _probabilities(units.labelled, rates), means, names, len(run.header.observables)
        ),
        good_counts=good,
        rates=rates[0],
        warnings=[*reasons, *lag_warning, *_core_warning(rates[0], timescales), *run_warnings(run)],
        _left_out=rates[1:],
        converged=not (reasons or biased),
        simulated_time=simulated_time(run),
        tau=tau,
        _landscape=Landscape(run.path, bins, sets, tau / decays.real, histories, blocks, lags, stop - first),
    )


def _has_transit(matrix: Floats, weights: Floats, modes: chains.Modes, count: int, relaxation: float) -> bool:
    """Whether the shortest-lived of `count` sets is only the slide from one phenotype to another."""
    if modes.per_step()[count - 2].real * relaxation * BRIEF < 1:
        return False
    inside = chains.metastable_sets(modes, weights, count).of_states == np.arange(count)[:, None]
    return bool((inside @ weights)[chains.leaving_shares(matrix, weights, inside).argmax()] < SELDOM)


def _ordered(sets: chains.Sets, bins: BinMatrix) -> tuple[chains.Sets, Floats]:
    """The sets in their steady order, and the mean coordinates of each."""
    shares = (sets.of_states == np.arange(len(sets.homes))[:, None]) * bins.weights
    means = shares @ bins.means / shares.sum(axis=1, keepdims=True)
    order = steady_order(means)
    cores = [sets.cores[index] for index in order]
    return chains.Sets(np.argsort(order)[sets.of_states], sets.homes[order], cores), means[order]


def _slow_basis(matrix: Floats, sets: chains.Sets, decays: Floats) -> Floats:
    """Committors, carried forward until their fast parts are gone.

    They span the slow modes as eigenvectors do, but are tiny in a far basin with full relative accuracy.
    """
    basis, size = chains.committors(matrix, sets.cores), len(sets.cores)
    steps = min(4 / decays[size - 1], 2 / decays[size - 2], 300) if size <= len(decays) else 0
    for _ in range(math.ceil(steps) if decays[size - 2] < 1 else 0):
        basis = matrix @ basis
    return basis


def _at_own_lags(lagged: Floats, lags: Integers) -> Floats:
    """Each timescale from the longest lag that is short beside it."""
    found = {lag: timescales_at(lagged, lag) for lag in set(lags.tolist())}
    return np.array([found[lag][mode] for mode, lag in enumerate(lags.tolist())])


def _headline(units: Floats, lags: Integers) -> Floats:
    """The timescales from all units, then with each left out."""
    return -np.sort(-np.array([_at_own_lags(sums, lags) for sums in leave_each_out(units)]), axis=1)


def _allowing_ties(timescales: list[Estimate]) -> list[Estimate]:
    """Noise pushes two equal timescales apart, so neighbours that may be equal get intervals that allow it."""
    widened = list(timescales)
    for mode, (slower, faster) in enumerate(pairwise(timescales)):
        down, up = slower.value / slower.low, faster.high / faster.value
        if slower.value / faster.value < (down * up) ** 1.5:
            middle = math.sqrt(slower.value * faster.value)
            widened[mode] = replace(widened[mode], low=middle / down)
            widened[mode + 1] = replace(faster, high=middle * up)
    return widened


def _drifting(histories: Histories, blocks: range, lags: Integers) -> bool:
    cut = blocks.start + len(blocks) // 3
    parts = range(blocks.start, cut), range(cut, blocks.stop)
    early, late = (np.log(_headline(histories.units(part).lagged, lags)) for part in parts)
    change = late - (early if histories.lagged.shape[1] >= 4 else early[0])
    return any(drifts(each[0], each[1:]) for each in change.T)


def _rates(units: Floats, from_bins: Floats) -> Floats:
    """Per iteration, from all units and then with each left out.

    Where noise hides a rate, so that some estimate of it is not above 0, the bin matrix's value stands in.
    """
    sums = leave_each_out(units)
    with np.errstate(invalid="ignore", divide="ignore"):
        rates = sums[:, :, 0] / sums[:, :, 1].sum(axis=2, keepdims=True)
    return np.where(rates > 0, rates, from_bins) * (1 - np.eye(len(from_bins)))


def _probabilities(units: Floats, rates: Floats) -> list[Estimate]:
    """Each label's steady weight, shared among the phenotypes in which that label was found."""
    found = leave_each_out(units)[:, :, 1]
    found = np.where(found.any(axis=2, keepdims=True), found, np.eye(found.shape[1]))
    found /= found.sum(axis=2, keepdims=True)
    values = np.array([chains.stationary(each) @ shares for each, shares in zip(rates, found, strict=True)])
    return [probability_estimate(each[0], each[1:]) for each in values.T]


def _left_out(bins: BinMatrix, slowest: float) -> list[str]:
    missing, weight = bins.count - len(bins.bins), 1 - bins.sampled.sum()
    if bins.leak * slowest > MOST_LEFT_OUT:
        return [
            f"Weight leaves for bins from which none returns ({missing} bins, holding {weight:.2g} of it), so the "
            "model may have an absorbing state, and these results hold only until it is absorbed. Ask "
            "`webng rate MODEL --to REGION` for the time that takes; if it can return, raise --explore."
        ]
    if weight > MOST_LEFT_OUT:
        return [
            f"{missing} bins, holding {weight:.0%} of the weight, are not connected both ways to the rest and "
            "are left out. Run longer, or again with more --explore."
        ]
    return []


def _sampling_doubts(histories: Histories, blocks: range, lags: Integers, timescales: list[Estimate]) -> list[str]:
    apart = np.nan_to_num(1 / np.array([_at_own_lags(unit, lags) for unit in histories.units(blocks).lagged]))
    pieces = histories.lagged[blocks].reshape(-1, *histories.lagged.shape[2:])
    slowest = np.nan_to_num([1 / timescales_at(piece, 0)[0] for piece in pieces])
    reasons = []
    for mode, estimate in enumerate(timescales):
        carried = np.ones(len(pieces)) if mode else slowest
        reasons += doubts(f"timescale {mode + 1}", estimate, carried, apart[:, mode], len(pieces) / 5)
    return reasons


def _core_warning(rates: Floats, timescales: list[Estimate]) -> list[str]:
    """A warning if the rates between cores imply other timescales than those measured without cores."""
    if len(rates) < 2:
        return []
    implied = 1 / chains.slow_modes(rates, chains.stationary(rates), len(rates) - 1).rates.real
    apart = [
        (abs(value / found.value - 1), found.value)
        for value, found in zip(implied, timescales, strict=False)
        if not found.low / (1 + UNLEVEL) < value < found.high * (1 + UNLEVEL)
    ]
    if not apart:
        return []
    share, timescale = max(apart)
    return [
        f"MFPTs between phenotypes that exchange in about {timescale:.2g} depend on where their cores are drawn, by "
        f"some {share:.0%}, which their intervals leave out. For those, give `webng rate` regions of your own."
    ]


def _lag_warning(units: Histories, lags: Integers) -> tuple[list[str], bool]:
    """A warning if the ordinary timescales have not levelled off, and whether the corrected ones have not."""
    sums = leave_each_out(units.lagged)
    usable = [(mode, lag) for mode, lag in enumerate(lags.tolist()) if lag >= 7]

    def moves(timescales: Callable[[Floats, int], Floats], or_sooner: bool) -> bool:
        """With `or_sooner`, a change that noise could explain counts if the doubling before it shows one clearly."""
        logs = cache(lambda lag: np.log([timescales(each, lag) for each in sums]))

        def clearly(mode: int, lag: int, or_sooner: bool) -> bool:
            change = (logs(lag) - logs(lag // 2))[:, mode]
            if abs(change[0]) <= UNLEVEL:
                return False
            return abs(change[0]) > half_width(change[1:]) or (or_sooner and clearly(mode, lag // 2, False))

        return any(clearly(mode, lag, or_sooner) for mode, lag in usable)

    biased = moves(timescales_at, or_sooner=False)
    if not biased and not moves(partial(implied_timescales, stride=units.stride), or_sooner=True):
        return [], False
    harm = "all these results" if biased else "rates and paths (the timescales are corrected for it)"
    return [
        f"The implied timescales have not levelled off with the lag: the bins mix states that differ slowly, which "
        f"biases {harm}. Leave out --coords or add the slow species to it, or raise --bins or --tau."
    ], biased
