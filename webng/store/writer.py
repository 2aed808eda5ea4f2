"""Writing a run file."""

from __future__ import annotations

import errno
import os
import shlex
import tempfile
import weakref
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from webng.ensemble.records import Bundle, Packed, Segments, Summary
from webng.errors import InputError, WebngError
from webng.store import bundles, layout
from webng.store.header import Header
from webng.store.journal import Superseded
from webng.store.lock import WriterLock, beside
from webng.store.packing import ChunkPacker, merged
from webng.store.reader import RunFile
from webng.store.sink import Sink

DISK_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)

_summary_fields = attrgetter(*layout.SUMMARY.names or ())


def check_free(path: str | os.PathLike[str], force: bool = False) -> None:
    """Raise now what `RunWriter.create` would raise later."""
    _claim(Path(path), force).release()


def _claim(path: Path, force: bool) -> WriterLock:
    lock = WriterLock(path)
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not a file. Give the name of the run file with -o, such as run.h5.")
        if path.exists() and not force:
            raise InputError(
                f"{path} exists already. Continue it with `webng resume {shlex.quote(str(path))}`, "
                "choose another name with -o, or overwrite it with --force."
            )
        tempfile.TemporaryFile(dir=beside(path, "new").parent).close()
    except BaseException as error:
        lock.release()
        if isinstance(error, OSError):
            raise _cannot_create(path, error) from None
        raise
    return lock


def _cannot_create(path: Path, error: OSError) -> WebngError:
    if error.errno in DISK_FULL:
        return WebngError(f"Cannot create {path}: the disk is full. Free some space, or use -o.")
    return InputError(f"Cannot create {path}: {error.strerror}. With -o, name a file in a folder you can write to.")


class Draft:
    """Takes a run's first bins and checkpoint before its file exists, so that every file can be resumed."""

    def __init__(self) -> None:
        self.bin_sets: list[NDArray[np.uint8]] = []
        self.checkpoint: NDArray[np.uint8] = np.empty(0, np.uint8)

    def add_bin_set(self, bins: Bundle) -> int:
        self.bin_sets.append(bundles.pack(bins))
        return len(self.bin_sets) - 1

    def commit(self, checkpoint: Bundle) -> None:
        self.checkpoint = bundles.pack(checkpoint)


