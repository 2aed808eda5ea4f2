"""A few plain trajectories, from which the pilot reads how fast the model moves."""

from __future__ import annotations

import numpy as np

from webng.arrays import Floats, States
from webng.engines.base import UNWATCHED, Engine
from webng.ensemble.keys import draw_keys
from webng.ensemble.plan import Projection
from webng.errors import InputError
from webng.model.formulas.evaluate import propensities
from webng.model.network import Network

SCOUTS = 24
SAMPLES = 48
FIRST_EVENTS = 500
"""Events between samples in the first window. Starting coarse steps over noise that is cheap to outlast."""
MOST_WORK = 2.0
"""Nominal seconds after which no longer window is tried."""
LIVELY = 0.1
"""Observables that at first change between fewer samples than this are switches, and do not set the pace."""
FORGETS, REMEMBERS = 0.3, 0.65
"""A window suits when the correlation between its samples lies between these."""


class Scouts:
    """Trajectories from the initial state. With `watching`, they stop in the engine's first region."""

    def __init__(self, network: Network, engine: Engine, watching: bool, rng: np.random.Generator) -> None:
        self.network, self.engine, self.rng = network, engine, rng
        self._watch = np.full(SCOUTS, 0 if watching else UNWATCHED)
        self.simulated_time = self.events = 0.0
        self.restart()

    def restart(self) -> None:
        self.states = np.tile(np.array(self.network.initial, np.int64), (SCOUTS, 1))
        self._clock = 0.0

    def record(self, spacing: float, samples: int = SAMPLES) -> States:
        """The next states at that spacing, by sample, scout and species."""
        window = []
        for _ in range(samples):
            durations, clocks = np.full(SCOUTS, spacing), np.full(SCOUTS, self._clock)
            end = self.engine.advance(self.states, draw_keys(self.rng, SCOUTS), durations, self._watch, clocks)
            self.states = end.states
            self._clock += spacing
            self.simulated_time += float(end.elapsed.sum())
            self.events += float(end.events.sum())
            window.append(end.states)
        return np.array(window)

    def relax(self, observe: Projection, horizon: float | None) -> tuple[float, States]:
        """The observables' relaxation time, and a window of states about that far apart.

        The spacing is doubled or halved until the median observable's autocorrelation exp(-spacing/time)
        can be read well. With a `horizon`, each window starts afresh and ends by then.
        """
        rate = float(propensities(self.network, self.states[:1]).sum())
        if not rate and horizon is None:
            raise InputError(
                "No reaction can fire in the initial state, so nothing ever happens. "
                "Check the seed species and the rate constants."
            )
        longest = horizon / SAMPLES if horizon else np.inf
        spacing = min(self._settle(rate), longest) if horizon is None else longest
        direction, found, lively = 0, None, None
        for _ in range(40):
            if horizon:
                self.restart()
            before = self.events
            window = self.record(spacing)
            series = observe.exactly(window.reshape(-1, window.shape[2])).reshape(SAMPLES, SCOUTS, -1)
            if lively is None:
                lively = np.asarray((np.diff(series, axis=0) != 0).mean(axis=(0, 1)) > LIVELY)
            kept = memory(series[:, :, lively] if lively.any() else series)
            if np.isnan(kept).all():
                break
            correlation = float(np.clip(np.nanmedian(kept), 0.02, 0.98))
            found = -spacing / np.log(correlation), window
            affordable = 1e-9 * self.events * self.engine.event_cost < MOST_WORK / 2
            if correlation > REMEMBERS and direction >= 0 and affordable and 2 * spacing <= longest:
                spacing, direction = 2 * spacing, 1
            elif correlation < FORGETS and direction <= 0 and self.events - before > SAMPLES * SCOUTS:
                spacing, direction = spacing / 2, -1
            else:
                break
        return found or (spacing, window)

    def _settle(self, rate: float) -> float:
        """Leave the initial state, whose event rate may be far from typical; return a first spacing.

        Scouts that have all come to rest start again, with a spacing that resolves their short lives.
        """
        first_rate = rate
        for events in np.geomspace(1, 10 * FIRST_EVENTS, 16):
            self.record(events / rate, 1)
            rates = propensities(self.network, self.states).sum(axis=1)
            if not np.median(rates):
                spacing = self._clock / SAMPLES
                self.restart()
                return max(spacing, 0.1 / first_rate)
            rate = float(rates.mean())
        return FIRST_EVENTS / rate


def memory(series: Floats) -> Floats:
    """Each column's correlation from one sample to the next, in its median scout; NaN if it never changes.

    A scout that switches state has a vast variance, and would pass off the switch as the relaxation.
    """
    steps = (np.diff(series, axis=0) ** 2).mean(axis=0)
    return np.ma.median(1 - np.ma.masked_equal(steps, 0) / (2 * series.var(axis=0)), axis=0).filled(np.nan)
