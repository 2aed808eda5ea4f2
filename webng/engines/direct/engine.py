"""The direct engine: picks a kernel for the network, compiles it, and calls it until the batch is done."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping, Sequence

import numpy as np

from webng.arrays import Floats, Integers, Keys, States
from webng.engines.base import NEVER, Outcome
from webng.engines.codegen.draws import WORDS
from webng.engines.codegen.machine import Compiled
from webng.engines.codegen.spans import can_bound, reads_time
from webng.engines.direct import limits
from webng.engines.direct.batch import FRESH, KERNEL, PARAMETERS, PAUSED, UNFINISHED
from webng.engines.direct.lanes import lanes_program, suits_lanes
from webng.engines.direct.sparse import sparse_program
from webng.errors import InputError
from webng.model.network import Network, Region


def why_not(network: Network) -> str | None:
    """What in the network cannot be compiled, if anything."""
    for reaction in network.reactions:
        if not can_bound(reaction.rate):
            return f"the rate of {reaction.name} has time() inside mratio()"
    return None


@functools.lru_cache(maxsize=16)
def _compiled(source: str) -> Compiled:
    return Compiled(source, KERNEL, len(PARAMETERS))


class DirectEngine:
    """Exact simulation that tests regions after every event. `kernel` forces "lanes" or "sparse"."""

    name = "direct"
    watch_interval = 0.0

    def __init__(
        self,
        network: Network,
        regions: Sequence[Region] = (),
        boosts: Mapping[int, float] | None = None,
        kernel: str | None = None,
    ) -> None:
        boosts = dict(sorted((boosts or {}).items()))
        if not all(0 <= each < len(network.reactions) and 0 < boosts[each] < math.inf for each in boosts):
            raise ValueError(f"Boosts must map reactions to positive factors, not {boosts}.")
        for region in regions:
            if reads_time(region.condition):
                raise InputError(f"The region '{region.text}' uses time(). Write it in terms of counts alone.")
        self.kernel = kernel or ("lanes" if suits_lanes(network) else "sparse")
        write = {"lanes": lanes_program, "sparse": sparse_program}[self.kernel]
        program = write(network, regions, boosts)
        self.event_cost = program.event_cost
        self._network, self._regions, self._work = network, len(regions), program.work
        self._driving = limits.driving_species(network)
        self._tables = np.array(program.indices, np.int32), np.array(program.numbers, np.float64)
        self._advance = _compiled(program.source)
        self.native = (self._advance.address, *(each.ctypes.data for each in self._tables), self._work)
        """For compiled callers: the addresses of the kernel and its two tables, and the size of its scratch space."""

    def advance(
        self, states: States, keys: Keys, durations: Floats, watch: Integers, start: Floats | None = None
    ) -> Outcome:
        size = len(states)
        ends = np.array(states, np.int64, order="C")
        clocks = np.zeros(size) if start is None else np.ascontiguousarray(start, np.float64)
        given = (
            np.ascontiguousarray(keys, np.uint64),
            np.ascontiguousarray(durations, np.float64),
            np.ascontiguousarray(watch, np.int64),
            clocks,
        )
        if ends.shape != (size, len(self._network.species)) or any(each.shape != (size,) for each in given):
            raise ValueError("Each replica needs a count per species, and one key, duration, watch and start.")
        if size and not (given[1].min() >= 0 and given[2].max() < self._regions):
            raise ValueError("Durations must be zero or more, and each watched region one of the engine's.")
        limits.check_counts(self._network, ends)

        elapsed, stop, events = np.zeros(size), np.full(size, FRESH, np.int64), np.zeros(size, np.int64)
        left, generators, work = np.full(size, NEVER), np.empty((size, WORDS), np.uint64), np.zeros(self._work)
        arrays = ends, *given, elapsed, stop, events, left, generators, work, *self._tables
        addresses = [each.ctypes.data for each in arrays]
        while (status := self._advance(size, *addresses)) == UNFINISHED:
            rows = np.flatnonzero(stop == PAUSED)
            limits.check_growth(self._network, self._driving, np.asarray(states)[rows], ends[rows], elapsed[rows])
            limits.check_events(events[rows], elapsed[rows])
        if status >= 0:
            raise limits.fault(self._network, ends[status], clocks[status] + elapsed[status])
        return Outcome(ends, elapsed, stop, events, left=left)
