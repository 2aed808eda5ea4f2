"""The engine for networks with events.

Between two changes of a trigger the network is an ordinary one. The direct engine is stopped at each change,
whether a reaction or the clock makes it, and waiting times have no memory, so the restart is exact.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from webng.arrays import Booleans, Floats, Integers, Keys, States
from webng.engines.base import ARRIVED, TIME_UP, UNWATCHED, Outcome, next_keys
from webng.engines.codegen.machine import Compiled
from webng.engines.direct import DirectEngine
from webng.engines.events import kernel
from webng.engines.events.triggers import Triggers
from webng.errors import InputError
from webng.model.formulas.evaluate import species_read
from webng.model.network import Network, Region

DIGITS = 12
LATEST = 1e300


def on_clock(times: Floats) -> Floats:
    """Times to the digits at which triggers see a segment's ends.

    One segment's start plus its duration and the next one's start differ by rounding. An event at that very
    time, as at 0.3 after three steps of 0.1, must still happen once, and by the end of the first.
    """
    usual = (times > 1e-200) & (times < LATEST)
    scale = 10.0 ** (DIGITS - 1 - np.floor(np.log10(np.where(usual, times, 1.0))))
    return np.where(usual, np.rint(np.minimum(times, LATEST) * usual * scale) / scale, np.minimum(times, LATEST))


def by_the_clock(network: Network) -> bool:
    """Whether there are events, and all happen at times that no count affects."""
    return bool(network.events) and not any(species_read(event.trigger) for event in network.events)


def eventful_steps(network: Network, tau: float, steps: int) -> Booleans:
    """Of a network that is `by_the_clock`, the segments that a change of a trigger falls in, or next to."""
    idle = EventEngine(replace(network, events=tuple(replace(each, assignments=()) for each in network.events)))
    edges = on_clock(tau * np.arange(steps + 1))
    rows = np.zeros((steps, idle._width), np.int64), np.zeros(steps, np.uint64), np.full(steps, UNWATCHED)
    changes = np.isfinite(idle._settle(*rows, edges[:-1], edges[1:])[1])
    return np.append(True, changes[:-1]) | changes


class EventEngine:
    """Events that are due happen before a region is tested, also at a segment's first and last instants."""

    name = "direct"
    watch_interval = 0.0

    def __init__(
        self, network: Network, regions: Sequence[Region] = (), boosts: Mapping[int, float] | None = None
    ) -> None:
        triggers = Triggers(network)
        watched = triggers.watched(regions)
        self._network, self._width, self._regions = network, triggers.width, len(regions)
        self._unwatched = len(regions) if len(watched) > len(regions) else UNWATCHED
        self._between = DirectEngine(triggers.widened(), watched, boosts)
        self.event_cost = self._between.event_cost
        source = kernel.settle_source(network.events, triggers, regions)
        self._kernel = Compiled(source, kernel.KERNEL, len(kernel.PARAMETERS))

    def advance(
        self, states: States, keys: Keys, durations: Floats, watch: Integers, start: Floats | None = None
    ) -> Outcome:
        size, species = len(states), len(self._network.species)
        durations, watch, keys = np.asarray(durations, float), np.asarray(watch, np.int64), np.array(keys, np.uint64)
        start = np.zeros(size) if start is None else np.asarray(start, float)
        if np.shape(states) != (size, species) or any(e.shape != (size,) for e in (keys, durations, watch, start)):
            raise ValueError("Each replica needs a count per species, and one key, duration, watch and start.")
        if size and not (durations.min() >= 0 and start.min() >= 0 and watch.max() < self._regions):
            raise ValueError("Times must be zero or more, and each watched region one of the engine's.")
        wide = np.zeros((size, self._width), np.int64)
        wide[:, :species] = states
        now, end = on_clock(start), on_clock(start + durations)
        watched = np.where(watch < 0, self._unwatched, watch)
        elapsed, stop, events = np.zeros(size), np.full(size, ARRIVED, np.int64), np.zeros(size, np.int64)

        rows = np.arange(size)
        while len(rows):
            wide[rows], change, inside = self._settle(wide[rows], keys[rows], watch[rows], now[rows], end[rows])
            rows, change = rows[~inside], change[~inside]
            before, began = elapsed[rows], start[rows]
            until = np.clip(change - began, before, durations[rows])
            leg_keys = next_keys(keys[rows], 0)
            leg = self._between.advance(wide[rows], leg_keys, until - before, watched[rows], began + before)
            wide[rows], keys[rows] = leg.states, next_keys(leg_keys, 0)
            ran_out = leg.stop == TIME_UP
            elapsed[rows] = np.where(ran_out, until, np.minimum(before + leg.elapsed, until))
            latest = np.minimum(np.nextafter(change, 0), end[rows])
            now[rows] = np.where(ran_out, change, np.clip(began + elapsed[rows], now[rows], latest))
            going = (leg.stop == ARRIVED) | (ran_out & np.isfinite(change))
            stop[rows] = np.where(going, ARRIVED, leg.stop)
            events[rows] += leg.events + (ran_out & going)
            rows = rows[going]

        # A replica that an event stopped must not go on from a clock that reads earlier than that event.
        early = np.flatnonzero(stop != TIME_UP)
        behind = early[on_clock(start[early] + elapsed[early]) < now[early]]
        elapsed[behind] = np.minimum(now[behind] * (1 + 10.0 ** (1 - DIGITS)) - start[behind], durations[behind])
        return Outcome(np.ascontiguousarray(wide[:, :species]), elapsed, stop, events)

    def _settle(
        self, states: States, keys: Keys, watch: Integers, now: Floats, end: Floats
    ) -> tuple[States, Floats, Booleans]:
        """The states after the events that are due, when the clock next matters, and which rows have arrived."""
        change, inside, fault = np.empty(len(states)), np.empty(len(states), np.int64), np.zeros(3)
        arrays = states, keys, watch, now, end, change, inside, fault
        if status := self._kernel(len(states), *(each.ctypes.data for each in arrays)):
            raise self._fault(status, int(fault[0]), int(fault[1]), fault[2])
        return states, change, inside > 0

    def _fault(self, status: int, event: int, species: int, value: float) -> InputError:
        network = self._network
        name = network.events[event].name
        if status == kernel.ENDLESS:
            return InputError(
                f"Events set one another off without end: {kernel.MOST_AT_ONCE:,} happened at one instant, the last "
                f"being {name}. Change a trigger, so that they come to rest."
            )
        if status == kernel.UNRESOLVED:
            return InputError(
                f"Cannot tell when a trigger next changes, after time {value:g}: its two sides stay too close. "
                "Write it with time on one side only, as in time >= 10."
            )
        if species >= len(network.species) - network.hidden:
            return InputError(f"A parameter that {name} sets would be infinite or NaN. Check the event's formulas.")
        return InputError(
            f"{network.species[species]} would get a count of {value:g} from {name}. Keep the event's formula "
            "finite and not negative, with max(0, ...) for example."
        )
