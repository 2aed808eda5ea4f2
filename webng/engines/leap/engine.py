"""The leap engine."""

from collections.abc import Mapping, Sequence

import numpy as np

from webng.arrays import Floats, Integers, Keys, States
from webng.engines.base import TIME_UP, Outcome, next_keys
from webng.engines.direct import DirectEngine
from webng.engines.leap.kernel import INVALID, NEAR, run_rows
from webng.engines.leap.rates import workspace
from webng.engines.leap.split import MOST_COUNT, split, unsupported, why_not
from webng.engines.leap.tables import tabulate
from webng.errors import InputError
from webng.model.formulas.evaluate import bad_propensity, propensities
from webng.model.network import Network, Region

STEP_COST = 40.0
"""Nanoseconds for a candidate event. The kernel counts its other work in the same unit."""


def segment_cost(network: Network) -> float:
    """Nanoseconds that a segment takes however short it is: each leaped count is bounded, and at the end drawn."""
    return STEP_COST * (1 + 4 * len(split(network, {}).decays))


class LeapEngine:
    """Exact simulation that never visits the births and deaths of the leaped species one by one."""

    name = "leap"
    event_cost = STEP_COST
    watch_interval = 0.0

    def __init__(
        self, network: Network, regions: Sequence[Region] = (), boosts: Mapping[int, float] | None = None
    ) -> None:
        if reason := why_not(network):
            raise InputError(f"{reason} Use --engine direct.")
        for region in regions:
            if function := unsupported(region.condition):
                raise InputError(f"The leap engine cannot watch {function} in {region.text!r}. Use --engine direct.")
        self._network = network
        self._tables = tabulate(network, split(network, boosts or {}), regions, boosts or {})
        self._direct = DirectEngine(network, regions, boosts) if self._tables.regions["leaped"].any() else None

    def advance(
        self, states: States, keys: Keys, durations: Floats, watch: Integers, start: Floats | None = None
    ) -> Outcome:
        """See `Engine.advance`. No rate here reads the clock, so `start` plays no part.

        A replica that is too near its region for any bounds goes through an eighth of a window event by event.
        """
        end = self.advance_within(np.iinfo(np.int64).max, states, keys, durations, watch)
        going, turn = np.flatnonzero(end.stop == NEAR), 0
        if len(going):
            keys, durations, watch = (np.broadcast_to(each, len(states)) for each in (keys, durations, watch))
        while len(going) and self._direct:
            turn += 1
            left, fresh = np.maximum(durations[going] - end.elapsed[going], 0), next_keys(keys[going], turn)
            if turn % 2:
                spell = np.minimum(left, self._tables.window / 8)
                part = self._direct.advance(end.states[going], fresh, spell, watch[going])
                part.stop[(part.stop == TIME_UP) & (spell < left)] = NEAR
                part.events = np.ceil(part.events * self._direct.event_cost / STEP_COST).astype(np.int64)
            else:
                part = self.advance_within(np.iinfo(np.int64).max, end.states[going], fresh, left, watch[going])
            end.states[going], end.stop[going] = part.states, part.stop
            end.elapsed[going] = np.where(part.stop == TIME_UP, durations[going], end.elapsed[going] + part.elapsed)
            end.events[going] += part.events
            end.breaches += part.breaches
            going = going[part.stop == NEAR]
        return end

    def advance_within(
        self, most_steps: int, states: States, keys: Keys, durations: Floats, watch: Integers
    ) -> Outcome:
        """Advance, but stop a replica that has taken this many steps."""
        count = len(states)
        states = np.array(states, np.int64, order="C").reshape(count, len(self._network.species))
        keys, times, watch = (
            np.full(count, keys, np.uint64),
            np.full(count, durations, float),
            np.full(count, watch, np.int64),
        )
        if not (np.isfinite(times).all() and (watch < len(self._tables.regions)).all()):
            raise ValueError("Durations must be finite, and `watch` must index the engine's regions.")
        stops, steps = np.zeros(count, np.int64), np.zeros(count, np.int64)
        rows = states, keys, times, watch, stops, steps
        breaches = run_rows(self._tables, workspace(self._tables), rows, most_steps)
        if (stops == INVALID).any():
            raise self._fault(states[np.argmax(stops == INVALID)])
        return Outcome(states, times, stops, steps, breaches)

    def _fault(self, state: Integers) -> InputError:
        values = propensities(self._network, state[np.newaxis])[0]
        if not (np.isfinite(values) & (values >= 0)).all():
            return bad_propensity(self._network, state)
        return InputError(
            f"Reaction {self._network.reactions[np.argmax(values)].name} has a propensity of {values.max():g}, "
            f"and counts would pass {MOST_COUNT:.0e}. Check its rate, and that the model's counts stay bounded."
        )
