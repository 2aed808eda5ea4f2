"""A dataset that grows, as its writer sees it."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from webng.store import codec
from webng.store.chunks import ChunkReader, mark

RECENT_BYTES = 2**24
"""How much of each column stays in memory once it is written, to be read back without decompressing."""
GROWTH, HEADROOM = 4, 1.1
"""An unfinished chunk that outgrows its place gets GROWTH times its size, up to HEADROOM times its likely last size."""


class Column:
    """Grows by blocks, each of one chunk's rows; the last, unfinished one is kept in memory.

    Only the store's thread touches HDF5: `submit` hands it a job.
    """

    def __init__(self, dataset: h5py.Dataset, submit: Callable[..., Future[Any]]) -> None:
        self._dataset = dataset
        self._reader = ChunkReader(dataset)
        self._submit = submit
        self._name, self._shuffle, self._padding = dataset.name, dataset.shuffle, dataset.fillvalue
        self._size = dataset.chunks[0]
        self._filled = len(dataset) % self._size
        self._start = len(dataset) - self._filled
        self._tail = np.zeros((self._size, *dataset.shape[1:]), dataset.dtype, order="F")
        self._tail[: self._filled] = self._reader.rows(self._start, len(dataset))
        self._corners = list(np.ndindex(dataset.shape[1:]))
        unfinished = [(self._start, *corner) for corner in self._corners if self._filled]
        self._room = {corner: len(dataset.id.read_direct_chunk(corner)[1]) for corner in unfinished}
        self._recent: deque[NDArray[Any]] = deque(maxlen=RECENT_BYTES // max(1, self._tail.nbytes))

    def take(self, values: NDArray[Any], keep: bool) -> list[codec.Chunk]:
        """Add rows, and return the chunks that they complete, for `write`. They are copied unless `keep`."""
        chunks = []
        while len(values):
            count = min(len(values), self._size - self._filled)
            if count == self._size:
                block = values[:count].astype(self._tail.dtype, copy=not keep)
            else:
                block = self._tail
                block[self._filled : self._filled + count] = values[:count]
            values = values[count:]
            self._filled += count
            if self._filled == self._size:
                chunks += self._chunks(block)
                self._recent.append(block)
                self._start, self._filled = self._start + self._size, 0
                if block is self._tail:
                    self._tail = np.empty_like(block)
        return chunks

    def _chunks(self, block: NDArray[Any]) -> list[codec.Chunk]:
        return [codec.Chunk(block[:, *corner], self._shuffle) for corner in self._corners]

    def write(self, chunks: Sequence[codec.Chunk | bytes]) -> None:
        """Store what `take` has just returned, compressed or not."""
        if chunks:
            blocks = len(chunks) // len(self._corners)
            self._submit(self._write, chunks, self._start - blocks * self._size, self._start)

    def flush(self) -> None:
        """Store the unfinished block. No rows may be added until that is done."""
        if self._filled:
            self._tail[self._filled :] = self._padding
            self._submit(self._write, self._chunks(self._tail), self._start, self._start + self._filled)

    def _write(self, chunks: Sequence[codec.Chunk | bytes], start: int, stop: int) -> None:
        if stop == len(self._dataset):
            return
        self._dataset.resize(stop, axis=0)
        corners = ((row, *corner) for row in range(start, stop, self._size) for corner in self._corners)
        for corner, chunk in zip(corners, chunks, strict=True):
            stream = codec.compress(chunk) if isinstance(chunk, codec.Chunk) else chunk
            filled = min(self._size, stop - corner[0])
            stored = stream + mark(self._name, corner, stream, filled)
            self._dataset.id.write_direct_chunk(
                corner, stored.ljust(self._make_room(corner, len(stored), filled), b"\0")
            )

    def _make_room(self, corner: tuple[int, ...], needed: int, filled: int) -> int:
        """The bytes to give a chunk. HDF5 moves one whose size changes, and its old place is never used again."""
        room = self._room.pop(corner, None)
        if room is None:
            room = needed
        elif room < needed:
            likely = needed if filled == self._size else int(HEADROOM * needed * self._size / filled)
            room = min(GROWTH * needed, likely, max(needed, int(HEADROOM * self._size * self._tail.itemsize)))
        if filled < self._size:
            self._room[corner] = room
        return room

    def rows(self, start: int, stop: int) -> NDArray[Any]:
        out = np.empty((stop - start, *self._tail.shape[1:]), self._tail.dtype, order="F")
        corner = self._start - len(self._recent) * self._size
        if start < min(stop, corner):
            self._submit(self._reader.read, start, out[: corner - start]).result()
        for block in (*self._recent, self._tail):
            low, high = max(start, corner), min(stop, corner + self._size)
            if low < high:
                out[low - start : high - start] = block[low - corner : high - corner]
            corner += self._size
        return out
