"""Reading a run file."""

from __future__ import annotations

import os
import weakref
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any, Self

import h5py
import numpy as np
from numpy.typing import NDArray

from webng.ensemble.records import Bundle
from webng.store import bundles, layout
from webng.store.chunks import ChunkReader
from webng.store.source import Source, damaged

BLOCK_BYTES = 2**24


class RunFile:
    """A run as of its last commit; later commits by a writer do not show.

    Iterations count from 0. `read` and `stream` give integer columns as int64, whatever their type on disk,
    so that arithmetic on them cannot overflow.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        self._source = Source(self.path)
        self._close = weakref.finalize(self, self._source.close)  # HDF5 crashes at exit on an open file object
        try:
            self._source.consistently(self._read_contents)
            for name, length in self._lengths().items():
                self._source.consistently(partial(layout.check_length, name=name, rows=length))
        except BaseException:
            self._close()
            raise

    def _read_contents(self, file: h5py.File) -> None:
        """Read what fixes the snapshot, which must all come from one commit."""
        self.format_version = layout.check_format(file, self.path)
        self.header = layout.read_header(file)
        self._summaries = _whole(file, layout.ITERATIONS).astype(layout.SUMMARY, copy=False)
        self._row_starts = _starts(self._summaries["segments"])
        self._bin_starts = _starts(_whole(file, layout.BIN_SIZES))
        self._checkpoint = _whole(file, layout.CHECKPOINT)
        seal = layout.seal(self.iterations, len(self._bin_starts) - 1, self._checkpoint)
        if not np.array_equal(file[layout.CHECKPOINT].attrs.get(layout.SEAL, seal), seal):
            raise ValueError("the checkpoint does not belong to the iterations")

    def _lengths(self) -> dict[str, int]:
        return dict.fromkeys(layout.SEGMENTS.values(), self._row_starts[-1]) | {
            layout.ITERATIONS: self.iterations,
            layout.BIN_DATA: self._bin_starts[-1],
            layout.BIN_SIZES: len(self._bin_starts) - 1,
        }

    @property
    def iterations(self) -> int:
        return len(self._row_starts) - 1

    @property
    def summaries(self) -> NDArray[np.void]:
        """One row per iteration, with the fields of `Summary`."""
        view = self._summaries[: self.iterations]
        view.flags.writeable = False
        return view

    def read(self, column: str, iteration: int) -> NDArray[Any]:
        """One field of `Segments` for one iteration."""
        if not 0 <= iteration < self.iterations:
            raise IndexError(f"iteration {iteration} of a run that has {self.iterations}")
        return self._column(column, iteration, iteration + 1)

    def rows(self, columns: Iterable[str], start: int, stop: int) -> dict[str, NDArray[Any]]:
        """The named fields of `Segments` for iterations start to stop - 1, end to end, in their stored types.

        `coordinates` is in Fortran order.
        """
        self._check_range(start, stop)
        first, last = self._row_starts[start], self._row_starts[max(start, stop)]
        return {column: self._rows(layout.SEGMENTS[column], first, last) for column in columns}

    def _check_range(self, start: int, stop: int) -> None:
        if start < 0 or stop > self.iterations:
            raise IndexError(f"iterations {start} to {stop - 1} of a run that has {self.iterations}")

    def stream(self, columns: tuple[str, ...], start: int, stop: int) -> Iterator[Mapping[str, NDArray[Any]]]:
        """The named fields of `Segments` for iterations start to stop - 1, one iteration at a time."""
        self._check_range(start, stop)
        width = 8 * len(columns) + 4 * len(self.header.coordinates) * ("coordinates" in columns)
        block_rows = max(layout.CHUNK_ROWS, BLOCK_BYTES // max(width, 8))
        starts = self._row_starts
        while start < stop:
            end = min(stop, bisect_left(starts, starts[start] + block_rows))
            block = {column: self._column(column, start, end) for column in columns}
            for iteration in range(start, end):
                rows = slice(starts[iteration] - starts[start], starts[iteration + 1] - starts[start])
                yield {column: values[rows] for column, values in block.items()}
            start = end

    def bin_set(self, index: int) -> Bundle:
        if not 0 <= index < len(self._bin_starts) - 1:
            raise IndexError(f"bin set {index} of a run that has {len(self._bin_starts) - 1}")
        return self._unpack(self._rows(layout.BIN_DATA, *self._bin_starts[index : index + 2]))

    def checkpoint(self) -> Bundle | None:
        """What the last commit was given, or None before the first."""
        return self._unpack(self._checkpoint) if len(self._checkpoint) else None

    def _column(self, column: str, start: int, stop: int) -> NDArray[Any]:
        values = self._rows(layout.SEGMENTS[column], self._row_starts[start], self._row_starts[stop])
        return values.astype(np.int64) if values.dtype.kind in "iu" else np.ascontiguousarray(values)

    def _rows(self, name: str, start: int, stop: int) -> NDArray[Any]:
        return self._source.rows(name, start, stop)

    def _unpack(self, packed: NDArray[np.uint8]) -> Bundle:
        try:
            return bundles.unpack(packed)
        except Exception as error:  # zipfile, zlib, json and NumPy each have their own
            raise damaged(self.path, error) from error

    def close(self) -> None:
        self._close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def _whole(file: h5py.File, name: str) -> NDArray[Any]:
    layout.check_length(file, name, 0)
    dataset = layout.dataset(file, name)
    return ChunkReader(dataset).rows(0, len(dataset))


def _starts(sizes: NDArray[Any]) -> list[int]:
    if (sizes < 0).any():
        raise ValueError("a size is negative")
    return [0, *np.cumsum(sizes, dtype=np.int64).tolist()]
