"""The event loop: candidates arrive at the bounds on the propensities, and are thinned to the true rates."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from webng.arrays import Floats, Integers, Keys, Record, States
from webng.engines.base import ARRIVED, TIME_UP
from webng.engines.leap.draws import exponential, seed, uniform
from webng.engines.leap.pool import age, draw, fill, give, take
from webng.engines.leap.rates import (
    OVER_WINDOW,
    Work,
    accepts,
    drawn_value,
    form_range,
    rate_slot,
    refresh,
)
from webng.engines.leap.tables import Tables
from webng.jit import inline, jit, part, source_digest

INVALID = -3
"""The replica stopped at a propensity that is negative, NaN or too large."""
EXHAUSTED = -4
"""The replica stopped because it had used up its steps."""
NEAR = -5
"""The replica stopped because no window worth having keeps it out of its region."""

_CANCELLED = 1e-6
"""A level that falls to this share of what it was has lost digits, and is worked out afresh."""
_WINDOW_EVENTS = 100
"""A window costs about as much as this many births and deaths, drawn one by one."""


@inline
def _open_slot(work: Work, species: int) -> None:
    replica = work.replica[0]
    work.holder[replica.slots], work.slot_of[species] = species, replica.slots
    replica.slots += 1


@inline
def _load(tables: Tables, work: Work, states: States, row: int) -> None:
    for species in range(states.shape[1]):
        work.counts[species] = states[row, species]
    slots = np.uint32(0)
    for species in tables.slow:  # an absent one is overwritten by the next, which spares a branch
        work.holder[slots], work.slot_of[species] = species, slots
        slots = np.uint32(slots + (work.counts[species] > 0))
    work.replica[0].slots = slots
    for index in range(len(work.pools)):
        pool = work.pools[index]
        fill(pool, float(work.counts[pool.species]), 0.0)
        pool.level = pool.peak_level = pool.floor = 0.0
        pool.roof = np.inf


@inline
def _store(work: Work, now: float, states: States, row: int) -> None:
    for index in range(len(work.pools)):
        pool = work.pools[index]
        draw(pool, now, work.replica[0])
        work.counts[pool.species] = pool.cohort
    for species in range(states.shape[1]):
        states[row, species] = work.counts[species]


@inline
def _sum_slots(work: Work) -> float:
    total = 0.0
    for slot in range(work.replica[0].slots):
        total += work.slot_rates[slot]
        work.slot_sums[slot + 1] = total
    return total


@inline
def _choose(tables: Tables, work: Work, mark: float) -> tuple[int, int]:
    """The slot and the channel in which a point below the total bound falls."""
    slot = 0
    for other in range(work.replica[0].slots):
        slot += work.slot_sums[other + 1] <= mark
    mark -= work.slot_sums[slot]
    span = tables.owners[work.holder[slot]].channels
    channel = np.int64(span.first)
    for other in range(span.first, span.last - 1):
        channel += work.channel_sums[other] <= mark
    return slot, int(channel)


@inline
def _change_slow(tables: Tables, work: Work, channel: Record, slot: int) -> None:
    replica, owner, successor = work.replica[0], work.holder[slot], channel.successor
    if successor >= 0 and work.counts[owner] == 1 and work.counts[successor] == 0:
        work.counts[owner], work.counts[successor] = 0, 1
        work.holder[slot], work.slot_of[successor] = successor, slot
        rate_slot(tables, work, slot)
        return
    for index in range(channel.slow_changes.first, channel.slow_changes.last):
        species = tables.changes[index].target
        was_present = work.counts[species] > 0
        work.counts[species] += tables.changes[index].step
        if work.counts[species] > 0:
            if not was_present:
                _open_slot(work, species)
            rate_slot(tables, work, work.slot_of[species])
        elif was_present:
            replica.slots -= 1
            freed, moved = work.slot_of[species], work.holder[replica.slots]
            work.holder[freed], work.slot_of[moved] = moved, freed
            work.slot_rates[freed] = work.slot_rates[replica.slots]


@inline
def _change_pools(tables: Tables, work: Work, channel: Record, now: float) -> bool:
    """Move molecules and birth rates, and say whether that outgrew what a bound had assumed."""
    outgrown = False
    for index in range(channel.pool_changes.first, channel.pool_changes.last):
        pool, step = work.pools[tables.changes[index].target], tables.changes[index].step
        if step > 0:
            give(pool, step, now, work.replica[0])
        else:
            take(pool, -step, now, work.replica[0])
        pool.net += step
        outgrown |= pool.bounded & (abs(pool.net) > pool.room)
    for index in range(channel.shifts.first, channel.shifts.last):
        pool = work.pools[tables.shifts[index].pool]
        age(pool, now)
        level = pool.level + tables.shifts[index].level
        outgrown |= (pool.bounded & (level > pool.top_level)) | (level < _CANCELLED * pool.level)
        pool.level, pool.peak_level = level, max(level, pool.peak_level)
    return outgrown


@inline
def _turnover(work: Work) -> float:
    """Roughly, the births and deaths in a unit of time."""
    total = 0.0
    for index in range(len(work.pools)):
        pool = work.pools[index]
        total += pool.decay * (pool.level + pool.cohort)
    return total


@part
def _run(tables: Tables, work: Work, duration: float, watch: int, most_steps: int) -> tuple[float, int]:
    """Simulate the loaded replica, and return when and why it stopped."""
    replica = work.replica[0]
    now = window_end = 0.0
    stale, window = True, tables.window
    while True:
        # Between runs of events: renew the bounds, and see whether they keep it out of the region.
        if now >= duration and (now > 0 or watch < 0):
            return duration, TIME_UP
        if stale or now >= window_end:
            new_window = now >= window_end
            if new_window:
                window_end = now + (duration - now) / np.ceil(max((duration - now) / window, 1.0))
                window_end = duration if duration - now <= window else window_end
                window = min(2 * window, tables.window)
            if not refresh(tables, work, now, window_end, new_window):
                return now, INVALID
            replica.steps *= now > 0  # the first bounds and the last draws are the cost of a segment
        if watch >= 0 and form_range(tables, work, tables.regions[watch], now, OVER_WINDOW)[1] > 0.5:
            if not tables.regions[watch].leaped or drawn_value(tables, work, tables.regions[watch], now) > 0.5:
                return now, ARRIVED
            window, window_end = (window_end - now) / 3, now  # shorter windows have tighter bounds
            if window * _turnover(work) < _WINDOW_EVENTS:
                return now, NEAR if duration > 0 else TIME_UP
            continue

        stale = False
        total = _sum_slots(work)
        while True:
            if not total < np.inf:
                return now, INVALID
            if replica.steps > most_steps:
                return now, EXHAUSTED
            now += exponential(replica) / total
            if not now < window_end:
                now = window_end
                break
            replica.steps += 1
            slot, index = _choose(tables, work, uniform(replica) * total)
            channel = tables.channels[index]
            if not accepts(tables, work, channel, now):
                continue
            if channel.boosted >= 0:
                return now, channel.boosted
            _change_slow(tables, work, channel, slot)
            stale = _change_pools(tables, work, channel, now) | channel.reforms
            if stale | channel.watched:
                break
            total = _sum_slots(work)


Rows = tuple[States, Keys, Floats, Integers, Integers, Integers]
"""States, keys, durations, watched regions, stops and steps. Durations become the times elapsed."""


@part
def _run_all(tables: Tables, work: Work, rows: Rows, most_steps: int) -> None:
    states, keys, times, watch, stops, steps = rows
    replica = work.replica[0]
    for row in range(len(states)):
        seed(replica, keys[row])
        replica.steps = 0
        _load(tables, work, states, row)
        times[row], stops[row] = _run(tables, work, times[row], watch[row], most_steps)
        steps[row] = max(replica.steps, 1)
        _store(work, times[row], states, row)
        if stops[row] == INVALID:
            return


def _entry(digest: str) -> Callable[[Tables, Work, Rows, int], int]:
    """The kernel. Numba's cache is keyed on what a function closes over, and so on every part's source."""

    @jit
    def run_rows(tables: Tables, work: Work, rows: Rows, most_steps: int) -> int:
        if digest:
            _run_all(tables, work, rows, most_steps)
        return work.replica[0].breaches

    return run_rows


run_rows = _entry(source_digest(*Path(__file__).parent.glob("*.py")))
