"""The sums for the duration of a switch. A replica's age is the time since it was last in the region it came from.

Unlike the other sums these are not kept in blocks of time, and the run file's rows cannot give them again.
"""

from __future__ import annotations

import numpy as np

from webng.arrays import Floats, Integers
from webng.engines.base import NEVER
from webng.ensemble.iteration.tables import Rows
from webng.ensemble.records import ARRIVAL
from webng.ensemble.tally.counting import Running
from webng.ensemble.tally.numbering import numbered, widened
from webng.jit import jit

AWAY, TOUCHED, AGED_AWAY, AGED_TOUCHED, GAINED = range(5)
"""For each pair of states: the weight that kept out of the region, and that which touched it; both times the age at the
start; and the weight times the age that the segment added, or left it with."""
COLUMNS = 5


def with_ages(
    earlier: Running, pairs: Integers, rows: Rows, sizes: Integers, left: Floats, burn_in: int, views: int
) -> Running:
    """`pairs` are those of the rows. A second view sees the region only in every other iteration."""
    done, ages = int(earlier.get("aged_iterations", 0)), np.array(earlier.get("ages", np.zeros((0, views))))
    known, places = numbered(np.array(earlier.get("aged_pairs", ()), np.int64), pairs)
    sums = widened(earlier.get("aged", np.zeros((0, views * COLUMNS))), len(known))
    ages = _add(places, rows, sizes, left, done, burn_in, sums, ages)
    return {"aged_pairs": known, "aged": sums, "ages": ages, "aged_iterations": np.array(done + len(sizes))}


@jit
def _add(
    places: Integers, rows: Rows, sizes: Integers, left: Floats, done: int, burn_in: int, sums: Floats, ages: Floats
) -> Floats:
    first, views = 0, ages.shape[1]
    for iteration, size in enumerate(sizes):
        now = np.empty((size, views))
        for row in range(size):
            at = first + row
            weight, slot = rows.weight[at] if done + iteration >= burn_in else 0.0, places[at]
            for view in range(views):
                age = ages[rows.parent[at], view] if len(ages) else 0.0
                touched = left[at] != NEVER and (done + iteration) % (1 + view) == 0
                gained = max(0.0, rows.duration[at] - left[at]) if touched else rows.duration[at]
                sums[slot, view * COLUMNS + AWAY + touched] += weight
                sums[slot, view * COLUMNS + AGED_AWAY + touched] += weight * age
                sums[slot, view * COLUMNS + GAINED] += weight * gained
                now[row, view] = 0.0 if rows.flags[at] & ARRIVAL else gained + age * (not touched)
        first, ages = first + size, now
    return ages
