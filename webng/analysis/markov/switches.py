"""The timescales of switches, from each segment's ancestry, so that coarse bins do not bias them.

A plain matrix at a lag of n iterations is useless in a weighted ensemble, since the light replicas that
make a rare transition are merged away once they arrive. So ancestry only says where a segment came from,
and what is measured is its change over one iteration.

Let χ span the slow modes, and A_n say which set the ancestor was in n iterations before:

    S_n = Σ w A_n χ(start)ᵀ,    D_n = Σ w A_n (χ(end) - χ(start))ᵀ.

The eigenvalues of S_n⁻¹ D_n are λ - 1. With n = 0 these are the bin matrix's. What the bins get wrong
in χ is fast, so it decorrelates from A_n, and the bias falls off as exp(-n tau / t_fast).
"""

from __future__ import annotations

import numpy as np

from webng.arrays import Floats, Integers
from webng.ensemble.tally.counting import LAGS


class Switches:
    """Timescales in iterations from the sums S and D, each at the longest lag that is short beside it."""

    sums = "lagged"

    def __init__(self, decays: Floats, stride: int, iterations: int) -> None:
        """`decays` are those of the bin matrix, for the timescales that are wanted."""
        self.stride, self.count = stride, len(decays)
        self.lags: Integers = np.minimum(
            np.ceil(np.minimum(1 / (2 * decays), iterations // 4) / stride), LAGS - 1
        ).astype(int)

    def timescales(self, lagged: Floats, sooner: bool = False) -> Floats:
        """With `sooner`, at half the lags."""
        lags = (self.lags // (1 + sooner)).tolist()
        found = {lag: timescales_at(_whole(lagged), lag) for lag in set(lags)}
        return -np.sort(-np.array([found[lag][mode] for mode, lag in enumerate(lags)]))

    def implied_lags(self) -> list[int]:
        return [1 + lag * self.stride for lag in (0, 1, 2, 3, 5, 7, 11, LAGS - 1) if lag <= self.lags.max()]

    def implied(self, lagged: Floats, lag: int) -> Floats:
        """The ordinary timescales over this many iterations, from the product of the one-step matrices."""
        strides = (lag - 1) // self.stride
        return _timescales(_whole(lagged)[: strides + 1], [1] + [self.stride] * strides)[: self.count]


def _whole(lagged: Floats) -> Floats:
    """The ancestries that never left their set count at every lag."""
    return lagged[:LAGS] + lagged[LAGS]


def timescales_at(lagged: Floats, lag: int) -> Floats:
    """In iterations, slowest first, NaN where the data do not give one."""
    return _timescales(lagged[lag : lag + 1], [1])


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
