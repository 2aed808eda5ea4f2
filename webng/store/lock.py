"""One writer to a run file."""

from __future__ import annotations

import fcntl
import os
from contextlib import suppress
from pathlib import Path

from webng.errors import InputError


def beside(path: Path, suffix: str) -> Path:
    """A hidden file next to the one that the path leads to."""
    real = Path(os.path.realpath(path))
    return real.parent / f".{real.name}.{suffix}"


class WriterLock:
    """A lock that ends with its process, however that ends.

    It is on a file of its own, because HDF5's tools refuse a file that is locked. Where the file system has
    no locks it does nothing, and the earlier of two writers stops when it sees the other's control block.
    """

    def __init__(self, path: Path) -> None:
        self._path = beside(path, "lock")
        self._fd: int | None = None
        try:
            while not self._acquire():
                self._close()
        except BlockingIOError:
            self._close()
            raise InputError(
                f"Another webng process is writing {path}. Wait for it or stop it, or write to another "
                "file with -o. The file can be analysed meanwhile."
            ) from None
        except OSError:
            self.release()

    def _acquire(self) -> bool:
        """False if the last holder removed the lock file just as it was opened here."""
        self._fd = os.open(self._path, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o666)
        fcntl.flock(self._fd, fcntl.LOCK_EX | fcntl.LOCK_NB)
        return self._path.exists() and os.path.samestat(os.fstat(self._fd), self._path.stat())

    def release(self) -> None:
        if self._fd is not None:
            with suppress(OSError):
                self._path.unlink()
            self._close()

    def _close(self) -> None:
        if self._fd is not None:
            os.close(self._fd)
            self._fd = None
