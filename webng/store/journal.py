"""File objects for h5py that make a commit atomic, which HDF5 alone does not.

Between commits no byte of the committed file changes: new space is written directly, and changes to old
pages wait in memory. A commit writes those pages to a journal past the end of the file, points the control
block at it, and only then copies them into place. The control block is HDF5's user block, and writing it is
the moment of commit. Whoever finds a journal there lays it over the file, and so sees the whole commit
however far the copying got.
"""

from __future__ import annotations

import io
import os
import struct
from typing import Any, NamedTuple

from isal.isal_zlib import crc32

BLOCK_SIZE = 512
PAGE = 4096
MAGIC = b"webng run file\n\0"

_CONTROL = struct.Struct("<16s8sQQI")
_PAGE_NUMBER = struct.Struct("<Q")
_END_OF_FILE = slice(BLOCK_SIZE + 28, BLOCK_SIZE + 36)  # in a version 2 superblock


class Superseded(OSError):
    """Another commit has been made since this view of the file was opened."""


class Control(NamedTuple):
    """The control block: a token that names the commit, and its journal if that is still needed."""

    token: bytes
    offset: int = 0
    length: int = 0
    checksum: int = 0

    @classmethod
    def fresh(cls) -> Control:
        return cls(os.urandom(8))

    @classmethod
    def read(cls, fd: int) -> Control:
        """The file's control block; its token is empty if it has none."""
        magic, *fields = _CONTROL.unpack(os.pread(fd, _CONTROL.size, 0).ljust(_CONTROL.size))
        return cls(*fields) if magic == MAGIC else cls(b"")

    def pack(self) -> bytes:
        return _CONTROL.pack(MAGIC, *self)


class CommittedView(io.RawIOBase):
    """The file as of its last commit. Reading raises Superseded after a later one."""

    def __init__(self, fd: int) -> None:
        self._fd = fd
        self._position = 0
        while True:
            control = Control.read(fd)
            self._size = os.fstat(fd).st_size
            self._pages = self._read_journal(control)
            if Control.read(fd) == control:
                break
        self.token = control.token

    def _read_journal(self, control: Control) -> dict[int, bytearray]:
        """A journal that fails its checksum has been applied already, and its space used again."""
        if control.offset + control.length > self._size:
            return {}
        journal = bytearray(control.length)
        _read_at(self._fd, memoryview(journal), control.offset)
        if crc32(journal) != control.checksum:
            return {}
        entry = _PAGE_NUMBER.size + PAGE
        return {
            _PAGE_NUMBER.unpack_from(journal, at)[0]: journal[at + _PAGE_NUMBER.size : at + entry]
            for at in range(0, len(journal) - entry + 1, entry)
        }

    def superseded(self) -> bool:
        return Control.read(self._fd).token != self.token

    def _check_current(self) -> None:
        if self.superseded():
            raise Superseded("another process has written to the file")

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._size)[whence]
        return self._position

    def readinto(self, buffer: Any) -> int:
        target = memoryview(buffer).cast("B")
        _read_at(self._fd, target, self._position)
        self._check_current()  # before HDF5 sees bytes that may be from two commits
        for number, in_page, in_buffer in _pieces(self._position, len(target) if self._pages else 0):
            if number in self._pages:
                target[in_buffer] = self._pages[number][in_page]
        self._position += len(target)
        return len(target)


class Transaction(CommittedView):
    """The file as its one writer sees it.

    HDF5 does not recover from a failed write, so it is never told of one: the error is kept for `check`,
    and later writes stay in memory.
    """

    def __init__(self, fd: int) -> None:
        super().__init__(fd)
        self._error: OSError | None = None
        self._protected = self._size
        start = bytearray(_END_OF_FILE.stop)
        self.readinto(start)
        self._size = int.from_bytes(start[_END_OF_FILE], "little")
        self._apply(Control.fresh())

    def write(self, buffer: Any) -> int:
        source = memoryview(buffer).cast("B")
        held = min(len(source), max(0, self._protected - self._position))
        if self._error is None and held < len(source):
            try:
                self._check_current()
                _write_at(self._fd, source[held:], self._position + held)
            except OSError as error:
                self._error = error
        if self._error is not None:
            held = len(source)
        for number, in_page, in_buffer in _pieces(self._position, held):
            if in_page.stop - in_page.start == PAGE:
                self._pages[number] = bytearray(source[in_buffer])
                continue
            if number not in self._pages:
                self._pages[number] = bytearray(os.pread(self._fd, PAGE, number * PAGE).ljust(PAGE, b"\0"))
            self._pages[number][in_page] = source[in_buffer]
        self._position += len(source)
        self._size = max(self._size, self._position)
        return len(source)

    def truncate(self, size: int | None = None) -> int:
        self._size = self._position if size is None else size
        return self._size

    def check(self) -> None:
        if self._error is not None:
            raise self._error

    def commit(self) -> None:
        self.check()
        self._check_current()
        journal = b"".join(part for number, page in self._pages.items() for part in (_PAGE_NUMBER.pack(number), page))
        offset = max(self._protected, _whole_pages(self._size))
        control = Control.fresh()._replace(offset=offset, length=len(journal), checksum=crc32(journal))
        _write_at(self._fd, journal, offset)
        os.fsync(self._fd)
        self._protected = offset + len(journal)
        self._set_control(control)
        os.fsync(self._fd)
        self._apply(Control(control.token))

    def _apply(self, control: Control) -> None:
        """Copy the committed pages into place, and drop the journal.

        The last page goes first. The datasets' lengths are at the front of the file, so plain HDF5, which
        knows of no journal, learns of new rows only when they are all there.
        """
        for number, page in sorted(self._pages.items(), reverse=True):
            skip = BLOCK_SIZE if number == 0 else 0
            _write_at(self._fd, memoryview(page)[skip:], number * PAGE + skip)
        os.fsync(self._fd)
        self._set_control(control)
        self._pages = {}
        self._protected = _whole_pages(self._size)
        os.ftruncate(self._fd, self._protected)

    def _set_control(self, control: Control) -> None:
        _write_at(self._fd, control.pack(), 0)
        self.token = control.token

    def abandon(self) -> None:
        """Give back the space of what was not committed. Nothing reaches the disk afterwards."""
        self._error = OSError("the file is closed")
        if not self.superseded() and os.fstat(self._fd).st_size > self._protected:
            os.ftruncate(self._fd, self._protected)


def _whole_pages(size: int) -> int:
    return -(-size // PAGE) * PAGE


def _pieces(start: int, length: int) -> list[tuple[int, slice, slice]]:
    """Each page that a range of bytes touches: its number, its part, and the part of the range."""
    pieces = []
    for number in range(start // PAGE, -(-(start + length) // PAGE) if length else 0):
        low, high = max(start, number * PAGE), min(start + length, (number + 1) * PAGE)
        pieces.append((number, slice(low - number * PAGE, high - number * PAGE), slice(low - start, high - start)))
    return pieces


def _read_at(fd: int, target: memoryview, offset: int) -> None:
    """Fill the target, with zeros past the end of the file."""
    while len(target) and (count := os.preadv(fd, [target], offset)):
        target, offset = target[count:], offset + count
    target[:] = bytes(len(target))


def _write_at(fd: int, data: bytes | memoryview, offset: int) -> None:
    rest = memoryview(data)
    while len(rest):
        count = os.pwrite(fd, rest, offset)
        rest, offset = rest[count:], offset + count
