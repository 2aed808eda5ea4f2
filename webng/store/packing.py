"""Compressing whole chunks of segments away from the file, on any thread or rank."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import cast

import numpy as np

from webng.arrays import Integers
from webng.ensemble.records import Packed, Segments
from webng.store import codec

MOST_CHUNKS = 4
"""Of each column in one part, so that its rows stay in the processor's cache."""


@dataclass(frozen=True)
class ChunkPacker:
    """For the rows that come next in a file."""

    size: int
    filled: int
    """The rows of a chunk, and those that the last one already has."""
    columns: dict[str, tuple[np.dtype, bool]]
    """Each one's type, and whether it is shuffled."""

    def edges(self, count: int, shares: int) -> Integers:
        """The parts are the rows that finish the last chunk, runs of whole chunks, and the rest."""
        first = min(count, -self.filled % self.size)
        whole = (count - first) // self.size
        parts = shares * max(1, -(-whole // (shares * MOST_CHUNKS)))
        return np.unique([0, *(first + self.size * (np.arange(parts + 1) * whole // parts)), count])

    def pack(self, part: Segments) -> Segments | Packed:
        count, streams = len(part.weight), {}
        if count % self.size:
            return part
        for name, (kind, shuffle) in self.columns.items():
            table = getattr(part, name).astype(kind, copy=False).reshape(count, -1)
            chunks = (each for first in range(0, count, self.size) for each in table[first : first + self.size].T)
            streams[name] = [codec.compress(codec.Chunk(each, shuffle)) for each in chunks]
        return Packed(count, streams)


def merged(parts: Iterable[Segments | Packed]) -> Iterator[Segments | Packed]:
    """Packed parts that follow one another, as one."""
    for kind, alike in groupby(parts, type):
        if kind is Packed:
            run = cast(list[Packed], list(alike))
            streams = {name: [stream for each in run for stream in each.streams[name]] for name in run[0].streams}
            yield Packed(sum(each.count for each in run), streams)
        else:
            yield from alike
