"""Mean first passage times from a labelled or recycled run, with their intervals and the reasons to doubt them.

A replica stops when it arrives, and goes on with its new label in the next iteration. By the renewal
theorem a label's MFPT is then the weighted time spent with it over the weight that arrives, whatever
tau is. Both are averaged with the steady state π of the run's matrix between states:

    MFPT = Σ_s π_s t_s / Σ_s π_s f_s,

where t_s is the mean duration and f_s the chance of arrival of a segment that starts in state s. Over a
long run π is the mean weight itself, so the states bias nothing; over a shorter one, π takes out the slow
drift of weight between basins, which can last as long as the MFPT.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from webng import chains
from webng.analysis import diagnostics
from webng.analysis.diagnostics import LONGER, Diagnostic
from webng.analysis.elasticities import elasticities
from webng.analysis.measurement import Measurement, Series
from webng.analysis.passage.durations import Durations
from webng.analysis.passage.results import RateResult
from webng.analysis.sums import StateChain, Sums
from webng.analysis.uncertainty import Estimate, Share, jackknife, positive_estimates
from webng.arrays import Floats
from webng.ensemble.bins.allocation import Basins
from webng.ensemble.modes import mode_of
from webng.store.reader import RunFile

NAMES = ("the forward MFPT", "the backward MFPT")
DEEP = 100.0
"""A trap is a basin from which arrival takes this many MFPTs."""


def mfpts(measurement: Measurement, vector: Floats) -> Floats:
    return _estimator(measurement)(vector)


def _estimator(measurement: Measurement) -> Callable[[Floats], Floats]:
    sums = measurement.sums
    return partial(_mfpts, sums.emptied(), measurement.labels[sums.bins], mode_of(measurement.plan).directions)


def _mfpts(sums: Sums, labels: Floats, directions: int, vector: Floats) -> Floats:
    """For each label; where its states do not join up into a cycle, the plain ratio. Infinite with no arrival."""
    chain = sums.chain(vector)

    def ratios(factors: Floats) -> Floats:
        time, arrived = (np.bincount(labels, each * factors, directions) for each in sums.part(vector, "passages").T)
        return np.divide(time, arrived, out=np.full(directions, np.inf), where=arrived > 0)

    steady = ratios(chain.weights / np.where(chain.held > 0, chain.held, 1))
    return np.where(np.isfinite(steady), steady, ratios(np.ones(len(labels))))


def estimate_rates(run: RunFile, share: Share = map) -> tuple[RateResult, Measurement]:
    measurement = Measurement.of(run)
    if not measurement.iterations:
        return RateResult.of(
            measurement, [diagnostics.unmeasured()], [], mfpt_forward=None, mfpt_backward=None
        ), measurement
    durations, measurement = Durations.of(measurement), _with_basins(run, measurement)
    plan, sums, function = measurement.plan, measurement.sums, _estimator(measurement)
    blocks, drift, arms = measurement.burn_in(function, share)
    units = sums.units(blocks)
    estimates = _allowing_for_the_end(positive_estimates(jackknife(function, units, share), arms), measurement, blocks)
    regions = plan.target, plan.source
    checks = [diagnostics.observed(NAMES[i], each is not None, regions[i], i == 1) for i, each in enumerate(estimates)]
    checks += [*measurement.preparation(), measurement.length()]
    notes: list[str] = []
    if found := {name: each for name, each in zip(NAMES, estimates, strict=False) if each}:
        apart = dict(zip(NAMES, np.array(list(share(function, list(units)))).T, strict=False))
        checks += [drift, diagnostics.agreement({name: apart[name] for name in found}), diagnostics.widths(found)]
        traps = _Traps(measurement, units.sum(axis=0), estimates)
        checks.append(traps.check)
        estimates, notes = traps.estimates, traps.notes
    forward, backward = [*estimates, None][:2]
    keys = [key if each else None for key, each in zip(("mfpt_forward", "mfpt_backward"), estimates, strict=False)]
    fields, check = elasticities(measurement, keys, mfpts, blocks)
    fields |= {"mfpt_forward": forward, "mfpt_backward": backward}
    if durations and forward and backward:
        own = durations.estimates(share)
        fields |= {"duration_forward": own[0], "duration_backward": own[1], "_durations": durations}
        text = f"The duration of a switch is not known to {diagnostics.WIDEST_PRECISION:.0%}. {LONGER}."
        known = all(each and each.high < (1 + diagnostics.WIDEST_PRECISION) * each.value for each in own)
        check.append(Diagnostic.of("durations", known, text))
    return RateResult.of(measurement, checks + check, notes, **fields), measurement


def _allowing_for_the_end(
    estimates: list[Estimate | None], measurement: Measurement, blocks: range
) -> list[Estimate | None]:
    """Widened by what ending the run a little sooner changes, beyond the noise of that.

    Where a passage runs like a clock, the weight goes round in a pulse, and the estimate depends on where that was
    last. All the sub-ensembles share this error.
    """
    cuts = np.unique(len(blocks) * np.arange(1, 4) // 9)
    cuts, widened = cuts[cuts > 0], []
    sooner = [mfpts(measurement, measurement.sums.units(blocks[:-cut]).sum(axis=0)) for cut in cuts]
    for label, each in enumerate(estimates):
        if each:
            changes = np.abs(np.log([values[label] / each.value for values in sooner]))
            excess = changes - np.log(each.high / each.value) * np.sqrt(cuts / (len(blocks) - cuts))
            factor = float(np.exp(excess[np.isfinite(excess)].max(initial=0)))
            each = Estimate(each.value, each.low / factor, each.high * factor)
        widened.append(each)
    return widened


def _chain_to_arrival(chain: StateChain, passages: Floats, own: Floats) -> Floats:
    """The chain on one label's states, with a last one for arrival."""
    matrix = np.zeros((len(own) + 1,) * 2)
    arriving = passages[own, 1] / chain.held[own]
    within = chain.among(own)
    matrix[:-1, :-1] = within * (np.maximum(1 - arriving, 0) / np.maximum(within.sum(axis=1), 1e-300))[:, None]
    matrix[:-1, -1] = arriving
    return matrix


