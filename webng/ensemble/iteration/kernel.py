"""The loop itself. An iteration depends on the replicas, the key and its own number alone, however calls are cut."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from webng.arrays import Floats
from webng.engines.base import ARRIVED
from webng.ensemble import bins
from webng.ensemble.bins.allocation import Allocation, Basins, follow
from webng.ensemble.bins.assign import Geometry, Scratch, place
from webng.ensemble.iteration.calls import BINS, CORES, ask
from webng.ensemble.iteration.propagate import propagate
from webng.ensemble.iteration.resample import mixed, resample
from webng.ensemble.iteration.tables import Batch, Paths, Pool, Rows, Rules, Strata
from webng.ensemble.records import ARRIVAL, FORKED, NO_PARENT, VISITOR
from webng.jit import inline, jit, part, source_digest

TIME, EVENTS, SEGMENTS, WEIGHT = range(4)
"""The columns of the totals of each iteration."""


class Work(NamedTuple):
    rules: Rules
    basins: Basins
    allocation: Allocation
    geometry: Geometry
    scratch: Scratch
    strata: Strata
    pool: Pool
    paths: Paths
    batch: Batch
    rows: Rows


@inline
def _send_back(rules: Rules, basins: Basins, pool: Pool, row: int) -> None:
    for species in range(len(rules.initial)):
        pool.states[row, species] = rules.initial[species]
    pool.bins[row], pool.labels[row], pool.parents[row] = rules.initial_bin, 0, NO_PARENT
    pool.basins[row], pool.stays[row] = basins.number - 1, 0


@part
def _take(pool: Pool, paths: Paths, batch: Batch, rows: Rows, first: int, count: int, key: np.uint64) -> None:
    """Make the chosen replicas the start of as many segments."""
    species = pool.states.shape[1]
    for row in range(count):
        source = paths.source[row]
        for each in range(species):
            batch.ends[row, each] = pool.states[source, each]
        rows.parent[first + row], rows.start_bin[first + row] = pool.parents[source], pool.bins[source]
        paths.labels[row], paths.basins[row] = pool.labels[source], pool.basins[source]
        paths.stays[row], paths.keys[row], paths.source[row] = pool.stays[source], mixed(key, row), row
    for row in range(count):
        for each in range(species):
            pool.states[row, each] = batch.ends[row, each]


@part
def _record(rules: Rules, pool: Pool, paths: Paths, rows: Rows, first: int, unforked: int, count: int) -> float:
    """Write all but the segments' bins, and return their weight."""
    total = 0.0
    for row in range(count):
        arrived = paths.stop[row] == ARRIVED
        rows.weight[first + row], rows.duration[first + row] = paths.weights[row], paths.elapsed[row]
        rows.label[first + row], rows.flags[first + row] = paths.labels[row] ^ arrived, ARRIVAL * arrived
        total += paths.weights[row]
    for row in range(unforked, count):
        source = first + paths.source[row]
        rows.parent[first + row], rows.start_bin[first + row] = rows.parent[source], rows.start_bin[source]
        rows.flags[first + row] |= FORKED
    coordinates = rows.coordinates[first:]
    for row in range(count):
        for column in range(coordinates.shape[1]):
            coordinates[row, column] = 0
    for term in range(len(rules.terms)):
        column, species, coefficient = rules.terms[term, 0], rules.terms[term, 1], rules.coefficients[term]
        for row in range(count):
            coordinates[row, column] += coefficient * pool.states[row, species]
    for row in range(count if rules.times_exits else 0):
        coordinates[row, -1] = paths.left[row]
    return total


@part
def _settle(work: Work, first: int, count: int, scale: float) -> None:
    """Make the ends of the segments the replicas of the next iteration."""
    rules, pool, paths, rows = work.rules, work.pool, work.paths, work.rows
    for row in range(count):
        at, source = first + row, paths.source[row]
        pool.weights[row], pool.labels[row], pool.parents[row] = scale * paths.weights[row], rows.label[at], row
        pool.bins[row], arrived = rows.bin[at], rows.flags[at] & ARRIVAL > 0
        if rules.recycles and arrived:
            _send_back(rules, work.basins, pool, row)
            rows.bin[at] = rules.initial_bin
        else:
            pool.basins[row], pool.stays[row] = follow(
                work.basins, paths.basins[source], paths.stays[source], rows.start_bin[at], rows.bin[at], arrived
            )
            elsewhere = pool.basins[row] != work.basins.of_bins[rows.bin[at]]
            rows.flags[at] |= VISITOR * (elsewhere & (pool.basins[row] != rules.source_basin))


@part
def _iterate(work: Work, count: int, first: int, step: int, key: np.uint64, totals: Floats) -> int:
    """One iteration, recorded from row `first` on. Returns its number of segments, or -1 on an error."""
    rules, pool, paths, batch, rows = work.rules, work.pool, work.paths, work.batch, work.rows
    unforked = resample(
        rules, work.allocation, pool, count, work.strata, step, mixed(key, 0), paths.source, paths.weights
    )
    _take(pool, paths, batch, rows, first, unforked, mixed(key, 1))
    count = propagate(rules, pool, paths, batch, unforked, step * rules.tau, totals)
    if count < 0:
        return -1
    totals[SEGMENTS], totals[WEIGHT] = count, _record(rules, pool, paths, rows, first, unforked, count)
    if rules.ask_cores and not ask(batch, CORES, first, count, step):
        return -1
    if not rules.ask_bins:
        left, stop = max(0.0, 1 - (step + 1) / max(rules.sweep, 1)), first + count
        place(work.geometry, work.scratch, rows.coordinates[first:stop], rows.label[first:stop], left, rows.bin[first:])
    elif not ask(batch, BINS, first, count, step):
        return -1
    _settle(work, first, count, rules.total / totals[WEIGHT])
    return count


Loop = Callable[[Work, int, int, int, np.uint64, Floats], tuple[int, int, int]]


def _entry(digest: str) -> Loop:
    @jit
    def run(work: Work, count: int, iteration: int, step: int, key: np.uint64, totals: Floats) -> tuple[int, int, int]:
        """Iterate for each row of `totals`, while there is room. Returns the iterations, the replicas and the step."""
        rules, first = work.rules, 0
        for done in range(len(totals) if digest else 0):
            if count < 0 or first + rules.most > len(work.rows.weight):
                return done, count, step
            if rules.restart and step >= rules.restart:
                _send_back(rules, work.basins, work.pool, 0)
                work.pool.weights[0], count, step = rules.total, 1, 0
            count = _iterate(work, count, first, step, mixed(key, iteration + done), totals[done])
            first, step = first + count, step + 1
        return len(totals), count, step

    return run


run = _entry(source_digest(*Path(__file__).parent.glob("*.py"), *Path(bins.__file__).parent.glob("*.py")))
