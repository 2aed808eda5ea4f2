"""Mean first passage times from a labelled or recycled run.

A replica stops when it arrives, and goes on with its new label in the next iteration. By the renewal
theorem a label's MFPT is then the weighted time spent with it over the weight that arrives, whatever
tau is. Both are averaged with the steady state of the run's bin-to-bin matrix:

    MFPT = Σ_b π_b t_b / Σ_b π_b f_b,

where t_b is the mean duration and f_b the chance of arrival of a segment that starts in bin b. Over a
long run π is the mean weight itself, so the bins bias nothing; over a shorter one, π takes out the slow
drift of weight between bins, which can last as long as the MFPT.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np
from scipy import sparse

from webng import chains
from webng.analysis.convergence import (
    DRIFTING,
    LONGER,
    block_edges,
    burn_in,
    doubts,
    drifts,
    measured,
    not_observed,
    shortness,
)
from webng.analysis.intervals import Estimate, positive_estimate
from webng.analysis.passages import RateResult
from webng.arrays import Floats, Integers
from webng.ensemble.moves import connected_matrix
from webng.ensemble.plan import Plan
from webng.ensemble.records import ARRIVAL
from webng.store.reader import RunFile

UNSTEADY = 3.0
"""The factor by which the flux seen may differ from its steady-state value."""
NAMES = ("the forward MFPT", "the backward MFPT")


@dataclass(frozen=True)
class Tally:
    """Sums over segments, by block of time and sub-ensemble."""

    labels: Integers
    moved: list[list[sparse.csr_array]]
    """The weight moved from bin to bin."""
    time: Floats
    arrived: Floats
    """Weight times duration, and the weight that arrived, by the bin in which the segments began."""
    arrivals: list[list[Floats]]
    """For each block and label, the weight of each arrival."""

    @classmethod
    def read(cls, run: RunFile, plan: Plan) -> Tally:
        """Where the bins kept moving, the labels stand in for them, and the estimate is the plain ratio."""
        directions = 1 if plan.source is None else 2
        edges = block_edges(run)
        fixed = run.bin_set(int(run.summaries["bin_set"][edges[0]])).arrays["labels"]
        labels = np.arange(directions) if plan.moving else fixed
        bins, parts = len(labels), plan.ensembles
        time, arrived = np.zeros((2, len(edges) - 1, parts * bins))
        moved, arrivals = [], []
        for block, (begin, end) in enumerate(pairwise(edges)):
            flat = np.zeros(parts * bins * bins)
            seen: list[list[Floats]] = [[] for _ in range(directions)]
            columns = ("weight", "start_bin", "bin", "ensemble", "flags", "duration", "label")
            for segments in run.stream(columns, begin, end):
                weight, starts, ends, ensemble, flags, duration, label = (segments[name] for name in columns)
                arriving = (flags & ARRIVAL) > 0
                if plan.moving:
                    starts, ends = label ^ arriving, label % directions
                rows = ensemble.astype(np.int64) * bins + starts
                np.add.at(flat, rows * bins + ends, weight)
                time[block] += np.bincount(rows, weight * duration, parts * bins)
                np.add.at(arrived[block], rows[arriving], weight[arriving])
                for direction, weights in enumerate(seen):
                    weights.append(weight[arriving][labels[starts[arriving]] == direction])
            moved.append([sparse.csr_array(matrix) for matrix in flat.reshape(parts, bins, bins)])
            arrivals.append([np.concatenate(weights) for weights in seen])
        return cls(labels, moved, time.reshape(-1, parts, bins), arrived.reshape(-1, parts, bins), arrivals)

    def units(self, blocks: range) -> list[Sums]:
        """Independent parts: the sub-ensembles, or the blocks of time where there are too few of those."""
        parts = range(self.time.shape[1])
        if len(parts) >= 4:
            return [self.sums(blocks, range(part, part + 1)) for part in parts]
        return [self.sums(range(block, block + 1), parts) for block in blocks]

    def sums(self, blocks: range, parts: range) -> Sums:
        time, arrived = (array[np.ix_(blocks, parts)].sum(axis=(0, 1)) for array in (self.time, self.arrived))
        return Sums(self.labels, sum(self.moved[block][part] for block in blocks for part in parts), time, arrived)


@dataclass(frozen=True)
class Sums:
    labels: Integers
    moved: sparse.csr_array
    time: Floats
    arrived: Floats

    @classmethod
    def total(cls, parts: list[Sums]) -> Sums:
        return cls(parts[0].labels, *(sum(getattr(p, name) for p in parts) for name in ("moved", "time", "arrived")))

    def ratios(self, factors: Floats | float = 1.0) -> Floats:
        """Time over arrivals for each label, with each bin's sums scaled by a factor; inf with no arrival."""
        time, arrived = (np.bincount(self.labels, array * factors) for array in (self.time, self.arrived))
        return np.where(arrived > 0, time / np.where(arrived > 0, arrived, 1), np.inf)

    def mfpts(self) -> Floats:
        """The steady-state MFPTs, or the plain ratios if the bins do not join up into a cycle."""
        moved = self.moved.toarray()
        connected, matrix = connected_matrix(moved)
        factors = np.zeros(len(moved))
        weights = moved[connected].sum(axis=1)
        factors[connected] = chains.stationary(matrix) / np.where(weights > 0, weights, 1)
        steady = self.ratios(factors)
        return steady if np.isfinite(steady).all() else self.ratios()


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
        left_out = np.log(late[1] / early[1 if tally.time.shape[1] >= 4 else 0])
    return any(drifts(each, left_out[:, label]) for label, each in enumerate(change))


def estimate_rates(run: RunFile) -> RateResult:
    plan = Plan.from_json(run.header.settings)
    first, stop = measured(run)
    estimates: list[Estimate | None] = [None, None]
    reasons = shortness(run)
    if stop > first:
        tally = Tally.read(run, plan)
        blocks, drifting = burn_in(len(tally.moved), partial(_drifting, tally))
        reasons += [DRIFTING] if drifting else []
        for label, (estimate, more) in enumerate(_judged(tally, blocks, plan)):
            estimates[label] = estimate
            reasons += more
    return RateResult.of(run, reasons, mfpt_forward=estimates[0], mfpt_backward=estimates[1])


def _judged(tally: Tally, blocks: range, plan: Plan) -> Iterator[tuple[Estimate | None, list[str]]]:
    """For each direction, the estimate and the reasons to doubt it."""
    units = tally.units(blocks)
    values, left_out = _jackknife(units)
    seen = Sums.total(units).ratios()
    apart = np.array([unit.mfpts() for unit in units])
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
    for blocks in range(1, len(tally.moved) + 1):
        values, left_out = _jackknife(tally.units(range(blocks)))
        pairs = zip(values, left_out.T, strict=True)
        estimates = [positive_estimate(value, others) if np.isfinite(value) else None for value, others in pairs]
        history.append((round((stop - first) * blocks / len(tally.moved)), estimates))
    return history
