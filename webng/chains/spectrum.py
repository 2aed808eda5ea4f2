"""The slow modes of a chain, and the gaps between them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from webng.arrays import Floats
from webng.chains.elimination import Leaky, Matrix, indicator

Complexes = NDArray[np.complexfloating[Any, Any]]

RESOLVED = 1e8
"""One inverse is trusted for modes up to this many times faster than its slowest."""
SPARE_VECTORS = 8
MOST_SWEEPS = 60
DENSE = 150
"""A chain of this many states is quicker to solve whole."""

MOST_SETS = 16
GAP = 2.5
"""The ratio of neighbouring timescales that makes a gap. The harmonics of a single basin give 2 at most."""
MOST_TURNING = 3.5
"""A mode that turns this many times faster than it decays is an oscillation, and no switch."""


@dataclass(frozen=True)
class Modes:
    """Slowest first, without the steady state."""

    rates: Complexes
    """Minus the generator's eigenvalues; for a transition matrix, 1 minus its own."""
    vectors: Complexes
    """The right eigenvectors, as columns."""

    def per_step(self) -> Complexes:
        """-ln λ, for a transition matrix."""
        safe = np.where(self.rates == 1, 1 - 1e-16, self.rates)
        return np.where(np.abs(safe) < 1e-8, safe, -np.log(1 - safe))

    def real_basis(self, count: int) -> Floats:
        """The constant and the `count - 1` slowest modes; a complex pair gives its two parts."""
        vectors, rates = self.vectors[:, : count - 1], self.rates[: count - 1]
        second = np.isclose(rates, np.roll(rates, 1).conj(), atol=0) & (rates.imag != 0)
        second[:1] = False
        return np.column_stack([np.ones(len(vectors)), np.where(second, vectors.imag, vectors.real)])


def slow_modes(chain: Matrix, weights: Floats, count: int) -> Modes:
    """Up to `count` modes of a connected chain whose steady state is `weights`.

    They are the largest modes of the generator's inverse, which elimination gives without cancellation,
    so a rate of 1e-20 is as accurate as any. Modes too fast to show beside the slowest come from the
    inverse of a shifted generator.
    """
    size = len(weights)
    count = min(count, size - 1)
    rates, vectors = np.zeros(count, complex), np.zeros((size, count), complex)
    inside, shift, found = ~indicator(size, int(weights.argmax())), 0.0, 0
    while found < count and np.isfinite(shift):
        leaky = Leaky(chain, inside, shift)

        def inverse(block: Floats, leaky: Leaky = leaky) -> Floats:
            image = leaky.expected(block - weights @ block)
            return image - weights @ image

        values, columns = _largest(inverse, size, count)
        trusted = int((np.abs(values) * RESOLVED > (1 / shift if shift else abs(values[0]))).sum())
        rates[found:trusted], vectors[:, found:trusted] = (
            1 / values[found:trusted] - shift,
            columns[:, found:trusted],
        )
        found = max(found, trusted)
        inside, shift = np.ones(size, bool), RESOLVED * (shift or 1 / abs(values[0])) / 10
    order = np.argsort(rates[:found].real, kind="stable")  # they come by modulus, and a cycle's is large
    return Modes(rates[order], vectors[:, order])


def _largest(apply: Callable[[Floats], Floats], size: int, count: int) -> tuple[Complexes, Complexes]:
    """The largest eigenvalues and their vectors, by subspace iteration, which copes with equal ones."""
    block = np.random.default_rng(0).standard_normal((size, size if size <= DENSE else count + SPARE_VECTORS))
    earlier = np.zeros(count)
    for _ in range(MOST_SWEEPS):
        basis = np.linalg.qr(block)[0]
        block = apply(basis)
        values, mixes = np.linalg.eig(basis.T @ block)
        order = np.argsort(-np.abs(values), kind="stable")[:count]
        sizes = np.abs(values[order])
        change = np.abs(sizes - earlier) / np.maximum(sizes, sizes[0] / RESOLVED)
        if size <= DENSE or (change[0] < 1e-9 and change.max() < 1e-3):
            break
        earlier = sizes
    return values[order].astype(complex), (block @ mixes[:, order] / sizes[0]).astype(complex)


def gap_counts(decays: Complexes, relaxation: float = 0.0) -> list[int]:
    """The numbers of sets that end at a gap in the decay rates, largest first. A gap does not depend on the lag."""
    counts = []
    for index, decay in enumerate(decays):
        if abs(decay.imag) > MOST_TURNING * decay.real or GAP * decay.real * relaxation > 1:
            break
        following = decays[index + 1 :].real.min(initial=np.inf if relaxation else decays.real.max())
        if index + 2 <= MOST_SETS and following > GAP * decay.real:
            counts.append(index + 2)
    return counts[::-1]
