"""Calling out of the compiled loop: straight into the direct engine's kernel, or to Python for all else."""

from __future__ import annotations

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from webng.engines.base import NEVER
from webng.engines.direct.batch import FINISHED, FRESH
from webng.ensemble.iteration.tables import Batch
from webng.jit import inline, part

NATURAL, BOOSTED, BINS, CORES = range(4)
"""What Python is asked for: one of the two engines, the bins of some rows, or their arrivals in phenotypes."""


_intrinsic: Any = intrinsic


@_intrinsic
def _call(_: Any, address: Any, arguments: Any) -> Any:
    """Call the function at an address with a tuple of integers."""

    def write(_: Any, builder: Any, __: Any, values: Any) -> Any:
        word, given = ir.IntType(64), cgutils.unpack_tuple(builder, values[1])
        return builder.call(builder.inttoptr(values[0], ir.FunctionType(word, [word] * len(given)).as_pointer()), given)

    return types.int64(address, arguments), write


@inline
def ask(batch: Batch, what: int, first: int, count: int, step: int) -> bool:
    """Whether Python did it. If not, it holds the error."""
    return _call(batch.python, (np.int64(what), np.int64(first), np.int64(count), np.int64(step))) == 0


@part
def advance(batch: Batch, engine: int, count: int) -> bool:
    """Simulate the first rows of the batch. Whatever the kernel does not simply finish, Python does afresh."""
    native = batch.native[engine]
    if native[0]:
        for row in range(count):
            for species in range(batch.starts.shape[1]):
                batch.ends[row, species] = batch.starts[row, species]
        for row in range(count):
            batch.elapsed[row], batch.stop[row], batch.events[row], batch.left[row] = 0, FRESH, 0, NEVER
        for place in range(native[3]):
            batch.work[place] = 0
        arguments = (
            np.int64(count),
            np.int64(batch.ends.ctypes.data),
            np.int64(batch.keys.ctypes.data),
            np.int64(batch.durations.ctypes.data),
            np.int64(batch.watch.ctypes.data),
            np.int64(batch.clocks.ctypes.data),
            np.int64(batch.elapsed.ctypes.data),
            np.int64(batch.stop.ctypes.data),
            np.int64(batch.events.ctypes.data),
            np.int64(batch.left.ctypes.data),
            np.int64(batch.generators.ctypes.data),
            np.int64(batch.work.ctypes.data),
            native[1],
            native[2],
        )
        if _call(native[0], arguments) == FINISHED:
            return True
        native[0] = 0
    return ask(batch, engine, 0, count, 0)
