"""The probability of arrival by a time, by uniformisation, which adds only positive terms."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.special import gammaln, pdtrc

from webng.arrays import Booleans, Floats, Integers
from webng.jit import jit
from webng.master_equation.space import StateSpace, TooLarge

MOST_OPERATIONS = 5e10


def arrival_probability(space: StateSpace, target: Booleans, by: float) -> tuple[float, Floats]:
    """The probability, and for each cap the most probability that was ever at it.

    With Λ the largest total rate, the chain jumps by P = I + Q/Λ at the events of a Poisson process, so
    the answer is Σ_k Poisson(k; Λt) times what has arrived after k jumps. The sum goes on until what is
    left of it is negligible beside the answer.
    """
    leaving = space.rates.sum(axis=1)
    fastest = max(leaving.max(), 1 / by)
    mean = fastest * by
    if mean * (space.rates.nnz + len(leaving)) > MOST_OPERATIONS:
        raise TooLarge(f"{len(leaving):,} states and would take {mean:.2g} steps to time {by:g}", space.caps)
    jumps = sparse.csr_array((space.rates / fastest + sparse.diags_array(1 - leaving / fastest)).T)
    now = np.zeros(len(leaving))
    now[space.initial] = 1
    total, first, worst = 0.0, 0, np.zeros(len(space.caps))
    while not first or pdtrc(first - 1, mean) > max(1e-12 * total, 1e-300):
        steps = np.arange(first, first + 10 + int(mean / 50))
        arrived = _jump(jumps.indptr, jumps.indices, jumps.data, now, np.flatnonzero(target), len(steps))
        total += float(np.exp(steps * np.log(mean) - mean - gammaln(steps + 1)) @ arrived)
        first += len(steps)
        worst = np.maximum(worst, space.at_caps(now))
    return min(total, 1.0), worst


@jit
def _jump(starts: Integers, sources: Integers, chances: Floats, now: Floats, target: Integers, steps: int) -> Floats:
    """Advance `now` in place, and return what had arrived before each step."""
    arrived, later = np.empty(steps), np.empty(len(now))
    for step in range(steps):
        arrived[step] = now[target].sum()
        for state in range(len(now)):
            total = 0.0
            for entry in range(starts[state], starts[state + 1]):
                total += chances[entry] * now[sources[entry]]
            later[state] = total if total > 1e-305 else 0.0
        now[:] = later
    return arrived
