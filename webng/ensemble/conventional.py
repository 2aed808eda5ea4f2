"""Conventional simulation: independent trajectories of equal weight."""

from __future__ import annotations

import math

import numpy as np

from webng.arrays import Booleans, Floats, Integers
from webng.engines.base import ARRIVED, UNWATCHED
from webng.ensemble import keys
from webng.ensemble.worker import shared_advance
from webng.model.formulas.evaluate import propensities
from webng.model.network import Network
from webng.parallel.executor import Executor

EVENTS_PER_CALL = 2e7
"""An open-ended run returns to Python about this often, so that it can be interrupted."""


class Trajectories:
    """Runs from the initial state, which time their passages between the engine's regions.

    There are 0, 1 or 2 `regions`: the target, then the source. A leg is the way to the next region,
    and with two regions a run's first leg, to the source, is not timed.
    """

    def __init__(self, network: Network, executor: Executor, runs: int, seed: int, regions: int) -> None:
        self._network, self._executor, self._seed, self._regions = network, executor, seed, regions
        self._calls = 0
        self.states = np.tile(np.array(network.initial, np.int64), (runs, 1))
        self.clocks = np.zeros(runs)
        self.legs = np.zeros(runs, np.int64)
        self.time = np.zeros((runs, 2))
        self.arrivals = np.zeros((runs, 2))
        """Both by run and direction, forward first."""
        self.breaches = 0

    def advance_to(self, end: float) -> None:
        going = np.arange(len(self.states))
        while len(going):
            arrived = self._advance(going, np.maximum(end - self.clocks[going], 0), untimed=self._regions - 1)
            going = going[arrived]
        self.clocks[:] = end

    def complete_passages(self) -> bool:
        """Time one whole passage each way in every run; False if some run is absorbed before that.

        With two regions, a run first goes to the source and on to the target, so that the passages that
        count begin where real ones do.
        """
        untimed = 2 * (self._regions - 1)
        while len(going := np.flatnonzero(self.legs < untimed + self._regions)):
            rates = propensities(self._network, self.states[going]).sum(axis=1)
            legs = self.legs[going]
            self._advance(going, EVENTS_PER_CALL / len(going) / np.where(rates > 0, rates, math.inf), untimed)
            if ((rates == 0) & (self.legs[going] == legs)).any():
                return False
        return True

    def _advance(self, going: Integers, durations: Floats, untimed: int) -> Booleans:
        legs = self.legs[going]
        directions = (legs + 1) % 2 if self._regions == 2 else np.zeros_like(legs)
        watching = (self._regions == 2) | (legs < self._regions)
        streams = keys.draw_keys(keys.generator(self._seed, keys.SIMULATE, self._calls), len(going))
        self._calls += 1
        watch = np.where(watching, directions, UNWATCHED)
        end = shared_advance(self._executor, False, self.states[going], streams, durations, watch, self.clocks[going])
        self.states[going], elapsed, arrived = end.states, end.elapsed, end.stop == ARRIVED
        timed = watching & (legs >= untimed)
        self.time[going, directions] += elapsed * timed
        self.arrivals[going, directions] += arrived * timed
        self.clocks[going] += elapsed
        self.legs[going] += arrived
        self.breaches += end.breaches
        return arrived
