"""A dataset that grows, as its writer sees it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import Future
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from webng.store import codec
from webng.store.chunks import ChunkReader, mark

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

    def append(self, values: NDArray[Any]) -> None:
        while len(values):
            count = min(len(values), self._size - self._filled)
            self._tail[self._filled : self._filled + count] = values[:count]
            values, self._filled = values[count:], self._filled + count
            if self._filled == self._size:
                chunks, self._tail, self._filled = self._chunks(), np.empty_like(self._tail), 0
                self.append_chunks(chunks, self._size)

    def append_chunks(self, chunks: Sequence[codec.Chunk | bytes], count: int) -> None:
        """Add `count` rows as whole blocks, compressed or not."""
        if self._filled or len(chunks) * self._size != count * len(self._corners):
            raise ValueError(f"{len(chunks)} chunks do not continue {self._name} by {count} rows")
        self._submit(self._write, chunks, self._start, self._start + count)
        self._start += count

    def _chunks(self) -> list[codec.Chunk]:
        return [codec.Chunk(self._tail[:, *corner], self._shuffle) for corner in self._corners]

    def flush(self) -> None:
        """Store the unfinished block. No rows may be added until that is done."""
        if self._filled:
            self._tail[self._filled :] = self._padding
            self._submit(self._write, self._chunks(), self._start, self._start + self._filled)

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
        if start < min(stop, self._start):
            self._submit(self._reader.read, start, out[: self._start - start]).result()
        if (low := max(start, self._start)) < stop:
            out[low - start :] = self._tail[low - self._start : stop - self._start]
        return out