class RunWriter(RunFile):
    """A run file that grows. It reads back all that it was given, but keeps only what was committed."""

    def __init__(self, path: Path, lock: WriterLock) -> None:
        """Take over the lock. Use `create` or `reopen`."""
        with ExitStack() as opened:
            opened.callback(lock.release)
            super().__init__(path)
            self._close()
            self._whole = True
            with self._reporting():
                self._sink = Sink(path)
            opened.callback(self._sink.close)
            self._close = weakref.finalize(self, opened.pop_all().close)

    @classmethod
    def create(
        cls, path: str | os.PathLike[str], header: Header, force: bool = False, draft: Draft | None = None
    ) -> RunWriter:
        """Start a run file. It appears whole or not at all, with what the `draft` holds."""
        path = Path(path)
        draft = draft or Draft()
        image = layout.empty_file(header, draft.bin_sets, draft.checkpoint)
        lock = _claim(path, force)
        new = beside(path, "new")
        try:
            new.unlink(missing_ok=True)
            with new.open("xb") as file:
                file.write(image)
                file.flush()
                os.fsync(file.fileno())
            new.replace(os.path.realpath(path))
        except BaseException as error:
            with suppress(OSError):
                new.unlink()
            lock.release()
            if isinstance(error, OSError):
                raise _cannot_create(path, error) from None
            raise
        return cls(path, lock)

    @classmethod
    def reopen(cls, path: str | os.PathLike[str]) -> RunWriter:
        """Carry on from the last commit."""
        return cls(Path(path), WriterLock(Path(path)))

    def append(self, summary: Summary, segments: Segments) -> None:
        """Add an iteration."""
        self.extend([summary], segments)

    def packer(self) -> ChunkPacker:
        return ChunkPacker(self._sink.chunk_rows, self._row_starts[-1] % self._sink.chunk_rows, self._sink.kinds)

    def extend(self, summaries: Sequence[Summary], *parts: Segments | Packed) -> None:
        """Add many iterations, whose rows are end to end in the parts. Arrays are copied."""
        table = np.array(list(map(_summary_fields, summaries)), layout.SUMMARY)
        ends = self._row_starts[-1] + np.cumsum(table["segments"])
        if (count := sum(map(self._checked_length, parts))) != table["segments"].sum():
            raise ValueError(f"there are {count} rows for {table['segments'].sum()} segments")
        with self._changing():
            for part in merged(parts):
                for column, name in layout.SEGMENTS.items():
                    if isinstance(part, Packed):
                        self._sink.columns[name].append_chunks(part.streams[column], part.count)
                    else:
                        self._sink.columns[name].append(getattr(part, column))
            self._sink.columns[layout.ITERATIONS].append(table)
            total = self.iterations + len(table)
            if total > len(self._summaries):
                self._summaries = np.concatenate([self._summaries, np.zeros(total, table.dtype)])
            self._summaries[self.iterations : total] = table
            self._row_starts += ends.tolist()

    def _checked_length(self, part: Segments | Packed) -> int:
        if isinstance(part, Packed):
            return part.count
        for column in layout.COLUMNS:
            shape = (len(part.weight), len(self.header.coordinates))[: 2 if column == "coordinates" else 1]
            if getattr(part, column).shape != shape:
                raise ValueError(f"{column} has the shape {getattr(part, column).shape}, not {shape}")
        return len(part.weight)

    def add_bin_set(self, bins: Bundle) -> int:
        """Keep a set of bins, and return its index."""
        packed = bundles.pack(bins)
        with self._changing():
            self._sink.columns[layout.BIN_DATA].append(packed)
            self._sink.columns[layout.BIN_SIZES].append(np.array([len(packed)]))
            self._bin_starts.append(self._bin_starts[-1] + len(packed))
        return len(self._bin_starts) - 2

    def commit(self, checkpoint: Bundle) -> None:
        """Make everything appended so far durable, together with the checkpoint, or none of it."""
        packed = bundles.pack(checkpoint, replaces=len(self._checkpoint))
        with self._changing():
            self._sink.commit(packed)
            self._checkpoint, self.format_version = packed, layout.FORMAT_VERSION

    def stage(self, checkpoint: Bundle) -> None:
        """Let this writer alone read back a checkpoint, which is not made durable."""
        self._checkpoint = bundles.pack(checkpoint, replaces=len(self._checkpoint))

    def _rows(self, name: str, start: int, stop: int) -> NDArray[Any]:
        with self._reporting():
            return self._sink.columns[name].rows(start, stop)

    @contextmanager
    def _changing(self) -> Iterator[None]:
        """A change that was cut short leaves the columns out of step, so none may follow it."""
        with self._reporting():
            self._sink.check()
            if not self._whole:
                raise WebngError(f"A write to {self.path} was cut short. {self._intact()}")
            self._whole = False
            yield
            self._whole = True

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except Superseded:
            raise WebngError(
                f"Another webng process has taken over {self.path}, so this one has stopped. "
                "Run one at a time on a file."
            ) from None
        except OSError as error:
            if error.errno in DISK_FULL:
                raise WebngError(f"The disk is full. {self._intact('Free some space, then continue')}") from None
            if error.errno in (errno.EACCES, errno.EPERM, errno.EROFS):
                raise InputError(f"Cannot write {self.path}: {error.strerror}. Resume a copy of it.") from None
            raise WebngError(f"Cannot write {self.path}: {error}. {self._intact()}") from error

    def _intact(self, mend: str = "Continue") -> str:
        command = f"webng resume {shlex.quote(str(self.path))}"
        return f"The run in {self.path} is intact up to its last checkpoint. {mend} with `{command}`."
