"""Splitting and merging: how many replicas each stratum should have, and which ones."""

import numpy as np

from webng.arrays import Floats, Integers
from webng.ensemble.bins.allocation import Allocation
from webng.ensemble.iteration.tables import Pool, Rules, Strata
from webng.jit import inline, part

LIGHTEST = 1e-270
"""No replica is split or forked below this weight, which keeps all weights far above underflow."""

_TOTAL, _COVERED, _DENSITY, _EACH = range(4)
_NEXT, _END, _LAST = range(3)


@inline
def mixed(key: np.uint64, number: int) -> np.uint64:
    """The key of what has this number among the things that follow from a key, by SplitMix64's bijection."""
    value = key + np.uint64(number + 1) * np.uint64(0xD1B54A32D192ED03)
    value = (value ^ (value >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    value = (value ^ (value >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return value ^ (value >> np.uint64(31))


@inline
def _uniform(key: np.uint64, number: int) -> float:
    return (mixed(key, number) >> np.uint64(11)) * 2.0**-53


@part
def _sum_strata(pool: Pool, count: int, strata: Strata, basins: int) -> int:
    """List the occupied strata, with the weight and the last replica of each."""
    occupied = 0
    for row in range(count):
        stratum = pool.bins[row] * basins + pool.basins[row]
        slot = strata.slots[stratum]
        if slot < 0:
            slot = strata.slots[stratum] = occupied
            strata.occupied[slot], strata.sums[slot, _TOTAL] = stratum, 0
            occupied += 1
        strata.of_rows[row] = slot
        strata.sums[slot, _TOTAL] += pool.weights[row]
        strata.counts[slot, _LAST] = row
    return occupied


@part
def _set_targets(rules: Rules, allocation: Allocation, strata: Strata, occupied: int, step: int, key: np.uint64) -> int:
    """Give each stratum its teeth and its places among the new replicas, and return how many there are in all."""
    stages, basins = allocation.importance.shape[:2]
    stage = min(stages - 1, (2 * step + 1) * stages // max(2 * rules.sweep, 1))
    importance, quota = allocation.importance[stage], rules.quota * allocation.sizes[stage]
    groups, sums, claims = strata.groups, strata.sums, 0.0
    for label in range(2):
        for basin in range(basins):
            groups[label, basin] = 0
    for slot in range(occupied):
        place, basin = divmod(strata.occupied[slot], basins)
        sums[slot, _EACH] = sums[slot, _TOTAL] * importance[basin, place] * allocation.thrift[place]
        groups[rules.bin_labels[place], basin] += sums[slot, _EACH]
        claims += allocation.thrift[place]
    spare = 1.0
    for label in range(2):
        for basin in range(basins):
            spare -= allocation.shares[label, basin] if groups[label, basin] > 0 else 0
    even, end = quota if rules.per_bin else quota * spare / claims, 0
    for slot in range(occupied):
        strata.slots[strata.occupied[slot]] = -1
        place, basin = divmod(strata.occupied[slot], basins)
        label, total, wanted = rules.bin_labels[place], sums[slot, _TOTAL], even * allocation.thrift[place]
        if groups[label, basin] > 0:
            wanted += quota * allocation.shares[label, basin] * (sums[slot, _EACH] / groups[label, basin])
        teeth = max(1, int(min(wanted + _uniform(key, 2 * slot), total / LIGHTEST)))
        teeth = 1 if label >= rules.directions else teeth
        strata.counts[slot, _NEXT], strata.counts[slot, _END] = end, end + teeth
        sums[slot, _DENSITY], sums[slot, _EACH] = teeth / total, total / teeth
        sums[slot, _COVERED] = end + _uniform(key, 2 * slot + 1)
        end += teeth
    return end


@part
def resample(
    rules: Rules,
    allocation: Allocation,
    pool: Pool,
    count: int,
    strata: Strata,
    step: int,
    key: np.uint64,
    chosen: Integers,
    weights: Floats,
) -> int:
    """Write the replicas that go on and their new weights, stratum by stratum, and return their number.

    In a stratum of weight W and target n, the replicas' weights are laid end to end, and a comb of n teeth
    W/n apart is dropped on them at a uniform offset. A replica of weight w is copied once per tooth,
    nw/W times on average, and each copy weighs W/n. Its expected weight is thus w, and W is conserved.
    """
    occupied = _sum_strata(pool, count, strata, allocation.importance.shape[1])
    total = _set_targets(rules, allocation, strata, occupied, step, key)
    sums, counts = strata.sums, strata.counts
    for place in range(total + 1):
        chosen[place] = -1
    for row in range(count):  # each replica marks its first tooth, with no branch to mispredict
        slot = strata.of_rows[row]
        sums[slot, _COVERED] += pool.weights[row] * sums[slot, _DENSITY]
        first, end = counts[slot, _NEXT], counts[slot, _END]
        stop = end if row == counts[slot, _LAST] else min(end, int(sums[slot, _COVERED]))
        chosen[first if stop > first else total] = row
        counts[slot, _NEXT] = stop
    for place in range(1, total):
        marked, before = chosen[place], chosen[place - 1]
        chosen[place] = before if marked < 0 else marked
    for place in range(total):
        weights[place] = sums[strata.of_rows[chosen[place]], _EACH]
    return total
