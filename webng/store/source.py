"""Reading HDF5 from a file that another process may be committing to, or that may be damaged."""

from __future__ import annotations

import os
import stat
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import h5py
from numpy.typing import NDArray

from webng.errors import InputError
from webng.store import layout
from webng.store.chunks import ChunkReader
from webng.store.journal import CommittedView

T = TypeVar("T")

CHUNK_CACHE = 2**24
REFETCHES = 2
"""How often a file that seems damaged is read afresh, in case a network file system served stale pages."""


def damaged(path: Path, cause: object) -> InputError:
    return InputError(
        f"{path} is damaged ({cause}). If a job on another machine is writing it, try again. If it is a copy, "
        "copy it again in full; otherwise restore it from a backup, or repeat the run."
    )


def _drop_cached_pages(path: Path, fd: int) -> None:
    """Opening a file makes NFS check its cache against the server."""
    with suppress(OSError):
        os.close(os.open(path, os.O_RDONLY | os.O_NONBLOCK))
        if hasattr(os, "posix_fadvise"):
            os.posix_fadvise(fd, 0, 0, os.POSIX_FADV_DONTNEED)


class Source:
    """The latest commit of a run file. Rows never change once committed, so any later commit serves too."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._file: h5py.File | None = None
        self._datasets: dict[str, ChunkReader] = {}
        try:
            if not stat.S_ISREG(path.stat().st_mode):
                raise InputError(f"{path} is not a file. Give the path of a run file, such as model.h5.")
            self._disk = path.open("rb", buffering=0)
        except FileNotFoundError:
            raise InputError(f"There is no run file {path}. Check the path, or start a run first.") from None
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}. Check its permissions.") from None
        self._view = CommittedView(self._disk.fileno())

    def consistently(self, read: Callable[[h5py.File], T]) -> T:
        """Call `read` on one commit, again if need be."""
        if self._disk.closed:
            raise ValueError(f"{self._path} has been closed")
        refetches = 0
        while True:
            try:
                if self._file is None:
                    self._file = h5py.File(self._view, "r", rdcc_nbytes=CHUNK_CACHE)
                return read(self._file)
            except InputError:
                if not self._view.superseded():
                    raise
            except Exception as error:  # h5py reports damage under many types
                if not self._view.superseded():
                    if refetches == REFETCHES:
                        raise self._explain(error) from error
                    refetches += 1
                    _drop_cached_pages(self._path, self._disk.fileno())
            self._close_file()
            self._view = CommittedView(self._disk.fileno())

    def _explain(self, error: Exception) -> InputError:
        if self._view.token or self._file is not None or os.pread(self._disk.fileno(), 4, 0) == b"\x89HDF":
            return damaged(self._path, error)
        return InputError(
            f"{self._path} is not a webng run file. Give the .h5 file that `webng run`, `webng rate` "
            "or `webng reach` wrote."
        )

    def rows(self, name: str, start: int, stop: int) -> NDArray[Any]:
        def read(file: h5py.File) -> NDArray[Any]:
            if name not in self._datasets:
                self._datasets[name] = ChunkReader(layout.dataset(file, name))
            return self._datasets[name].rows(start, stop)

        return self.consistently(read)

    def _close_file(self) -> None:
        self._datasets.clear()
        if self._file is not None:
            self._file.close()
            self._file = None

    def close(self) -> None:
        self._close_file()
        self._disk.close()
