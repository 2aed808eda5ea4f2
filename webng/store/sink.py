"""Appending to the datasets of a run file, on a thread of their own.

The thread takes writing off the sampler's path, and keeps Ctrl-C, which Python raises on the main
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
from numpy.typing import NDArray

from webng.errors import InputError
from webng.store import layout
from webng.store.column import Column
from webng.store.journal import Control, Transaction
from webng.store.source import CHUNK_CACHE

MAX_WAITING = 3 * len(layout.APPENDED)
"""Jobs that may wait for the thread before another waits too. A stretch of iterations makes two for each dataset."""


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
        segments = {column: self._file[name] for column, name in layout.SEGMENTS.items()}
        self.chunk_rows: int = segments["weight"].chunks[0]
        self.kinds = {column: (each.dtype, each.shuffle) for column, each in segments.items()}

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
        counts = len(self._file[layout.ITERATIONS]), len(self._file[layout.BIN_SIZES])
        dataset.attrs.modify(layout.SEAL, layout.seal(*counts, checkpoint))
        if self._file.attrs["format_version"] != layout.FORMAT_VERSION:
            self._file.attrs.modify("format_version", layout.FORMAT_VERSION)
        self._file.flush()
        self._disk.commit()

    def close(self) -> None:
        self._thread.shutdown(cancel_futures=True)
        with suppress(OSError):  # nothing that is committed is at stake
            self._opened.close()