def _with_basins(run: RunFile, measurement: Measurement) -> Measurement:
    """Sums that know of no basins are made again if their chain has some, as weight need not have settled there."""
    basis, mode = measurement.tally.basis, mode_of(measurement.plan)
    if basis.basins.number > 1 or basis.by_label:
        return measurement
    sums = measurement.sums
    vector = sums.units(range(len(sums))).sum(axis=0)
    chain, members = sums.chain(vector), np.zeros((chains.MOST_SETS, sums.bin_count))
    for label in range(mode.directions):
        if len(
            own := chain.connected[
                (measurement.labels[sums.bins] == label)[chain.connected] & (chain.held[chain.connected] > 0)
            ]
        ):
            matrix, end = _chain_to_arrival(chain, sums.part(vector, "passages"), own), np.array([len(own)])
            homes = chains.basin_homes(matrix, np.append(chain.weights[own], 0), mode.lasting, end)
            members[: len(homes), sums.bins[own]] = chains.committors(matrix, [*homes[:, None], end])[:-1, :-1].T
    if not members[1].any():
        return measurement
    return measurement.rebased(run, replace(basis, basins=Basins.of(members[members.any(axis=1)], mode.rest, True)))


class _Traps:
    """However seldom a passage strays into a trap, it can rule the mean.

    Where the run saw weight enter and leave, the MFPT counts it. Where it did not, there is no MFPT to give.
    """

    def __init__(self, measurement: Measurement, vector: Floats, estimates: list[Estimate | None]) -> None:
        sums, tau = measurement.sums, measurement.plan.tau
        chain, self.estimates, self.notes, faults = sums.chain(vector), list(estimates), [], []
        steps, entered = chain.strays()
        for label, estimate in enumerate(estimates):
            own, name = measurement.labels[sums.bins] == label, NAMES[label]
            if estimate is None:
                continue
            if (lasting := own & (steps * tau > 3 * estimate.value)).any():
                place = measurement.place(sums.bins[(lasting * chain.held).argmax()])
                self.estimates[label] = None
                faults.append(
                    f"Some passages end {place}, from where none arrived, so {name} may be infinite. "
                    "Ask `webng reach` for the chance of arriving by a given time."
                    if np.isinf(steps[lasting]).any() and entered
                    else f"Some replicas rest {place} for longer than a passage takes, and the run did not see how "
                    f"often passages stray there, so it cannot give {name}. Those that keep out take {estimate}. "
                    f"{LONGER}."
                )
            elif len(states := np.flatnonzero(own & (chain.weights > 0) & (chain.held > 0))):
                matrix = _chain_to_arrival(chain, sums.part(vector, "passages"), states)
                times = chains.passage_times(matrix, np.array([len(states)]))[:-1] * tau
                if (deep := np.isfinite(times) & (times > DEEP * estimate.value)).any():
                    place = measurement.place(sums.bins[states[(deep * chain.weights[states]).argmax()]])
                    self.notes.append(
                        f"Some replicas rest {place}, from where arrival takes over {DEEP:.0f} times {name}. It counts "
                        "the few passages that stray there, so a typical one may be much shorter."
                    )
        self.check = Diagnostic.of("traps", not faults, " ".join(faults))


def rate_history(measurement: Measurement) -> Series:
    return measurement.history(_estimator(measurement)) if measurement.iterations else []
