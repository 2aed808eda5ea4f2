"""HDF5's shuffle and gzip filters, done here: several times as fast, and other threads run meanwhile.

Shuffling puts the first bytes of all the values together, then the second bytes, and so on. Most of these
planes are constant. Each is deflated alone, so a constant one costs a look-up, and together they still
make one ordinary zlib stream.
"""

from __future__ import annotations

import zlib
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from isal import isal_zlib
from isal.igzip_lib import DECOMP_ZLIB, IgzipDecompressor
from numpy.typing import NDArray

_HEADER = b"\x78\x01"
_LAST_BLOCK = b"\x03\x00"
_ADLER_BASE = 65521


class Chunk(NamedTuple):
    """One chunk's values, in one dimension, and whether its dataset has the shuffle filter."""

    values: NDArray[Any]
    shuffle: bool


def compress(chunk: Chunk) -> bytes:
    """The bytes that HDF5 stores for the chunk."""
    values = np.ascontiguousarray(chunk.values)
    table = values.view(np.uint8).reshape(len(values), -1)
    if not chunk.shuffle and (values[0] != values[-1] or any(_varying_bytes(values))):
        return isal_zlib.compress(table.data, 1)
    varying = _varying_bytes(values)
    if not any(varying):
        return _constant_chunk(table[0].tobytes(), len(values), chunk.shuffle)
    planes = [
        _plane(np.ascontiguousarray(table[:, place])) if varies else _constant_plane(table[0, place], len(values))
        for place, varies in enumerate(varying)
    ]
    return _joined(planes, len(values))


def decompress(stored: bytes, shuffle: bool, rows: int, out: NDArray[Any]) -> int:
    """Fill `out`, which is contiguous, with the first of a chunk's `rows` values. Returns where the stream ends."""
    size = rows * out.itemsize
    stream = IgzipDecompressor(DECOMP_ZLIB)
    plain = np.frombuffer(stream.decompress(stored, size + 1), np.uint8)
    if not stream.eof or len(plain) != size:
        raise ValueError("a chunk has the wrong length")
    table = out.view(np.uint8).reshape(len(out), -1)
    if shuffle:
        table[:] = 0
        for place, plane in enumerate(plain.reshape(-1, rows)[:, : len(out)]):
            if plane.max():
                table[:, place] = plane
    else:
        table[:] = plain.reshape(rows, -1)[: len(out)]
    return len(stored) - len(stream.unused_data)


def _varying_bytes(values: NDArray[Any]) -> bytes:
    """For each byte of a value, the bits that are not the same in all the values."""
    if values.itemsize not in (1, 2, 4, 8):
        return b"\xff" * values.itemsize
    words = values.view(f"u{values.itemsize}")
    return bytes((np.bitwise_or.reduce(words) ^ np.bitwise_and.reduce(words)).tobytes())


def _plane(plane: NDArray[np.uint8]) -> tuple[bytes, int]:
    """Deflate blocks that refer to nothing before them and end on a whole byte, and their Adler-32."""
    stream = isal_zlib.compressobj(1, wbits=-15)
    return stream.compress(plane.data) + stream.flush(isal_zlib.Z_FULL_FLUSH), isal_zlib.adler32(plane.data)


@lru_cache(1024)
def _constant_plane(byte: int, length: int) -> tuple[bytes, int]:
    plane = bytes([byte]) * length
    stream = zlib.compressobj(wbits=-15)
    return stream.compress(plane) + stream.flush(zlib.Z_FULL_FLUSH), isal_zlib.adler32(plane)


@lru_cache(256)
def _constant_chunk(value: bytes, rows: int, shuffle: bool) -> bytes:
    if shuffle:
        return _joined([_constant_plane(byte, rows) for byte in value], rows)
    return isal_zlib.compress(value * rows, 1)


def _joined(planes: list[tuple[bytes, int]], length: int) -> bytes:
    """One zlib stream. Adler-32 is a = 1 + the sum of the bytes, and b = the sum of the successive a."""
    a, b = 1, 0
    for _, checksum in planes:
        b = (b + (checksum >> 16) + length * (a - 1)) % _ADLER_BASE
        a = (a + (checksum & 0xFFFF) - 1) % _ADLER_BASE
    return b"".join([_HEADER, *(blocks for blocks, _ in planes), _LAST_BLOCK, (b << 16 | a).to_bytes(4, "big")])
