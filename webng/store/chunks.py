"""Reading rows of a dataset chunk by chunk, past HDF5's slower filters."""

from __future__ import annotations

from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from webng.store import codec


class ChunkReader:
    """Reads a dataset. Short ranges go through HDF5, whose cache serves the next one too."""

    def __init__(self, dataset: h5py.Dataset) -> None:
        self._dataset = dataset
        self._rows = dataset.chunks[0] if dataset.chunks else 0
        self._shuffle = dataset.shuffle
        self._ours = (
            dataset.compression == "gzip"
            and not dataset.fletcher32
            and dataset.dtype.kind in "iuf"
            and set(dataset.chunks[1:]) <= {1}
        )

    def rows(self, start: int, stop: int) -> NDArray[Any]:
        out = np.empty((stop - start, *self._dataset.shape[1:]), self._dataset.dtype, order="F")
        self.read(start, out)
        return out

    def read(self, start: int, out: NDArray[Any]) -> None:
        """Fill `out`, each of whose columns is contiguous, with the rows from `start` on."""
        stop = start + len(out)
        if stop > len(self._dataset):
            raise ValueError(f"{self._dataset.name} is too short")
        if not self._ours or 4 * len(out) < self._rows or out.dtype != self._dataset.dtype:
            out[:] = self._dataset[start:stop]
            return
        for corner in range(start - start % self._rows, stop, self._rows):
            low, high = max(start, corner), min(stop, corner + self._rows)
            for index in np.ndindex(out.shape[1:]):
                part = out[low - start : high - start, *index]
                skipped_filters, stored = self._dataset.id.read_direct_chunk((corner, *index))
                if skipped_filters:
                    part[:] = self._dataset[low:high, *index]
                else:
                    codec.decompress(stored, self._shuffle, self._rows, low - corner, part)
