"""Appending to the datasets of a run file, on a thread of their own.

The thread takes compression off the sampler's path, and keeps Ctrl-C, which Python raises on the main
thread only, out of the middle of HDF5.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from isal import isal_zlib
from numpy.typing import NDArray

from webng.errors import InputError
from webng.store import layout
from webng.store.journal import Control, Transaction
from webng.store.source import CHUNK_CACHE

MAX_WAITING = 128
"""Chunks that may wait for the thread before `append` waits too."""


class Column:
    """A dataset that grows by whole chunks; the last, unfinished one is kept in memory."""

    def __init__(self, dataset: h5py.Dataset, submit: Callable[..., Future[Any]]) -> None:
        self._dataset = dataset
        self._submit = submit
        self._start, self._filled = divmod(len(dataset), dataset.chunks[0])
        self._start *= dataset.chunks[0]
        self._tail = np.zeros((dataset.chunks[0], *dataset.shape[1:]), dataset.dtype)
        self._tail[: self._filled] = dataset[self._start :]

    def append(self, values: NDArray[Any]) -> None:
        while len(values):
            count = min(len(values), len(self._tail) - self._filled)
            self._tail[self._filled : self._filled + count] = values[:count]
            self._filled += count
            values = values[count:]
            if self._filled == len(self._tail):
                self._submit(self._write, self._tail, self._start, self._filled)
                self._start += self._filled
                self._tail, self._filled = np.zeros(self._tail.shape, self._tail.dtype), 0

    def flush(self) -> None:
        self._submit(self._write, self._tail, self._start, self._filled)

    def _write(self, chunk: NDArray[Any], start: int, count: int) -> None:
        if start + count == len(self._dataset):
            return
        self._dataset.resize(start + count, axis=0)
        for index in np.ndindex(chunk.shape[1:]):
            self._dataset.id.write_direct_chunk((start, *index), _compress(chunk[:, *index]))

    def rows(self, start: int, stop: int) -> NDArray[Any]:
        recent = self._tail[max(0, start - self._start) : max(0, stop - self._start)]
        if start >= self._start:
            return recent.copy()
        written = self._submit(self._dataset.__getitem__, slice(start, min(stop, self._start))).result()
        return np.concatenate([written, recent]) if len(recent) else written


def _compress(values: NDArray[Any]) -> bytes:
    """HDF5's shuffle and gzip filters, done here: ISA-L is five times as fast, and lets other threads run."""
    planes = np.ascontiguousarray(values).view(np.uint8).reshape(len(values), -1).T
    return isal_zlib.compress(np.ascontiguousarray(planes).data, 1)


class Sink:
    """A run file open for writing, with whatever was not committed dropped. Its faults are OSErrors."""

    def __init__(self, path: Path) -> None:
        self._waiting: deque[Future[Any]] = deque()
        self._thread = ThreadPoolExecutor(1, "webng-store")
        self._opened = ExitStack()
        try:
            self._thread.submit(self._open, path).result()
        except BaseException:
            self.close()
            raise

    def _open(self, path: Path) -> None:
        fd = self._opened.enter_context(path.open("r+b", buffering=0)).fileno()
        if not Control.read(fd).token:
            raise InputError(
                f"{path} was rewritten by another program, so it can be read but not continued. "
                "Resume the original file."
            )
        self._disk = Transaction(fd)
        self._file = h5py.File(self._disk, "r+", libver=layout.LIBVER, rdcc_nbytes=CHUNK_CACHE)
        self._opened.callback(self._file.close)
        self._opened.callback(self._disk.abandon)
        self.columns = {name: Column(self._file[name], self._submit) for name in layout.APPENDED}

    def _submit(self, job: Callable[..., Any], *arguments: Any) -> Future[Any]:
        self._collect(MAX_WAITING)
        self._waiting.append(self._thread.submit(job, *arguments))
        return self._waiting[-1]

    def _collect(self, allowed: int) -> None:
        """Wait until only so many jobs are left. One that failed stays first in line, and fails again."""
        while self._waiting and (len(self._waiting) > allowed or self._waiting[0].done()):
            self._waiting[0].result()
            self._waiting.popleft()

    def check(self) -> None:
        self._disk.check()

    def commit(self, checkpoint: NDArray[np.uint8]) -> None:
        for column in self.columns.values():
            column.flush()
        self._collect(0)
        self._submit(self._commit, checkpoint)
        self._collect(0)

    def _commit(self, checkpoint: NDArray[np.uint8]) -> None:
        dataset = self._file[layout.CHECKPOINT]
        dataset.resize(checkpoint.shape)
        dataset[:] = checkpoint
        self._file.flush()
        self._disk.commit()

    def close(self) -> None:
        self._thread.shutdown(cancel_futures=True)
        with suppress(OSError):  # nothing that is committed is at stake
            self._opened.close()
