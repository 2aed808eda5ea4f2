"""The checks that a narrow interval must also pass before a run is called converged."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy.special import stdtrit

from webng.analysis.uncertainty import Estimate
from webng.arrays import Floats
from webng.ensemble.records import MEASURE
from webng.store.reader import RunFile

FEWEST_CARRIERS = 20
AGREEMENT = 0.1
"""Where sub-ensembles agree this well, the last step into a region is not the one that limits the flux."""
WIDEST_PRECISION = 0.5
MOST_DISAGREEMENT = 10.0
LONGER = "Run longer, with `webng resume RUN --iterations N`"
DRIFTING = f"The estimate still drifts. {LONGER}."

BLOCKS = 10
BURN_INS = (1, 3, 5)
"""The numbers of blocks of time that are tried as burn-in."""
FEWEST_STEPS = 40
"""A run must last this many iterations or relaxation times, or its sub-ensembles have not parted."""


def measured(run: RunFile) -> tuple[int, int]:
    """The first measuring iteration, and the one after the last. Measuring is always the last phase."""
    phases = run.summaries["phase"]
    return len(phases) - int((phases == MEASURE).sum()), len(phases)


def latest(run: RunFile, segments: int) -> tuple[int, int]:
    """As `measured`, but only the last iterations that hold about this many segments."""
    first, stop = measured(run)
    recent = int(np.searchsorted(np.cumsum(run.summaries["segments"][first:stop][::-1]), segments)) + 1
    return max(first, stop - recent), stop


def block_edges(run: RunFile) -> list[int]:
    """The measuring iterations, cut into blocks of time."""
    return np.unique(np.linspace(*measured(run), BLOCKS + 1).round().astype(int)).tolist()


def burn_in(count: int, drifting: Callable[[range], bool]) -> tuple[range, bool]:
    """The blocks left after the shortest burn-in that ends the drift, and whether they drift all the same."""
    if count < BLOCKS:
        return range(count), False
    for skipped in BURN_INS:
        if not drifting(range(skipped, count)):
            return range(skipped, count), False
    return range(BURN_INS[-1], count), True


def shortness(run: RunFile) -> list[str]:
    first, stop = measured(run)
    settings = run.header.settings
    steps = (stop - first) * max(1, settings["tau"] / settings["relaxation"])
    return [too_short(stop - first)] if steps < FEWEST_STEPS or stop - first < BLOCKS else []


def too_short(iterations: int) -> str:
    if not iterations:
        return "The run has not yet measured anything, so there is no estimate. Finish it with `webng resume`."
    return f"The run has measured for only {iterations} iterations, too few to trust. {LONGER}."


def not_observed(name: str, region: str | None, backward: bool = False) -> str:
    mend = "If the target absorbs, leave out --from; otherwise" if backward else "Check that it can be reached, and"
    return f"No replica arrived in '{region}', so {name} was not observed. {mend} raise --explore."


def carriers(contributions: Floats) -> float:
    """The effective number of contributions to a sum, (Σw)² / Σw²."""
    if not contributions.any():
        return 0.0
    scaled = contributions / contributions.max()
    return float(scaled.sum() ** 2 / (scaled**2).sum())


def drifts(change: float, left_out: Floats) -> bool:
    """Whether a change in a logarithm, between two parts of a run, is both real (99.5%) and over 2%.

    `left_out` holds the same change with each independent sub-ensemble left out in turn.
    """
    parts = len(left_out)
    if parts < 2 or not np.isfinite(left_out).all():
        return False
    error = math.sqrt((parts - 1) * np.var(left_out))
    return bool(abs(change) > max(0.02, stdtrit(parts - 1, 0.9975) * error))


def doubts(
    name: str, estimate: Estimate, arrivals: Floats, fluxes: Floats, fewest: float = FEWEST_CARRIERS
) -> list[str]:
    """Reasons not to trust an estimate, from the weight of each arrival and each sub-ensemble's flux."""
    reasons = []
    if (count := carriers(arrivals)) < fewest and estimate.precision > AGREEMENT:
        reasons.append(
            f"A few replicas (about {count:.0f}) carry most of the flux behind {name}. "
            f"{LONGER}, or run again with more --replicas."
        )
    if not fluxes.all() or fluxes.max() > MOST_DISAGREEMENT * fluxes.min():
        how = "some saw no arrival" if not fluxes.all() else f"by a factor of {fluxes.max() / fluxes.min():.2g}"
        reasons.append(
            f"The independent sub-ensembles disagree on {name} ({how}). "
            f"{LONGER}, or run again with more --explore and --replicas."
        )
    if not reasons and estimate.precision > WIDEST_PRECISION:
        reasons.append(f"The interval of {name} is wider than {WIDEST_PRECISION:.0%}. {LONGER}.")
    return reasons
