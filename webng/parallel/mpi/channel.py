"""The collective operations between rank 0 and the others, on buffers, with waits that sleep."""

from __future__ import annotations

import json
import math
import os
import time
from typing import Any

import numpy as np
from numpy.typing import NDArray

from webng.parallel.executor import Arrays
from webng.parallel.mpi.launcher import crowded

Layout = list[tuple[str, list[int]]]
"""The type and shape of each of several arrays."""

MESSAGE_BYTES = 1024
ALIGNMENT = 64
POLLS = 8
"""Tests between two sleeps. One test moves a collective on by only one of its steps."""


def layout_of(arrays: Arrays, rows: int | None = None) -> Layout:
    """Describe the arrays, or arrays like them that have so many rows."""
    if any(array.dtype.kind not in "biufc" for array in arrays):
        raise TypeError("only arrays of numbers can travel between ranks")
    return [(a.dtype.str, list(a.shape) if rows is None else [rows, *a.shape[1:]]) for a in arrays]


def _offsets(layout: Layout) -> list[int]:
    """Where each array starts in a buffer that holds them all, and where the last one ends."""
    offsets = [0]
    for kind, shape in layout:
        offsets.append(offsets[-1] + -(-np.dtype(kind).itemsize * math.prod(shape) // ALIGNMENT) * ALIGNMENT)
    return offsets


def _views(buffer: NDArray[np.uint8], layout: Layout) -> Arrays:
    """The arrays that lie along the buffer's last axis."""
    return tuple(
        buffer[..., start:].view(kind)[..., : math.prod(shape)].reshape((*buffer.shape[:-1], *shape))
        for (kind, shape), start in zip(layout, _offsets(layout), strict=False)
    )


class Channel:
    """Every rank calls the same methods in the same order."""

    def __init__(self, mpi: Any) -> None:
        self._mpi = mpi
        self._world = mpi.COMM_WORLD
        self.rank: int = self._world.rank
        self.size: int = self._world.size
        self._crowded = crowded()
        self._outgoing = np.empty(0, np.uint8)

    def _wait(self, requests: list[Any], moving: bool = False) -> None:
        """MPI's own wait spins. This one sleeps for a hundredth of the time that it has waited so far.

        Data moves only while both ends poll, so the sleep is short, or none, when all ranks are `moving` it.
        """
        shortest, longest = (0.002, 0.02) if self._crowded else (0.0, 0.01)
        began = time.monotonic()
        while not any(self._mpi.Request.Testall(requests) for _ in range(POLLS)):
            pause = max(shortest, 0.0 if moving else min(longest, (time.monotonic() - began) / 100))
            if pause < 2e-5:
                os.sched_yield()
            else:
                time.sleep(pause)

    def announce(self, text: str = "", root: int = 0) -> str:
        """Root's text, on every rank; one message unless it is long."""
        body = text.encode()
        first = bytearray((len(body).to_bytes(8, "little") + body)[:MESSAGE_BYTES].ljust(MESSAGE_BYTES))
        self._wait([self._world.Ibcast(first, root)])
        length, room = int.from_bytes(first[:8], "little"), MESSAGE_BYTES - 8
        rest = bytearray(body[room:].ljust(length - room))
        if rest:
            self._wait([self._world.Ibcast(rest, root)], moving=True)
        return (first[8:] + rest)[:length].decode()

    def order(self, **order: Any) -> dict[str, Any]:
        """Rank 0's keywords, on every rank."""
        return json.loads(self.announce(json.dumps(order)))

    def broadcast(self, layout: Layout, arrays: Arrays = ()) -> Arrays:
        """A copy of rank 0's arrays, on every rank."""
        buffer = np.empty(_offsets(layout)[-1], np.uint8)
        copies = _views(buffer, layout)
        for copy, array in zip(copies, arrays, strict=False):
            copy[...] = array
        self._wait([self._world.Ibcast(buffer.view(np.int64))], moving=True)
        return copies

    def deal(self, layout: Layout, count: int, rows: Arrays = ()) -> Arrays:
        """Rows rank, rank + size, ... of rank 0's `count` rows. The layout is that of the largest share.

        Rank 0 copies each row once, into one buffer of equal shares, which MPI can send down a tree.
        """
        share = np.empty(_offsets(layout)[-1], np.uint8)
        outgoing = None
        if self.rank == 0:
            if len(self._outgoing) < self.size * len(share):
                self._outgoing = np.empty(self.size * len(share) * 5 // 4, np.uint8)
            shares = self._outgoing[: self.size * len(share)].reshape(self.size, len(share))
            rounds, extra = divmod(count, self.size)
            for dealt, array in zip(_views(shares, layout), rows, strict=True):
                whole = array[: count - extra].reshape(rounds, self.size, *array.shape[1:])
                dealt[:, :rounds] = whole.swapaxes(0, 1)
                dealt[:extra, rounds:] = array[count - extra :, np.newaxis]
            outgoing = shares.view(np.int64)
        self._wait([self._world.Iscatter(outgoing, share.view(np.int64))], moving=True)
        return tuple(array[: len(range(self.rank, count, self.size))] for array in _views(share, layout))

    def report(self, *numbers: int) -> NDArray[np.int64]:
        """Every rank's numbers, on rank 0, a column for each rank."""
        mine = np.array(numbers, np.int64)
        table = np.empty((self.size if self.rank == 0 else 0, len(mine)), np.int64)
        self._wait([self._world.Igather(mine, table if self.rank == 0 else None)])
        return table.T

    def collect(self, layout: Layout, result: Arrays, counts: list[int] | None = None) -> Arrays:
        """Join every rank's rows, straight into the arrays that rank 0 returns. Rank 0 gives the counts."""
        joined = tuple(np.empty(shape if counts else [0, *shape[1:]], kind) for kind, shape in layout)
        result = result or tuple(whole[:0] for whole in joined)
        requests, types = [], []
        for whole, part in zip(joined, result, strict=True):
            if row_bytes := whole.itemsize * math.prod(whole.shape[1:]):
                types.append(self._mpi.BYTE.Create_contiguous(row_bytes).Commit())
                target = [whole, counts, types[-1]] if counts else None
                requests.append(self._world.Igatherv([part, len(part), types[-1]], target))
        self._wait(requests, moving=True)
        for kind in types:
            kind.Free()
        return joined

    def finalized(self) -> bool:
        return self._mpi.Is_finalized()

    def abort(self) -> None:
        self._world.Abort(1)
