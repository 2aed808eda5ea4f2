"""The phenotypes of a model in which nobody would dispute them."""

from __future__ import annotations

import numpy as np
from scipy.signal import find_peaks

from .equation import Equation
from .model import Model, Unsuitable

TROUGH = 20
"""A phenotype's peak stands this many times above the trough that parts it from a higher one."""
RIPPLE = 1.02
GAP = 15
"""Switches are this many times slower than whatever else relaxes."""
RAREST = 1e-14
TURNING = 3
"""A cycle turns this many radians, or more, in its decay time, and nothing decays twice as slowly."""


def peaks(values: np.ndarray, weights: np.ndarray) -> list[int]:
    """Where the distribution of the values peaks. A peak that is neither clear nor a ripple is unsuitable."""
    heights = np.log(np.bincount(values - values.min(), weights) + 1e-300)
    places, found = find_peaks(np.pad(heights, 1, constant_values=-800), prominence=np.log(RIPPLE))
    if (found["prominences"] < np.log(TROUGH)).any() or heights[places - 1].min() < np.log(RAREST):
        raise Unsuitable("a shallow or vanishing peak")
    return [int(place - 1 + values.min()) for place in places]


def plain_timescales(model: Model, equation: Equation, count: int) -> list[float]:
    """The timescales of `count` phenotypes, if the spectrum agrees that there are just so many."""
    rates = equation.decay_rates(8 if model.cycles else count + 4)
    ratios = rates.real[1:] / rates.real[:-1]
    if model.cycles:
        if not (np.abs(rates.imag) > TURNING * rates.real)[rates.real < 2 * rates.real[0]].any():
            raise Unsuitable("hardly a cycle")
    elif count > 1 and ratios[count - 2] < GAP:
        raise Unsuitable("no clear gap")
    elif count == 1 and any(len(peaks(column, equation.steady)) > 1 for column in equation.counts.values()):
        raise Unsuitable("two peaks off the marker")
    if 1 in model.totals.values() and ratios[count - 1 :].max() > 2.2:
        raise Unsuitable("a promoter's states might count as phenotypes")
    return [float(1 / rate) for rate in rates.real[: max(1, count - 1)]]
