"""A few plain trajectories, from which the pilot reads what simulation costs and where it goes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from webng.arrays import States
from webng.engines.base import UNWATCHED, Engine
from webng.ensemble.keys import draw_keys
from webng.model.formulas.evaluate import propensities
from webng.model.network import Network

TRAJECTORIES, SAMPLES = 16, 16
MOST_WORK = 0.15
"""Nominal seconds."""


@dataclass(frozen=True)
class Trial:
    states: States
    """By time, trajectory and species."""
    event_rate: float
    """The engine's events per unit time, in the later half."""
    simulated_time: float

    @classmethod
    def of(cls, network: Network, engine: Engine, duration: float, watching: bool, rng: np.random.Generator) -> Trial:
        """From the initial state, in steps that double. With `watching`, they stop in the engine's first region."""
        states, watch = np.tile(np.array(network.initial, np.int64), (TRAJECTORIES, 1)), np.full(TRAJECTORIES, 0)
        watch[:] = 0 if watching else UNWATCHED
        rate = float(propensities(network, states[:1]).sum())
        step, clock, seen, times, events = min(duration / SAMPLES, 100 / (rate or 1e-300)), 0.0, [states], [0.0], [0.0]
        while clock < duration * (1 - 1e-9) and 1e-9 * sum(events) * engine.event_cost < MOST_WORK:
            step = min(step, duration - clock)
            given = draw_keys(rng, TRAJECTORIES), np.full(TRAJECTORIES, step), watch, np.full(TRAJECTORIES, clock)
            end = engine.advance(seen[-1], *given)
            seen.append(end.states)
            times.append(float(end.elapsed.sum()))
            events.append(float(end.events.sum()))
            clock, step = clock + step, min(2 * step, duration / SAMPLES)
        half = len(times) // 2
        rate = max(sum(events[half:]) / max(sum(times[half:]), 1e-300), sum(events) / max(sum(times), 1e-300) / 2)
        return cls(np.array(seen), rate, sum(times))
