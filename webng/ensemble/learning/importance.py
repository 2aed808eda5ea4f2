"""Importance functions: from a microstate model, where progress lies and where noise hurts.

An estimate's error is the weighted sum of every segment's surprise in the solution h of its Poisson equation.
So bins should be thin along log h, and replicas should go where weight times the spread of h is largest.
A wrong h costs variance, never bias.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from webng import chains
from webng.arrays import Booleans, Floats, Integers
from webng.ensemble.learning.microstates import Chain, spread

LEAST_ATTENTION = 0.1
"""A flux between basins that hardly counts gets this share of the attention, in case a trap is deeper than it seems."""
LEAST_SPREAD = 0.2
"""In units of h, for the microstates whose few transitions all happened to end alike."""
STEP_VARIANCES = np.geomspace(0.005, 5, 31)


@dataclass(frozen=True)
class Importance:
    """For the steady state of one label. Between rare transitions h is a mix of the committors to its basins.

    Where replicas arrive, the last "basin" is the region from which they came.
    """

    chain: Chain
    homes: Integers
    committors: Floats
    """By state and basin."""
    held: Floats
    """By basin and state, the weight that last visited that basin."""
    spreads: Floats
    """By basin and state, what one such replica adds to the relative error."""
    progress: Floats
    """By state and basin, log h for the replicas from that basin."""
    log_rate: float
    """Of the rarest transition, per step."""

    @property
    def noise(self) -> Floats:
        """By basin and state. The square of its sum is the relative variance times the number of segments."""
        return self.held * self.spreads

    @property
    def noisy(self) -> Booleans:
        """The basins whose replicas add enough noise to shape the bins."""
        totals = self.noise.sum(axis=1)
        return totals >= 0.02 * totals.max()

    @property
    def linked(self) -> bool:
        """Whether each basin was really seen to reach each other one."""
        return len(set(self.chain.parts[self.homes])) == 1

    @property
    def shallow(self) -> Floats:
        """1 for the states that are less than half way down their basin, in the logarithm of any other's committor.

        A replica that came to rest there could still go back. While the weight of the basin that it came from is too
        large, such replicas would outweigh the true climbers, and so bear out that very error.
        """
        chances, states = self.chain.matrix @ self.committors, len(self.chain.states)
        floors = np.array([[_median(column, own) for column in chances.T] for own in self.held])
        floors = np.maximum(floors, chances[self.homes])
        own = self.committors[:states].argmax(axis=1)
        others = own[:, None] != np.arange(len(self.homes))
        return 1.0 * (self.committors[:states] * others > np.sqrt(floors[own]) + 1e-150).any(axis=1)

    @cached_property
    def step_profile(self) -> Floats:
        chain, chances = self.chain, np.exp(np.minimum(self.progress.T, 700))
        ratios = np.array([spread(chain.matrix, chain.unforked, each) / (chain.matrix @ each) for each in chances])
        return step_profile(self.noise, ratios)

    @classmethod
    def of(cls, chain: Chain, homes: Integers, arrives: bool) -> Importance:
        matrix, weights = chain.matrix, chain.weights
        homes = np.append(homes, len(matrix) - 1) if arrives else homes
        committors = chains.committors(matrix, list(homes[:, None]))
        held = chains.core_rates(matrix, weights, list(homes[:, None]))[1]
        onward = matrix @ committors
        flux = np.maximum(weights[homes, None] * onward[homes], 1e-300)
        unseen = LEAST_SPREAD * onward * np.maximum(1 - onward, 0)
        each = np.hypot(np.column_stack([spread(matrix, chain.noise, column) for column in committors.T]), unseen)
        worth = _passage_worth(flux, held.sum(axis=1)) if arrives else _timescale_worth(flux, held, each)
        chance = onward @ worth.T
        floors = [
            max(_median(column, own), column[home], 1e-300)
            for column, own, home in zip(chance.T, held, homes, strict=True)
        ]
        rarest = flux[:, -1].sum() if arrives else _bottlenecks(flux)[worth > 0].min(initial=1)
        spreads = np.hypot.reduce(worth[:, None] * each, axis=2)
        return cls(chain, homes, committors, held, spreads, np.log(chance / floors + 1), float(np.log(rarest)))


def step_profile(noise: Floats, ratios: Floats) -> Floats:
    """The noise, by the V in STEP_VARIANCES for which a step changes h with a relative variance of exp(V) - 1.

    `ratios` are the spreads of h over its means.
    """
    places = np.searchsorted(np.sqrt(STEP_VARIANCES[1:] * STEP_VARIANCES[:-1]), 2 * np.log(np.hypot(1, ratios)))
    return np.bincount(places.ravel(), noise.ravel(), len(STEP_VARIANCES)) / max(noise.sum(), 1e-300)


def _median(values: Floats, weights: Floats) -> float:
    order = np.argsort(values)
    return float(values[order[np.searchsorted(np.cumsum(weights[order]), weights.sum() / 2)]])


def _bottlenecks(flux: Floats) -> Floats:
    """From each basin to each other, the least flux along the route on which that is greatest."""
    for between in range(len(flux)):
        flux = np.maximum(flux, np.minimum(flux[:, [between]], flux[[between]]))
    return flux


def _passage_worth(flux: Floats, held: Floats) -> Floats:
    """The relative change in the MFPT for a unit of weight moved from one basin to another."""
    most = 1 / _bottlenecks(flux)
    times = chains.passage_times(flux / held[:, None], np.array([len(flux) - 1]))
    change = np.abs(times - np.append(times[:-1], 1 / flux[:, -1].sum())[:, None])
    worth, homes = np.clip(change, LEAST_ATTENTION * most, most), np.arange(len(flux) - 1)
    worth[homes, homes] = 0
    return worth


def _timescale_worth(flux: Floats, held: Floats, spreads: Floats) -> Floats:
    """The same for the timescales, each weighted by its noise, so that they come out about equally precise.

    A mode r of rate λ changes by r_i (r_j - r_i) / λ. Probabilities and MFPTs rest on every bottleneck too, hence the
    floor. `spreads` are those of the committors, by state and basin.
    """
    if len(flux) == 1:
        return np.zeros((1, 1))
    weights, least = held.sum(axis=1), _bottlenecks(flux)
    modes = chains.slow_modes(flux / weights[:, None], weights / weights.sum(), len(flux) - 1)
    r, sizes = modes.vectors.T, np.abs(modes.rates) * (weights @ np.abs(modes.vectors) ** 2)
    with np.errstate(all="ignore"):
        shares = np.fmin(np.abs(r[:, :, None] * (r[:, None] - r[:, :, None])) * least / sizes[:, None, None], 1)
    noise = np.array([(held * np.hypot.reduce((each / least)[:, None] * spreads, axis=2)).sum() for each in shares])
    share = (shares * (noise / noise.max())[:, None, None]).max(axis=0)
    return np.maximum(share, np.sqrt(LEAST_ATTENTION) * share.max()) / least * (1 - np.eye(len(flux)))
