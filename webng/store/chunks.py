"""Chunks as they are stored, and reading rows from them past HDF5's slower filters.

A mark follows each chunk's zlib stream, where HDF5 does not look. It says which chunk this is and how many
of its rows are filled, so that neither another chunk nor an earlier state of this one can pass for it.
"""

from __future__ import annotations

import struct
import zlib
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from webng.store import codec

_MARK = struct.Struct("<II")
_CACHED_BLOCKS = 2


def mark(name: str, corner: tuple[int, ...], stream: bytes, filled: int) -> bytes:
    """What follows the stream of the dataset's chunk that begins at `corner`."""
    place = f"{name} {' '.join(map(str, corner))}".encode()
    return _MARK.pack(filled, zlib.crc32(place + stream[-4:] + filled.to_bytes(4, "little")))


class ChunkReader:
    """Reads a dataset by blocks, each of one chunk's rows. One that another program made goes through HDF5."""

    def __init__(self, dataset: h5py.Dataset) -> None:
        self._dataset = dataset
        self._name, self._shuffle = dataset.name, dataset.shuffle
        self._size = dataset.chunks[0] if dataset.chunks else 0
        self._ours = dataset.compression == "gzip" and not dataset.fletcher32 and set(dataset.chunks[1:]) <= {1}
        self._cached: dict[tuple[int, int], NDArray[Any]] = {}

    def rows(self, start: int, stop: int) -> NDArray[Any]:
        out = np.empty((stop - start, *self._dataset.shape[1:]), self._dataset.dtype, order="F")
        self.read(start, out)
        return out

    def read(self, start: int, out: NDArray[Any]) -> None:
        """Fill `out`, each of whose columns is contiguous, with the rows from `start` on."""
        stop, length = start + len(out), len(self._dataset)
        if stop > length:
            raise ValueError(f"{self._name} is too short")
        if not self._ours or not out.size:
            out[:] = self._dataset[start:stop]
            return
        for first in range(start - start % self._size, stop, self._size):
            low, high = max(start, first), min(stop, first + self._size)
            part = out[low - start : high - start]
            if len(part) == self._size:
                self._decode(first, part)
            else:
                part[:] = self._block(first, min(self._size, length - first), out)[low - first : high - first]

    def _block(self, first: int, filled: int, like: NDArray[Any]) -> NDArray[Any]:
        block = self._cached.pop((first, filled), None)
        if block is None:
            block = np.empty((filled, *like.shape[1:]), like.dtype, order="F")
            self._decode(first, block)
        self._cached[first, filled] = block
        if len(self._cached) > _CACHED_BLOCKS:
            del self._cached[next(iter(self._cached))]
        return block

    def _decode(self, first: int, out: NDArray[Any]) -> None:
        for index in np.ndindex(out.shape[1:]):
            corner = (first, *index)
            skipped_filters, stored = self._dataset.id.read_direct_chunk(corner)
            if skipped_filters:
                out[:, *index] = self._dataset[first : first + len(out), *index]
                continue
            end = codec.decompress(stored, self._shuffle, self._size, out[:, *index])
            if found := stored[end : end + _MARK.size]:  # format version 1 has none
                filled = int.from_bytes(found[:4], "little")
                if filled < len(out) or found != mark(self._name, corner, stored[end - 4 : end], filled):
                    raise ValueError(f"a chunk of {self._name} is out of date or out of place")
