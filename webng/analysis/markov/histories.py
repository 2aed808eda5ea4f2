"""Estimates that follow each segment's parents, so that coarse bins do not bias them.

A plain matrix at a lag of n iterations is useless in a weighted ensemble, since the light replicas that
make a rare transition are merged away once they arrive. So ancestry only says where a segment came from,
and what is measured is its change over one iteration.

Timescales. Let χ span the slow modes, and A_n say which set the ancestor was in n iterations before:

    S_n = Σ w A_n χ(start)ᵀ,    D_n = Σ w A_n (χ(end) - χ(start))ᵀ.

The eigenvalues of S_n⁻¹ D_n are λ - 1. With n = 0 these are the bin matrix's. What the bins get wrong
in χ is fast, so it decorrelates from A_n, and the bias falls off as exp(-n tau / t_fast).

Rates. Let q_b be the committor to core b, and label a segment with the core that its ancestry last visited.
In a steady state the flux from a to b is Σ w [label = a] (q_b(end) - q_b(start)), for any q_b that is
1 on its core and 0 on the others. The steady state of these rates gives the weight of each label, and
where that weight lies gives the probability of each phenotype.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from webng.analysis.diagnostics import block_edges
from webng.arrays import Floats, Integers
from webng.jit import jit
from webng.store.reader import RunFile

LAGS = 16
"""A history is this many sets, four bits each."""
ONES = 0x1111111111111111
SETS_PER_RELAXATION, LONGEST_STRIDE = 2, 8
"""Where tau is short, a history keeps only every few iterations' set, so that it still outlasts the fast processes."""


@dataclass(frozen=True)
class Histories:
    """The sums, with blocks of time and sub-ensembles along the first two axes until those are summed."""

    lagged: Floats
    """By lag, ancestor's set, S or D, and basis function."""
    labelled: Floats
    """By label: the change in each committor, and the weight in each phenotype."""
    stride: int
    """Lag k stands for an ancestor up to k times this many iterations before."""

    @classmethod
    def read(
        cls,
        run: RunFile,
        sets: Integers,
        basis: Floats,
        labels: Integers,
        in_core: Integers,
        committors: Floats,
    ) -> Histories:
        """Each argument has a row for every bin. A set of -1 leaves a bin out; `labels` are the phenotypes."""
        edges, parts = block_edges(run), run.header.settings["ensembles"]
        steps = run.header.settings["relaxation"] / run.header.settings["tau"]
        stride = int(np.clip(round(steps / SETS_PER_RELAXATION), 1, LONGEST_STRIDE))
        size, phenotypes = basis.shape[1], committors.shape[1]
        lagged = np.zeros((len(edges) - 1, parts, LAGS + 1, size, 2, size))
        labelled = np.zeros((len(edges) - 1, parts, phenotypes, 2, phenotypes))
        past, last = np.zeros(0, np.uint64), np.zeros(0, np.int64)
        columns = ("weight", "ensemble", "parent", "start_bin", "bin")
        for iteration, segments in enumerate(run.stream(columns, edges[0], edges[-1]), edges[0]):
            block = int(np.searchsorted(edges, iteration, side="right")) - 1
            weight, part, parent, start, end = (segments[name] for name in columns)
            if iteration == edges[0]:
                parent = np.arange(len(weight))
                past = np.maximum(sets[start], 0).astype(np.uint64) * np.uint64(ONES)
                last = np.maximum(labels[start], 0)
            older = past[parent] >> np.uint64(4 if iteration % stride else 0)
            past = (older << np.uint64(4)) | np.maximum(sets[start], 0).astype(np.uint64)
            last = np.where(in_core[start] >= 0, in_core[start], last[parent])
            _add(lagged[block], labelled[block], weight, part, start, end, past, last, sets, basis, labels, committors)
        return cls(lagged[:, :, :LAGS] + lagged[:, :, LAGS:], labelled, stride)

    def units(self, blocks: range) -> Histories:
        """Sums for independent parts: the sub-ensembles, or the blocks where there are too few of those."""
        axis = 0 if self.lagged.shape[1] >= 4 else 1
        return Histories(self.lagged[blocks].sum(axis=axis), self.labelled[blocks].sum(axis=axis), self.stride)


