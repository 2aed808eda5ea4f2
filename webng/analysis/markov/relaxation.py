"""The slowest timescales of a model with one phenotype, where no gap sets them apart.

Bins blur such modes. So let f be smooth functions of the counts: the linear ones, and polynomials in the slowest
of those. With S = Σ w f(start) f(start)ᵀ and D = Σ w f(start) (f(end) - f(start))ᵀ, the eigenvalues of S⁻¹D are
λ - 1, exactly so for a linear network. What f lacks is fast, so each is then taken again, with the f of an
ancestor on the left, which has forgotten it.
"""

from __future__ import annotations

import numpy as np

from webng.arrays import Floats
from webng.chains.spectrum import Complexes
from webng.ensemble.learning.linear import whitening


class Relaxation:
    """Timescales in iterations, from a tally's moments."""

    sums = "moments"

    def __init__(self, whole: Floats, count: int, stride: int) -> None:
        """The functions are those that vary in the `whole` run."""
        self.count, self.stride = count, stride
        products = _centred(whole, False)[0]
        self._white = whitening(np.nan_to_num(products), 1e-9)

    def decays(self, moments: Floats, sooner: bool = False) -> Complexes:
        """-ln λ, slowest first, of a few more modes than are wanted; NaN where the data do not give one."""
        found = np.full(self.count + 6, np.nan, complex)
        white = self._white
        products, changes = (white.T @ each @ white for each in _centred(moments, False))
        try:
            values, right = np.linalg.eig(np.linalg.solve(products, changes))
            order = np.argsort(-np.abs(1 + values), kind="stable")[: len(found)]
            values, left, right = values[order], np.linalg.inv(products @ right)[order], right[:, order]
        except np.linalg.LinAlgError:
            return found
        with np.errstate(divide="ignore", invalid="ignore"):
            if not sooner:
                products, changes = (np.diag(left @ white.T @ each @ white @ right) for each in _centred(moments, True))
                values = changes / products
            found[: len(values)] = -np.log(1 + values.astype(complex))
        return np.where(found.real > 0, found, np.nan)

    def timescales(self, moments: Floats, sooner: bool = False) -> Floats:
        """With `sooner`, from the start of the segment itself."""
        return 1 / self.decays(moments, sooner).real[: self.count]

    def implied_lags(self) -> list[int]:
        return [1, 1 + self.stride]

    def implied(self, moments: Floats, lag: int) -> Floats:
        return lag / (1 / self.timescales(moments, True) + (lag - 1) / self.timescales(moments, lag == 1))


def _centred(moments: Floats, earlier: bool) -> tuple[Floats, Floats]:
    """S and D without the constant function."""
    size = len(moments) // 2
    rows = moments[size:] if earlier else moments[:size]
    with np.errstate(divide="ignore", invalid="ignore"):
        centred = (rows[1:] - np.outer(rows[1:, 0], rows[0]) / rows[0, 0]) / rows[0, 0]
    return centred[:, 1:size], centred[:, size + 1 :]
