"""The working state of one replica, and the bounds on its propensities."""

from typing import NamedTuple

import numpy as np

from webng.arrays import Floats, Integers, Record
from webng.engines.leap.draws import STREAM, uniform
from webng.engines.leap.pool import age, bound, draw, narrow
from webng.engines.leap.ranges import Range, evaluate
from webng.engines.leap.split import MOST_COUNT
from webng.engines.leap.tables import Tables
from webng.jit import inline

REPLICA = np.dtype([*STREAM, ("steps", np.int64), ("breaches", np.int64), ("slots", np.uint32)], align=True)

OVER_WINDOW, NARROWED, DRAWN = range(3)
"""How closely the leaped counts are to be known: until the window ends, now, or now and exactly."""


class Work(NamedTuple):
    """One thread's memory. Each slow species that is present has a slot."""

    replica: Record
    pools: Record
    counts: Integers
    slot_of: Integers
    holder: Integers
    slot_rates: Floats
    """The bound on the propensity of all the reactions that each slot's holder owns."""
    slot_sums: Floats
    """Their running sum, from 0."""
    channel_sums: Floats
    """The running sum of the bounds within each owner."""
    form_roofs: Floats
    levels: Floats
    ranges: Floats
    stack: Floats


def workspace(tables: Tables) -> Work:
    size = len(tables.owners)
    return Work(
        np.zeros(1, REPLICA),
        tables.pools.copy(),
        np.ones(size, np.int64),
        np.zeros(size, np.uint32),
        np.zeros(size, np.uint32),
        np.zeros(size),
        np.zeros(size + 1),
        np.zeros(len(tables.channels)),
        np.zeros(len(tables.forms)),
        np.zeros(len(tables.pools)),
        np.zeros((size, 2)),
        np.zeros((len(tables.program), 2)),
    )


@inline
def _pair_value(form: Record, x: float, y: float) -> float:
    return x * max(form.slope * y + form.offset, 0.0)


@inline
def form_range(tables: Tables, work: Work, form: Record, now: float, detail: int) -> Range:
    """The range of a form, or of a region's condition."""
    low = high = 1.0
    for index in range(form.factors.first, form.factors.last):
        factor = tables.factors[index]
        if factor.pool < 0:
            least = most = float(work.counts[factor.species])
        else:
            pool = work.pools[factor.pool]
            if detail == NARROWED:
                narrow(pool, now)
            elif detail == DRAWN:
                draw(pool, now, work.replica[0])
            least, most = (pool.floor, pool.roof) if detail == OVER_WINDOW else (pool.low, pool.high)
        work.ranges[factor.species, 0], work.ranges[factor.species, 1] = least, most
        taken = float(factor.skip)
        while taken < factor.skip + factor.order:
            low *= max(least - taken, 0.0)
            high *= max(most - taken, 0.0)
            taken += 1
    if form.program.first == form.program.last or high == 0:
        return low, high
    work.replica[0].steps += 1 + (form.program.last - form.program.first) // 8
    least, most = evaluate(tables.program, form.program.first, form.program.last, work.ranges, work.stack)
    return low * least, high * most


@inline
def drawn_value(tables: Tables, work: Work, form: Record, now: float) -> float:
    return form_range(tables, work, form, now, DRAWN)[0]


@inline
def accepts(tables: Tables, work: Work, channel: Record, now: float) -> bool:
    """Accept a candidate with probability propensity / bound, drawing counts only if they could matter."""
    form, roof, replica = tables.forms[channel.form], work.form_roofs[channel.form], work.replica[0]
    if not form.leaped:
        return roof > 0
    mark = uniform(replica) * roof
    if form.paired:
        x, y = work.pools[form.x], work.pools[form.y]
        narrow(x, now)
        narrow(y, now)
        low, high = _pair_value(form, x.low, y.low), _pair_value(form, x.high, y.high)
    else:
        low, high = form_range(tables, work, form, now, NARROWED)
    if low <= mark < high:
        value = drawn_value(tables, work, form, now)
        replica.breaches += not low <= value <= high
        return mark < value
    return mark < low


@inline
def rate_slot(tables: Tables, work: Work, slot: int) -> None:
    """Bound the propensities of the reactions that a slot's holder owns."""
    owner = work.holder[slot]
    span, count, total = tables.owners[owner].channels, float(work.counts[owner]), 0.0
    for index in range(span.first, span.last):
        channel = tables.channels[index]
        total += count * channel.rate * work.form_roofs[channel.form]
        work.channel_sums[index] = total
    work.slot_rates[slot] = total


@inline
def _set_levels(tables: Tables, work: Work, now: float) -> bool:
    """Work out every birth rate afresh, and say whether all are valid."""
    for index in range(len(work.pools)):
        work.levels[index] = 0.0
    for slot in range(work.replica[0].slots):
        owner = work.holder[slot]
        span = tables.owners[owner].births
        for index in range(span.first, span.last):
            birth = tables.births[index]
            work.levels[birth.pool] += work.counts[owner] * birth.level * work.form_roofs[birth.form]
    for index in range(len(work.pools)):
        pool, level = work.pools[index], work.levels[index]
        if not level < MOST_COUNT:
            return False
        if level != pool.level:
            if pool.clock != now:
                age(pool, now)
            pool.level, pool.peak_level = level, max(level, pool.peak_level)
    return True


@inline
def _roof_forms(tables: Tables, work: Work, now: float, leaped: bool) -> None:
    for index in range(len(tables.forms)):
        form = tables.forms[index]
        if form.leaped != leaped:
            continue
        if form.paired:
            work.form_roofs[index] = _pair_value(form, work.pools[form.x].roof, work.pools[form.y].roof)
        else:
            roof = form_range(tables, work, form, now, OVER_WINDOW)[1]
            work.form_roofs[index] = roof if roof >= 0 else np.nan


@inline
def refresh(tables: Tables, work: Work, now: float, until: float, new_window: bool) -> bool:
    """Renew the bounds that no longer hold, and all that follows from them. False if a birth rate is invalid.

    Any other invalid propensity makes the total NaN or infinite.
    """
    replica = work.replica[0]
    _roof_forms(tables, work, now, False)
    if not _set_levels(tables, work, now):
        return False
    for index in range(len(work.pools)):
        pool = work.pools[index]
        if pool.bounded and (new_window or pool.level > pool.top_level or abs(pool.net) > pool.room):
            pool.top_level = pool.peak_level
            if new_window:
                pool.peak_level = pool.level
            bound(pool, now, until)
            replica.steps += 1
    _roof_forms(tables, work, now, True)
    for slot in range(replica.slots):
        rate_slot(tables, work, slot)
    replica.steps += 1 + (replica.slots + len(tables.forms)) // 4
    return True
