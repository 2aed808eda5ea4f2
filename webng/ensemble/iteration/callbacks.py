"""Running the compiled loop, and answering what it asks of Python."""

from __future__ import annotations

import ctypes
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from webng.arrays import Floats, Integers
from webng.engines.base import NEVER, Outcome
from webng.ensemble.bins.bins import Bins
from webng.ensemble.bins.cores import Cores
from webng.ensemble.iteration import kernel
from webng.ensemble.iteration.calls import BINS, CORES
from webng.ensemble.records import ARRIVAL
from webng.model.network import Region
from webng.model.regions.region import contains

_ASK = ctypes.CFUNCTYPE(*[ctypes.c_int64] * 5)


@dataclass
class Callbacks:
    work: kernel.Work
    advance: Callable[..., Outcome]
    """Takes the number of an engine, and then the arguments of `Engine.advance`."""
    bins: Bins
    cores: Cores | None
    regions: Sequence[Region]
    time_left: Callable[[int], float]
    engine: int = 0
    breaches: int = 0
    error: BaseException | None = None

    def run(self, engine: int, *arguments: Any) -> tuple[int, int, int]:
        """With this engine as the natural one, and the next as the boosted."""
        self.engine, answer, native = engine, _ASK(self._answer), self.work.batch.native[engine:]
        batch = self.work.batch._replace(native=native, python=ctypes.cast(answer, ctypes.c_void_p).value or 0)
        result = kernel.run(self.work._replace(batch=batch), *arguments)
        if self.error is not None:
            raise self.error
        return result

    def _answer(self, what: int, first: int, count: int, step: int) -> int:
        batch, rows, span = self.work.batch, self.work.rows, slice(first, first + count)
        try:
            if what == BINS:
                rows.bin[span] = self.bins.assign(rows.coordinates[span], rows.label[span], self.time_left(step + 1))
            elif what == CORES and self.cores:
                arrived = self.cores.reached(rows.coordinates[span], rows.label[span])
                arrived &= rows.flags[span] & ARRIVAL == 0
                rows.label[span] ^= arrived
                rows.flags[span] |= np.uint8(ARRIVAL) * arrived
            else:
                given = batch.starts, batch.keys, batch.durations, batch.watch, batch.clocks
                end = self.advance(self.engine + what, *(each[span] for each in given))
                batch.ends[span], batch.elapsed[span] = end.states, end.elapsed
                batch.stop[span], batch.events[span] = end.stop, end.events
                batch.left[span] = self._left(end, batch.watch[span]) if self.work.rules.times_exits else NEVER
                self.breaches += end.breaches
        except BaseException as error:
            self.error = error
        return self.error is not None

    def _left(self, end: Outcome, watch: Integers) -> Floats:
        if end.left is not None:
            return end.left
        target, source = (contains(region, end.states) for region in self.regions)
        return np.where(np.where(watch == 0, source, target), end.elapsed, NEVER)
