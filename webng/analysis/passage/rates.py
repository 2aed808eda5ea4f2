"""Mean first passage times from a labelled or recycled run, with their intervals and the reasons to doubt them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from webng.analysis.diagnostics import DRIFTING, LONGER, burn_in, doubts, drifts, measured, not_observed, shortness
from webng.analysis.passage.results import RateResult
from webng.analysis.passage.tally import Sums, Tally
from webng.analysis.passage.traps import Trap
from webng.analysis.uncertainty import Estimate, positive_estimate
from webng.arrays import Floats
from webng.ensemble.plan import Plan
from webng.store.reader import RunFile

UNSTEADY = 3.0
"""The factor by which the flux seen may differ from its steady-state value."""
NAMES = ("the forward MFPT", "the backward MFPT")


def _jackknife(units: list[Sums]) -> tuple[Floats, Floats]:
    """The MFPTs, and the same with each unit left out."""
    whole = Sums.total(units).mfpts()
    if len(units) < 2:
        return whole, whole[None]
    return whole, np.array([Sums.total(units[:out] + units[out + 1 :]).mfpts() for out in range(len(units))])


def _drifting(tally: Tally, blocks: range) -> bool:
    """Whether the first third of the blocks disagrees with the rest."""
    cut = blocks.start + len(blocks) // 3
    early, late = (_jackknife(tally.units(part)) for part in (range(blocks.start, cut), range(cut, blocks.stop)))
    with np.errstate(invalid="ignore", divide="ignore"):
        change = np.log(late[0] / early[0])
        left_out = np.log(late[1] / early[1 if tally.independent else 0])
    return any(drifts(each, left_out[:, label]) for label, each in enumerate(change))


def estimate_rates(run: RunFile) -> RateResult:
    plan = Plan.from_json(run.header.settings)
    first, stop = measured(run)
    estimates: list[Estimate | None] = [None, None]
    reasons = shortness(run)
    warnings: list[str] = []
    if stop > first:
        tally = Tally.read(run, plan)
        blocks, drifting = burn_in(len(tally.sums), partial(_drifting, tally))
        reasons += [DRIFTING] if drifting else []
        units = tally.units(blocks)
        on_bins = [unit.lumped(unit.bins) for unit in units]
        centres = run.bin_set(int(run.summaries["bin_set"][first])).arrays["centres"]
        for label, (estimate, more) in enumerate(_judged(tally, blocks, units, on_bins, plan)):
            estimates[label] = estimate
            reasons += more
            if estimate and (trap := Trap.find(on_bins, label, estimate.value)):
                whole = Sums.total(tally.units(range(len(tally.sums)))).mfpts()[label]
                strayed = whole if whole > UNSTEADY * estimate.high else None
                warning = trap.warning(NAMES[label], centres, plan, strayed)
                (reasons if trap.absorbs or strayed else warnings).append(warning)
    result = RateResult.of(run, reasons, mfpt_forward=estimates[0], mfpt_backward=estimates[1])
    return replace(result, warnings=result.warnings + warnings)


def _judged(
    tally: Tally, blocks: range, units: list[Sums], on_bins: list[Sums], plan: Plan
) -> Iterator[tuple[Estimate | None, list[str]]]:
    """For each direction, the estimate and the reasons to doubt it."""
    values, left_out = _jackknife(units)
    seen = Sums.total(units).ratios()
    apart = np.array([unit.mfpts() for unit in on_bins])
    for label, value in enumerate(values):
        name = NAMES[label]
        if not np.isfinite(value):
            yield None, [not_observed(name, plan.source if label else plan.target, backward=label == 1)]
            continue
        estimate = _with_unseen_routes(positive_estimate(value, left_out[:, label]))
        arrivals = np.concatenate([tally.arrivals[block][label] for block in blocks])
        reasons = doubts(name, estimate, arrivals, 1 / apart[:, label])
        if not 1 / UNSTEADY < seen[label] / value < UNSTEADY:
            reasons.append(
                f"The weights have not settled: the flux seen gives {seen[label]:.3g} for {name}, "
                f"and its steady state {value:.3g}. {LONGER}, or run again with more --explore."
            )
        yield estimate, reasons


def _with_unseen_routes(estimate: Estimate) -> Estimate:
    """Lengthen the lower arm by 2% of the value, but to three times its length at most.

    A side route that carries a percent or two of the flux may be sampled so seldom that no sub-ensemble
    has seen it. They then agree on an MFPT that is a little too long, never one that is too short.
    """
    return replace(estimate, low=estimate.low * max((estimate.low / estimate.value) ** 2, 0.98))


def rate_history(run: RunFile) -> list[tuple[int, list[Estimate | None]]]:
    """The MFPTs from ever more measuring iterations, each with that number, and with no burn-in."""
    first, stop = measured(run)
    if first == stop:
        return []
    tally = Tally.read(run, Plan.from_json(run.header.settings))
    history = []
    for blocks in range(1, len(tally.sums) + 1):
        values, left_out = _jackknife(tally.units(range(blocks)))
        pairs = zip(values, left_out.T, strict=True)
        estimates = [positive_estimate(value, others) if np.isfinite(value) else None for value, others in pairs]
        history.append((round((stop - first) * blocks / len(tally.sums)), estimates))
    return history
