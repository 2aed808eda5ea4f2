"""The sums over a run's segments that its MFPTs come from.

A replica stops when it arrives, and goes on with its new label in the next iteration. By the renewal
theorem a label's MFPT is then the weighted time spent with it over the weight that arrives, whatever
tau is. Both are averaged with the steady state of the run's matrix between states, each of which is a bin
and an origin:

    MFPT = Σ_s π_s t_s / Σ_s π_s f_s,

where t_s is the mean duration and f_s the chance of arrival of a segment that starts in state s. Over a
long run π is the mean weight itself, so the states bias nothing; over a shorter one, π takes out the slow
drift of weight between them, which can last as long as the MFPT.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import reduce
from itertools import pairwise
from operator import add

import numpy as np
from scipy import sparse

from webng import chains
from webng.analysis.diagnostics import block_edges
from webng.analysis.passage.origins import Origins
from webng.arrays import Floats, Integers
from webng.ensemble.learning.transitions import connected_matrix
from webng.ensemble.plan import Plan
from webng.ensemble.records import ARRIVAL
from webng.store.reader import RunFile

COLUMNS = ("weight", "start_bin", "bin", "ensemble", "flags", "duration", "label", "parent")
PENDING = 500_000
"""The most segments that wait to be added to a sparse matrix."""


@dataclass(frozen=True)
class Sums:
    labels: Integers
    bins: Integers
    """Each state's label and bin."""
    moved: sparse.csr_array
    """The weight moved from state to state."""
    time: Floats
    arrived: Floats
    """Weight times duration, and the weight that arrived, by the state in which the segments began."""

    @classmethod
    def total(cls, parts: list[Sums]) -> Sums:
        sums = (reduce(add, (getattr(part, name) for part in parts)) for name in ("moved", "time", "arrived"))
        return cls(parts[0].labels, parts[0].bins, *sums)

    def lumped(self, groups: Integers) -> Sums:
        """With one state for each of these groups, none of which spans two bins."""
        _, first, group = np.unique(groups, return_index=True, return_inverse=True)
        into = sparse.csr_array((np.ones(len(group)), (np.arange(len(group)), group)))
        moved = sparse.csr_array(into.T @ self.moved @ into)
        return Sums(self.labels[first], self.bins[first], moved, self.time @ into, self.arrived @ into)

    def ratios(self, factors: Floats | float = 1.0) -> Floats:
        """Time over arrivals for each label, with each state's sums scaled by a factor; inf with no arrival."""
        time, arrived = (np.bincount(self.labels, array * factors) for array in (self.time, self.arrived))
        return np.where(arrived > 0, time / np.where(arrived > 0, arrived, 1), np.inf)

    def mfpts(self) -> Floats:
        """The steady-state MFPTs. If the states do not join up into a cycle, those of the bins, or plain ratios."""
        moved = self.moved.toarray()
        connected, matrix = connected_matrix(moved)
        factors = np.zeros(len(moved))
        weights = moved[connected].sum(axis=1)
        factors[connected] = chains.stationary(matrix) / np.where(weights > 0, weights, 1)
        if np.isfinite(steady := self.ratios(factors)).all():
            return steady
        return self.ratios() if len(self.bins) == self.bins[-1] + 1 else self.lumped(self.bins).mfpts()


@dataclass(frozen=True)
class Tally:
    sums: list[list[Sums]]
    """By block of time and sub-ensemble."""
    arrivals: list[list[Floats]]
    """For each block and label, the weight of each arrival."""

    @classmethod
    def read(cls, run: RunFile, plan: Plan) -> Tally:
        """Where the bins kept moving, the labels stand in for them, and the estimate is the plain ratio."""
        edges = block_edges(run)
        if plan.moving:
            labels, origins = np.arange(1 if plan.source is None else 2), None
        else:
            labels = run.bin_set(int(run.summaries["bin_set"][edges[0]])).arrays["labels"]
            origins = Origins.of(run, plan, labels)
        blocks = [_read_block(run, range(*ends), labels, origins, plan.ensembles) for ends in pairwise(edges)]
        sums, arrivals = map(list, zip(*blocks, strict=True))
        if origins:
            kept = origins.kept(np.sum([part.time for block in sums for part in block], axis=0))
            sums = [[part.lumped(kept) for part in block] for block in sums]
        return cls(sums, arrivals)

    @property
    def independent(self) -> bool:
        """Whether there are enough sub-ensembles for an interval."""
        return len(self.sums[0]) >= 4

    def units(self, blocks: range) -> list[Sums]:
        """Independent parts: the sub-ensembles, or the blocks of time where there are too few of those."""
        chosen = [self.sums[block] for block in blocks]
        return [Sums.total(list(parts)) for parts in (zip(*chosen, strict=True) if self.independent else chosen)]


def _read_block(
    run: RunFile, iterations: range, labels: Integers, origins: Origins | None, parts: int
) -> tuple[list[Sums], list[Floats]]:
    """Each sub-ensemble's sums, and each label's arrivals. `labels` are those of the bins."""
    bins = np.repeat(np.arange(len(labels)), origins.count if origins else 1)
    states, directions = len(bins), int(labels[-1]) + 1
    time, arrived = np.zeros((2, parts * states))
    moved = sparse.csr_array((parts * states, states))
    pending: list[tuple[Floats, Integers, Integers]] = []
    arrivals: list[list[Floats]] = [[] for _ in range(directions)]
    for iteration, segments in enumerate(run.stream(COLUMNS, iterations.start, iterations.stop), iterations.start):
        weight, label, arriving = segments["weight"], segments["label"], (segments["flags"] & ARRIVAL) > 0
        starts, ends = origins.follow(segments) if origins else (label ^ arriving, label % directions)
        rows = segments["ensemble"] * states + starts
        time += np.bincount(rows, weight * segments["duration"], parts * states)
        np.add.at(arrived, rows[arriving], weight[arriving])
        for direction, weights in enumerate(arrivals):
            weights.append(weight[arriving][labels[bins[starts[arriving]]] == direction])
        pending.append((weight, rows, ends))
        if len(pending) * len(weight) >= PENDING or iteration == iterations[-1]:
            weight, rows, ends = map(np.concatenate, zip(*pending, strict=True))
            moved, pending = moved + sparse.csr_array((weight, (rows, ends)), shape=moved.shape), []
    spans = (slice(part * states, (part + 1) * states) for part in range(parts))
    sums = [Sums(labels[bins], bins, moved[span], time[span], arrived[span]) for span in spans]
    return sums, [np.concatenate(weights) for weights in arrivals]
