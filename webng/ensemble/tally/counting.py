"""Adding one sub-ensemble's segments to its sums. Rows are added in order, so it does not matter how they are cut."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from webng.arrays import Floats, Integers
from webng.ensemble.bins.allocation import Basins, follow
from webng.ensemble.iteration.tables import Rows
from webng.ensemble.records import ARRIVAL, NO_PARENT
from webng.ensemble.tally.basis import Basis
from webng.ensemble.tally.numbering import add_weights, numbered, widened
from webng.jit import jit

LAGS = 16
"""An ancestry is this many sets, four bits each."""
CURVE_POINTS = 64

Running = dict[str, NDArray[Any]]
"""The sums of the present block of time, under the names in SUMS, and all that is carried from block to block."""
SUMS = ("pairs", "moved", "passages", "lagged", "moments")
"""`pairs` numbers the transitions between states, and `moved` has the weight and the segments of each.
`passages` is weighted time and arriving weight by state. The other two are those of docs/method.md."""


def tallied(running: Running, basis: Basis, rows: Rows, sizes: Integers, pairs: Integers | None = None) -> Running:
    """`sizes` are the segments of each iteration, and parents count within the iteration before.

    Each row's pair of states is written to `pairs`.
    """
    if basis.sweep:
        return _with_arrivals(running, basis.sweep, rows, sizes)

    def own(name: str, *shape: int, kind: type = float) -> NDArray[Any]:
        return np.array(running[name]) if name in running else np.zeros(shape, kind)

    bins, size = len(basis.basins.of_bins), basis.committors.shape[1]
    new = {"passages": own("passages", bins * basis.basins.number, 2), "iterations": own("iterations") + len(sizes)}
    new["means"] = own("means", bins, 1 + rows.coordinates.shape[1])
    starts, ends = rows.start_bin, rows.bin
    if basis.by_label:
        starts, ends = (rows.label ^ (rows.flags & ARRIVAL)).astype(np.int32), (rows.label % bins).astype(np.int32)
    pairs = np.empty(len(starts), np.int64) if pairs is None else pairs
    given = basis.basins, rows._replace(start_bin=starts, bin=ends), sizes, own("last", 0, 2, kind=np.int64)
    new["last"] = _follow_states(*given, new["passages"], new["means"], pairs)
    new["pairs"], places = numbered(own("pairs", 0, kind=np.int64), pairs)
    new["moved"] = widened(running.get("moved", np.zeros((0, 2))), len(new["pairs"]))
    add_weights(new["moved"], places, rows.weight)
    done = int(own("iterations"))
    if size:
        new["lagged"], past = own("lagged", LAGS + 1, size, 2, size), own("past", 0, kind=np.uint64)
        new["past"] = _add_lagged(basis.sets, basis.committors, basis.stride, rows, sizes, done, past, new["lagged"])
    if len(basis.linear):
        size = 1 + basis.linear.shape[1] + len(basis.powers)
        new["moments"], values = own("moments", 2 * size, 2 * size), own("values", 0, 3 * size)
        new["values"] = _add_moments(
            basis.linear, basis.powers, basis.stride, rows, sizes, done, values, new["moments"]
        )
    return new


def closed_block(running: Running) -> Running:
    """Take out the sums of the present block of time."""
    return {name: running.pop(name) for name in SUMS if name in running}


def _with_arrivals(running: Running, sweep: int, rows: Rows, sizes: Integers) -> Running:
    """The weight that arrived in each sweep, and by part of the sweep the sum over those that are complete."""
    done, points = int(running.get("iterations", 0)), min(sweep, CURVE_POINTS)
    arriving = np.flatnonzero(rows.flags & ARRIVAL)
    sweeps, steps = np.divmod(done % sweep + np.searchsorted(np.cumsum(sizes), arriving, side="right"), sweep)
    curves = np.zeros(((done % sweep + len(sizes)) // sweep + 1, points))
    curves[0] = running.get("open", 0)
    np.add.at(curves, (sweeps, steps * points // sweep), rows.weight[arriving])
    return {
        "iterations": np.array(done + len(sizes)),
        "open": curves[-1],
        "curve": np.cumsum([running.get("curve", np.zeros(points)), *curves[:-1]], axis=0)[-1],
        "sweeps": np.concatenate([running.get("sweeps", np.zeros(0)), curves[:-1].sum(axis=1)]),
    }


@jit
def _follow_states(
    basins: Basins, rows: Rows, sizes: Integers, last: Integers, passages: Floats, means: Floats, pairs: Integers
) -> Integers:
    """Add to `passages` and `means`, write each row's pair, and return the last basin and stay of the last rows."""
    first = 0
    for size in sizes:
        now = np.empty((size, 2), np.int64)
        for row in range(size):
            at = first + row
            weight, parent, start, end = rows.weight[at], rows.parent[at], rows.start_bin[at], rows.bin[at]
            if max(start, end) >= len(means) or min(start, end) < 0 or parent >= len(last) > 0:
                raise IndexError("a segment's bin or parent is out of range")
            if not len(last):
                basin, stay = basins.of_bins[start], basins.rest
            elif parent == NO_PARENT:
                basin, stay = basins.number - 1, 0
            else:
                basin, stay = last[parent, 0], last[parent, 1]
            arrived = rows.flags[at] & ARRIVAL > 0
            now[row, 0], now[row, 1] = follow(basins, basin, stay, start, end, arrived)
            state = start * basins.number + basin
            pairs[at] = state * len(passages) + end * basins.number + now[row, 0]
            passages[state, 0] += weight * rows.duration[at]
            passages[state, 1] += weight * arrived
            means[end, 0] += weight
            for column in range(rows.coordinates.shape[1]):
                means[end, 1 + column] += weight * rows.coordinates[at, column]
        first, last = first + size, now
    return last


