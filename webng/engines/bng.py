"""BioNetGen's own SSA, `run_network`: one process for each segment. It is the reference engine."""

from __future__ import annotations

import itertools
import math
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from webng.arrays import Floats, Integers, Keys, States
from webng.engines.base import ARRIVED, TIME_UP, UNWATCHED, Outcome
from webng.errors import InputError
from webng.model.bngl.run_network import Course, RunNetwork
from webng.model.formulas.evaluate import bad_propensity, depends_on_time, propensities
from webng.model.network import Network, Region
from webng.model.regions.region import contains

LEG_EVENTS = 10_000_000
LEG_LOOKS = 2_000
TIME_STEPS = 1_000
"""run_network reads time() only at events and outputs, so a time-dependent segment has this many outputs."""
MAX_EVENTS = 1e12


@dataclass
class Replica:
    """Where a segment has got to."""

    state: Integers
    elapsed: float = 0.0
    events: int = 0
    arrived: bool = False


class BngEngine:
    """Looks at regions at both ends of a segment, and at most `watch_interval` apart if that is set.

    A long segment is run in legs, each a process with a seed of its own that starts from the exact counts at
    which the last one stopped. The process is Markov, so this changes no distribution.
    """

    name = "bng"

    def __init__(self, network: Network, regions: Sequence[Region] = (), watch_interval: float = 0.0) -> None:
        self.watch_interval = watch_interval or math.inf
        self.event_cost = 250.0 + 1.5 * len(network.reactions)
        self._network, self._regions = network, tuple(regions)
        self._timed = depends_on_time(network)
        self._program = RunNetwork(network)

    def advance(
        self, states: States, keys: Keys, durations: Floats, watch: Integers, start: Floats | None = None
    ) -> Outcome:
        clocks = start if start is not None and self._timed else np.zeros(len(states))
        replicas = [Replica(state) for state in states]
        with tempfile.TemporaryDirectory(prefix="webng-") as folder:
            for replica, key, duration, index, clock in zip(replicas, keys, durations, watch, clocks, strict=True):
                region = None if index == UNWATCHED else self._regions[index]
                self._segment(Path(folder), replica, key, float(duration), region, float(clock))
        return Outcome(
            np.array([each.state for each in replicas], dtype=np.int64).reshape(states.shape),
            np.array([each.elapsed for each in replicas], dtype=float),
            np.array([ARRIVED if each.arrived else TIME_UP for each in replicas], dtype=np.int64),
            np.array([each.events for each in replicas], dtype=np.int64),
        )

    def _segment(
        self, folder: Path, replica: Replica, key: Keys, duration: float, region: Region | None, clock: float
    ) -> None:
        replica.arrived = _holds(region, replica.state)
        watching = region is not None and math.isfinite(self.watch_interval)
        spacing = min(self.watch_interval if watching else math.inf, duration / (TIME_STEPS if self._timed else 1))
        for leg in itertools.count():
            left, now = duration - replica.elapsed, clock + replica.elapsed
            if replica.arrived or left <= 0:
                return
            if not self._total_propensity(replica.state, now) and not self._timed:
                replica.elapsed = duration
                replica.arrived = _holds(region, replica.state)
                return
            looks = max(1, math.ceil(left / spacing * (1 - 1e-12)))
            step, steps = left / looks, min(looks, LEG_LOOKS)
            course = self._program.run(folder, replica.state, _seed(key, leg), now, step, steps, LEG_EVENTS)
            if course.failed:
                raise self._first_fault(course, now)
            finished = steps == looks and course.events < LEG_EVENTS
            times = np.minimum(replica.elapsed + course.times, duration)
            times[-1] = duration if finished else times[-1]
            inside = np.zeros(len(times), dtype=bool) if region is None else contains(region, course.states)
            inside[: 1 if watching else len(times) - finished] = False
            row = int(inside.argmax()) if inside.any() else len(times) - 1
            replica.state, replica.elapsed = course.states[row], float(times[row])
            replica.arrived = bool(inside.any())
            replica.events += round(course.events * course.times[row] / (course.times[-1] or 1.0))
            if leg and course.events >= LEG_EVENTS and not replica.arrived:
                self._refuse_explosion(course, now, duration - replica.elapsed)

    def _total_propensity(self, state: Integers, time: float) -> float:
        values = propensities(self._network, state[np.newaxis], time)
        if not (values >= 0).all() or not np.isfinite(values.sum()):
            raise bad_propensity(self._network, state, time)
        return float(values.sum())

    def _first_fault(self, course: Course, began: float) -> InputError:
        values = propensities(self._network, course.states, began + course.times)
        bad = ~(np.isfinite(values) & (values >= 0)).all(axis=1)
        row = int(bad.argmax()) if bad.any() else -1
        return bad_propensity(self._network, course.states[row], began + course.times[row])

    def _refuse_explosion(self, course: Course, began: float, left: float) -> None:
        """Stop if a count is soaring and, at the last leg's rate of growth, the segment would never end."""
        gain = course.states[-1] - course.states[0]
        before, after = (self._total_propensity(course.states[row], began + course.times[row]) for row in (0, -1))
        if gain.max() < course.events / 10 or not 0 < before < after:
            return
        growth = math.log(after / before) / max(course.times[-1], 1e-300)
        if after * math.expm1(min(growth * left, 100.0)) / growth > MAX_EVENTS:
            species = int(gain.argmax())
            raise InputError(
                f"The counts explode: {self._network.species[species]} has reached "
                f"{course.states[-1, species]:,}, and at this rate of growth one segment would pass the "
                f"limit of {MAX_EVENTS:.0e} events. Add a reaction that checks it, or simulate less time."
            )


def _holds(region: Region | None, state: Integers) -> bool:
    return region is not None and bool(contains(region, state[np.newaxis])[0])


def _seed(key: Keys, leg: int) -> int:
    """One of run_network's distinct seeds, which run from 1 to 2^31 - 2, hashed from all the key's bits."""
    entropy = [int(word) for word in np.atleast_1d(key)]
    return 1 + int(np.random.SeedSequence(entropy, spawn_key=(leg,)).generate_state(1, np.uint64)[0]) % (2**31 - 2)
