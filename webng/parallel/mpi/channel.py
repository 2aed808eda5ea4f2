"""Messages between ranks, with waits that sleep."""

from __future__ import annotations

import os
import pickle
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from webng.parallel.mpi.launcher import crowded

POLLS = 8
"""Tests between two sleeps. One test moves a transfer on by only one of its steps."""
SEPARATE = 2**14
"""An array of this many bytes travels by itself, uncopied."""

Message = list[Any]


def encode(value: Any) -> Message:
    """A pickle that begins with the sizes of its large arrays, and then those arrays."""
    arrays: list[memoryview] = []

    def in_band(buffer: pickle.PickleBuffer) -> bool:
        if large := buffer.raw().nbytes >= SEPARATE:
            arrays.append(buffer.raw())
        return not large

    body = pickle.dumps(value, protocol=5, buffer_callback=in_band)
    return [pickle.dumps(([each.nbytes for each in arrays], body)), *arrays]


class Channel:
    """This process's end."""

    def __init__(self, mpi: Any) -> None:
        self._mpi = mpi
        self._world = mpi.COMM_WORLD
        self.rank: int = self._world.rank
        self.size: int = self._world.size
        self._crowded = crowded()

    def _until(self, done: Callable[[], bool], moving: bool = False) -> None:
        """MPI's own wait spins. This one sleeps for a hundredth of the time that it has waited so far.

        Data moves only while both ends poll, so the sleep is short, or none, when both are `moving` it.
        """
        shortest, longest = (0.001, 0.02) if self._crowded else (0.0, 0.01)
        began = time.monotonic()
        while not any(done() for _ in range(POLLS)):
            pause = max(shortest, 0.0 if moving else min(longest, (time.monotonic() - began) / 100))
            if pause < 2e-5:
                os.sched_yield()
            else:
                time.sleep(pause)

    def send(self, messages: Mapping[int, Message]) -> None:
        """Send each rank its message."""
        self._complete(self._posted(messages), moving=self.rank == 0)

    def trade(self, values: Sequence[Any]) -> list[Any]:
        """All the ranks call this with a value for each rank, and get the value that each had for them."""
        others = [(self.rank + step) % self.size for step in range(1, self.size)]
        requests, received = self._posted({rank: encode(values[rank]) for rank in others}), list(values)
        for rank in reversed(others):
            received[rank] = self.receive(rank)
        self._complete(requests)
        return received

    def _posted(self, messages: Mapping[int, Message]) -> list[Any]:
        return [self._world.Isend(piece, rank) for rank, message in messages.items() for piece in message]

    def _complete(self, requests: list[Any], moving: bool = True) -> None:
        self._until(lambda: self._mpi.Request.Testall(requests), moving)

    def receive(self, rank: int) -> Any:
        status = self._mpi.Status()
        self._until(lambda: self._world.Iprobe(rank, status=status))
        ((sizes, body),) = map(pickle.loads, self._buffers(rank, [status.Get_count()]))
        return pickle.loads(body, buffers=self._buffers(rank, sizes))

    def _buffers(self, rank: int, sizes: list[int]) -> list[Any]:
        buffers = [np.empty(size, np.uint8) for size in sizes]
        self._complete([self._world.Irecv(buffer, rank) for buffer in buffers])
        return buffers

    def finalized(self) -> bool:
        return self._mpi.Is_finalized()

    def abort(self) -> None:
        self._world.Abort(1)