@jit
def _add_lagged(
    sets: Integers, committors: Floats, stride: int, rows: Rows, sizes: Integers, done: int, past: Any, lagged: Floats
) -> Any:
    """Return each row's ancestry. One that never left its set is added once, in the extra last lag."""
    first, ones = 0, np.uint64(0x1111111111111111)
    for iteration in range(len(sizes)):
        now, shift = np.empty(sizes[iteration], np.uint64), np.uint64(4 if (done + iteration) % stride else 0)
        for row in range(len(now)):
            at = first + row
            weight, start, end = rows.weight[at], rows.start_bin[at], rows.bin[at]
            own = np.uint64(max(sets[start], 0))
            now[row] = ((past[rows.parent[at]] >> shift) << np.uint64(4)) | own if len(past) else own * ones
            steady = now[row] == own * ones
            for lag in range(0 if min(sets[start], sets[end]) < 0 else 1 if steady else LAGS):
                slot, came_from = LAGS if steady else lag, np.int64((now[row] >> np.uint64(4 * lag)) & np.uint64(15))
                for column in range(committors.shape[1]):
                    lagged[slot, came_from, 0, column] += weight * committors[start, column]
                    lagged[slot, came_from, 1, column] += weight * (committors[end, column] - committors[start, column])
        first, past = first + len(now), now
    return past


@jit
def _functions(linear: Floats, powers: Integers, coordinates: Floats, values: Floats) -> None:
    """For each row 1, the linear functions, and the monomials in the first of them, squashed to stay bounded."""
    count = linear.shape[1]
    raised = np.ones((powers.shape[1], 8))
    for row in range(len(values)):
        values[row, 0] = 1
        for function in range(count):
            total = linear[-1, function]
            for column in range(len(linear) - 1):
                total += linear[column, function] * coordinates[row, column]
            values[row, 1 + function] = total
        for mode in range(len(raised)):
            squashed = 2 * values[row, 1 + mode] / np.sqrt(9 + values[row, 1 + mode] ** 2)
            for power in range(1, 8):
                raised[mode, power] = raised[mode, power - 1] * squashed
        for term in range(len(powers)):
            total = 1.0
            for mode in range(len(raised)):
                total *= raised[mode, powers[term, mode]]
            values[row, 1 + count + term] = total


@jit
def _add_moments(
    linear: Floats,
    powers: Integers,
    stride: int,
    rows: Rows,
    sizes: Integers,
    done: int,
    before: Floats,
    moments: Floats,
) -> Floats:
    """Add w [f(start), f(ancestor)]ᵀ [f(start), f(end) - f(start)], with an ancestor one to two strides before.

    Each row carries f at its end, at that ancestor, and at the one that is next to serve.
    """
    first, size = 0, len(moments) // 2
    for iteration in range(len(sizes)):
        count, shifts = sizes[iteration], (done + iteration) % stride == 0
        now, left, right = np.zeros((count, 3 * size)), np.empty((count, 2 * size)), np.empty((count, 2 * size))
        _functions(linear, powers, rows.coordinates[first:], now)
        older, newer = (2 * size, 0) if shifts else (size, 2 * size)
        for row in range(count if len(before) else 0):
            earlier, weight = before[rows.parent[first + row]], rows.weight[first + row]
            for each in range(size):
                now[row, size + each], now[row, 2 * size + each] = earlier[older + each], earlier[newer + each]
                right[row, each], right[row, size + each] = earlier[each], now[row, each] - earlier[each]
                left[row, each], left[row, size + each] = weight * earlier[each], weight * earlier[older + each]
        if done + iteration >= 2 * stride:
            moments += left.T @ right
        first, before = first + count, now
    return before
