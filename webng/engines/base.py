"""The interface that every engine offers."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from webng.arrays import Floats, Integers, Keys, States

TIME_UP = -1
ARRIVED = -2
UNWATCHED = -1
NEVER = -1.0


@dataclass
class Outcome:
    """Where each replica stopped, and why."""

    states: States
    elapsed: Floats
    """The time simulated: exactly the duration asked for, unless the replica stopped early."""
    stop: Integers
    """TIME_UP, ARRIVED, or the index of a boosted reaction that was drawn and has not been applied."""
    events: Integers
    """The steps that the engine took for each replica, which measure its work."""
    breaches: int = 0
    """How often a count passed the bound that thinning had assumed."""
    left: Floats | None = None
    """When each replica was last in the one of two regions that it does not watch, or NEVER; if the engine can tell."""


class Engine(Protocol):
    """Exact simulation of one network, built with the regions to watch and the reactions to boost.

    A boosted reaction is drawn at its factor times its propensity, and stops the replica in the state
    that it had just before; the caller forks it.
    """

    name: str
    event_cost: float
    """Nominal nanoseconds per step. It follows from the network alone, never from a clock."""
    watch_interval: float
    """The longest time between two looks at a region; 0 when it is tested after every event."""

    def advance(
        self, states: States, keys: Keys, durations: Floats, watch: Integers, start: Floats | None = None
    ) -> Outcome:
        """Simulate each replica for its duration, or until it is in the region `watch` gives the index of.

        A replica that starts in its region arrives at once. `start` is each replica's clock, for
        time-dependent models; it defaults to 0. A row's outcome depends on that row's arguments alone,
        bit for bit, whatever else is in the batch. The arguments are left unchanged. Several threads may
        call this at once, and it releases the GIL.
        """
        ...


def next_keys(keys: Keys, branch: int) -> Keys:
    """Keys for what follows a stop inside a segment, by SplitMix64's bijection; one branch per outcome."""
    mixed = keys ^ np.uint64((0xD1B54A32D192ED03 * (branch + 1)) % 2**64)
    mixed = (mixed ^ (mixed >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ (mixed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return mixed ^ (mixed >> np.uint64(31))
