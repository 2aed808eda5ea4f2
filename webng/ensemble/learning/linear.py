"""The slowest linear functions of the coordinates, from a regression of each step on where it began."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from webng.arrays import Floats
from webng.chains.spectrum import Complexes

MOST_SLOW = 3


@dataclass(frozen=True)
class LinearModes:
    functions: Floats
    """A column for each, slowest first, with its offset in the last row. They are uncorrelated, of variance 1."""
    decays: Complexes
    """-ln λ for each, per step."""

    @property
    def slow(self) -> int:
        """How many to look at more closely."""
        count = min(MOST_SLOW, max(2, int((self.decays.real < 3 * self.decays.real[:1].sum()).sum())), len(self.decays))
        return count - int(count == MOST_SLOW and (self.decays[:count].imag != 0).sum() % 2)

    @classmethod
    def of(cls, starts: Floats, ends: Floats, weights: Floats, columns: list[int]) -> LinearModes:
        """From the coordinates at both ends of weighted steps, of which only these columns are used."""
        weights = weights / weights.sum()
        centre = weights @ starts[:, columns]
        before, after = starts[:, columns] - centre, ends[:, columns] - centre
        white = whitening((before.T * weights) @ before, 1e-6 * np.abs(centre))
        values, vectors = np.linalg.eig(white.T @ (before.T * weights) @ after @ white)
        order = np.argsort(-np.abs(values), kind="stable")
        values, vectors = values[order].astype(complex), vectors[:, order]
        functions = np.zeros((starts.shape[1] + 1, len(values)))
        functions[columns] = white @ np.linalg.qr(np.where(values.imag < 0, vectors.imag, vectors.real))[0]
        functions[-1] = -centre @ functions[columns]
        return cls(functions, -np.log(values + 1e-12))


def whitening(products: Floats, rounding: Floats | float = 0.0) -> Floats:
    """W such that Wᵀ S W = I, without the directions in which nothing varies beyond rounding."""
    sizes = np.sqrt(np.diag(products))
    scales = np.divide(1, sizes, out=np.zeros(len(sizes)), where=sizes > rounding)
    values, vectors = np.linalg.eigh(products * scales * scales[:, None])
    return scales[:, None] * vectors[:, values > 1e-7] / np.sqrt(values[values > 1e-7])