@jit
def _add(
    lagged: Floats,
    labelled: Floats,
    weights: Floats,
    parts: Integers,
    starts: Integers,
    ends: Integers,
    past: Integers,
    last: Integers,
    sets: Integers,
    basis: Floats,
    phenotypes: Integers,
    committors: Floats,
) -> None:
    """A history that never left its set is added once, in the extra last lag."""
    for row in range(len(weights)):
        weight, part, start, end = weights[row], parts[row], starts[row], ends[row]
        if sets[start] < 0 or sets[end] < 0:
            continue
        steady = past[row] == np.uint64(sets[start]) * np.uint64(ONES)
        for lag in range(1 if steady else LAGS):
            slot, came_from = (
                LAGS if steady else lag,
                np.int64((past[row] >> np.uint64(4 * lag)) & np.uint64(15)),
            )
            for column in range(basis.shape[1]):
                lagged[part, slot, came_from, 0, column] += weight * basis[start, column]
                lagged[part, slot, came_from, 1, column] += weight * (basis[end, column] - basis[start, column])
        for column in range(committors.shape[1]):
            labelled[part, last[row], 0, column] += weight * (committors[end, column] - committors[start, column])
        labelled[part, last[row], 1, phenotypes[start]] += weight


def leave_each_out(units: Floats) -> Floats:
    """The sum of all units, then the sum without each in turn; by addition, so that small terms survive."""
    others = [np.delete(units, unit, axis=0).sum(axis=0) for unit in range(len(units))]
    return np.array([units.sum(axis=0), *(others if len(units) > 1 else [])])


def timescales_at(lagged: Floats, lag: int) -> Floats:
    """In iterations, slowest first, from summed `Histories.lagged`; NaN where the data do not give one."""
    return _timescales(lagged[lag : lag + 1], [1])


def implied_timescales(lagged: Floats, lag: int, stride: int) -> Floats:
    """The ordinary timescales over `1 + lag * stride` iterations, from the product of the one-step matrices."""
    return _timescales(lagged[: lag + 1], [1] + [stride] * lag)


def _timescales(steps: Floats, repeats: list[int]) -> Floats:
    size = steps.shape[1]
    totals = steps[:, :, 0].sum(axis=2)[:, :, None, None]
    if not (totals > 0).all():
        return np.full(size - 1, np.nan)
    try:
        losses = _losses(steps / totals, repeats)
        if np.abs(losses).min() < 1e-10 * np.abs(losses).max() or np.abs(losses).min() < 1e-13:
            losses = _precise_losses(steps / totals, repeats)
    except (np.linalg.LinAlgError, ZeroDivisionError):
        return np.full(size - 1, np.nan)
    with np.errstate(divide="ignore", invalid="ignore"):
        decays = np.where(np.abs(losses) < 1e-8, losses.real, -np.log(np.abs(1 - losses)))
        decays = decays[np.argsort(np.abs(decays))]
        return np.where(decays > 0, sum(repeats) / decays, np.nan)


def _losses(steps: Floats, repeats: list[int]) -> np.ndarray:
    """1 - λ, for all modes but the steady state, which subtracting the last row takes out."""
    change = np.zeros(steps.shape[1::2])
    for step, repeat in zip(steps, repeats, strict=True):
        one = np.linalg.solve(step[:, 0], step[:, 1])
        for _ in range(repeat):
            change += one + change @ one
    return -np.linalg.eigvals((change[:-1] - change[-1])[:, :-1]).astype(complex)


def _precise_losses(steps: Floats, repeats: list[int]) -> np.ndarray:
    """The same with many digits, each diagonal entry of D being taken as minus the rest of its row."""
    import mpmath

    size = steps.shape[1]
    with mpmath.workdps(150):
        change = mpmath.zeros(size)
        for step, repeat in zip(steps, repeats, strict=True):
            moved = mpmath.matrix((step[:, 1] * (1 - np.eye(size))).tolist())
            moved -= mpmath.diag(list(moved * mpmath.ones(size, 1)))
            one = mpmath.inverse(mpmath.matrix(step[:, 0].tolist())) * moved
            for _ in range(repeat):
                change += one + change * one
        reduced = change[: size - 1, : size - 1] - mpmath.ones(size - 1, 1) * change[size - 1, : size - 1]
        values = [reduced[0, 0]] if size == 2 else mpmath.eig(reduced, left=False, right=False)
        return -np.array([complex(value) for value in values])
