"""Elasticities by adjoints: a few solves for each answer, whatever the number of parameters.

To first order, an answer changes by Σ u(x) δa (v(y) - v(x)) over the moves from x to y at the rate a, where u
is a weight and v an expected reward. So each function here gives a gradient: d ln(answer) / d ln(a) for every
move. A parameter's elasticity is the sum of those, each times that of the move's rate.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, eigs

from webng import chains
from webng.analysis.sensitivities import Sensitivity, ranked
from webng.analysis.uncertainty import Estimate
from webng.arrays import Booleans, Floats, States
from webng.master_equation.space import Moves
from webng.master_equation.steps import Steps
from webng.model.derivatives import Derivatives
from webng.model.formulas.evaluate import evaluate

SHARED = 1e-4
"""Two modes whose rates differ by less than this fraction cannot be told apart."""
REACH = 1e3
"""One resolvent serves the modes up to this many times faster than its shift."""


def elasticities(
    of: str, gradient: Floats, moves: Moves, states: States, derivatives: Derivatives
) -> list[Sensitivity]:
    """Of the answer with this gradient, largest first."""
    count = 1 + max((max(slopes) for slopes in derivatives.elasticities.values()), default=0)
    order = np.argsort(moves.reactions, kind="stable")
    members = np.split(order, np.searchsorted(moves.reactions[order], np.arange(1, count + 1)))
    found = []
    for parameter, slopes in derivatives.elasticities.items():
        parts = ((members[reaction], slope) for reaction, slope in slopes.items())
        total = sum(gradient[some] @ evaluate(slope, states[moves.starts[some]]) for some, slope in parts)
        found.append(Sensitivity(of, parameter, Estimate.exact(float(total))))
    return ranked(found)


def first_passage(moves: Moves, target: Booleans, times: Floats) -> Floats:
    """u is the time spent in each state, and v the mean time that is left."""
    steps = Steps(moves, target).solve(np.ones(len(target)))[1]
    return times[moves.starts] / times.sum() * moves.rates * steps


class SteadyState:
    """The gradients of what a connected chain's steady state `weights` decides."""

    def __init__(self, moves: Moves, rates: sparse.csr_array, weights: Floats) -> None:
        self._moves, self._rates, self._weights = moves, rates, weights
        self._poisson = Steps(moves, np.arange(len(weights)) == weights.argmax())

    def _of_mean(self, values: Floats) -> Floats:
        """Of the steady mean of values that average 0: u is the steady state, and v solves Poisson's equation."""
        return self._weights[self._moves.starts] * self._moves.rates * self._poisson.solve(values)[1]

    def probability(self, members: Booleans) -> Floats:
        odds = self._weights[~members].sum() / self._weights[members].sum()
        return self._of_mean(np.where(members, odds, -1.0))

    def passages(self, regions: Sequence[Booleans], labelled: Floats) -> Iterator[Floats]:
        """Of the MFPT each way, W / F, where W is the weight that was last in a region and F its flux into the other.

        d ln(W / F) is the change in a reward of 1 / W for each unit of time and -1 / F for each arrival. Between
        the regions, the labelled weight gathers it. What one excursion gathers is in turn a value of the states
        that it starts from, whose weights change with the steady state.
        """
        moves, between = self._moves, Steps(self._moves, regions[0] | regions[1])
        for source, target, weights in zip(regions, regions[::-1], labelled, strict=True):
            arriving = self._rates @ target.astype(float)
            flux = weights @ arriving
            rewards = 1 / weights.sum() - arriving / flux
            values, steps = between.solve(rewards)
            on_the_way = weights[moves.starts] * moves.rates * (steps - target[moves.ends] / flux)
            yield on_the_way + self._of_mean(source * (rewards + self._rates @ values))

    def timescales(self, modes: chains.Modes, count: int) -> Iterator[Floats | None]:
        """u and v are a mode's left and right vectors. A rate that two modes share has no derivative: None."""
        moves, shift = self._moves, 0.0
        for index, rate in enumerate(modes.rates[:count]):
            if (np.abs(modes.rates - rate) < SHARED * abs(rate)).sum() > 1:
                yield None
                continue
            if abs(rate) > REACH * shift:
                shift = abs(rate)
                resolvent = chains.Leaky(self._rates, np.ones(len(self._weights), bool), shift)
                values, lefts = _left_modes(resolvent, len(self._weights), count + 2)
            left = lefts[:, np.abs(values * (rate + shift) - 1).argmin()]
            for _ in range(2):  # which makes its tiny entries accurate too
                left = (resolvent.occupied(left.real) + 1j * resolvent.occupied(left.imag)) * (rate + shift)
            right = modes.vectors[:, index]
            steps = self._poisson.solve((rate * right).real)[1].astype(complex)
            if (rate * right).imag.any():
                steps += 1j * self._poisson.solve((rate * right).imag)[1]
            yield (left[moves.starts] * moves.rates * steps / (left @ right)).real / rate.real


def _left_modes(resolvent: chains.Leaky, size: int, count: int) -> tuple[Floats, Floats]:
    if size < 4 * count:
        return np.linalg.eig(np.column_stack([resolvent.occupied(row) for row in np.eye(size)]))
    operator = LinearOperator((size, size), resolvent.occupied, dtype=float)
    return eigs(operator, count, v0=np.random.default_rng(0).standard_normal(size), tol=1e-12)
