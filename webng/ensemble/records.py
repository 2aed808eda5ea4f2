"""What the sampler hands to the run file, and reads back from it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from numpy.typing import NDArray

from webng.arrays import Floats, Integers

PHASES = ("explore", "learn", "measure")
EXPLORE, LEARN, MEASURE = range(3)

ARRIVAL = 1
FORKED = 2
VISITOR = 4

NO_PARENT = -1


@dataclass
class Segments:
    """The segments of one iteration, one row each. The weights sum to 1."""

    weight: Floats
    parent: Integers
    """The row of the previous iteration that this one continues; NO_PARENT from the initial state."""
    start_bin: Integers
    bin: Integers
    """The bin at the end. After an arrival that is recycled, the bin of the initial state."""
    ensemble: Integers
    """The independent sub-ensemble."""
    label: Integers
    """At the end: 0 while on the way to the target, 1 after reaching it."""
    flags: Integers
    """Bits: ARRIVAL if it stopped in the region it was heading for, FORKED if it is a forked child, and
    while learning VISITOR if it ends outside the basin in which it last rested."""
    duration: Floats
    """The time simulated: tau, or less after an arrival."""
    coordinates: Floats
    """The coordinates at the end, float32, one column each."""


@dataclass(frozen=True)
class Packed:
    """Some rows of `Segments`, as the file stores them."""

    count: int
    streams: dict[str, list[bytes]]


class Packer(Protocol):
    """Prepares the rows that a recorder is next given. It can be sent to another process."""

    def edges(self, count: int, shares: int) -> Integers:
        """Where to cut so many rows into parts, for so many workers; from 0 to `count`."""
        ...

    def pack(self, part: Segments) -> Segments | Packed: ...


@dataclass(frozen=True)
class Summary:
    """One iteration's row in the run's table of contents."""

    phase: int
    bin_set: int
    """Which set of bins `start_bin` and `bin` refer to."""
    bins: int
    tau: float
    segments: int
    total_weight: float
    simulated_time: float
    events: int


@dataclass
class Bundle:
    """Plain data to keep: values that JSON can hold, and named numeric arrays."""

    values: dict[str, Any]
    arrays: dict[str, NDArray[Any]]


class Recorded(Protocol):
    """What the sampler reads of a run file."""

    @property
    def summaries(self) -> NDArray[Any]:
        """One row per iteration, with the fields of `Summary`."""
        ...

    def bin_set(self, index: int) -> Bundle: ...

    def rows(self, columns: tuple[str, ...], start: int, stop: int) -> Mapping[str, NDArray[Any]]:
        """The named fields of `Segments` for iterations start to stop - 1, end to end."""
        ...


class Recorder(Recorded, Protocol):
    """A run file that the sampler writes."""

    def packer(self) -> Packer: ...

    def extend(self, summaries: Sequence[Summary], *parts: Segments | Packed) -> None: ...

    def add_bin_set(self, bins: Bundle) -> int:
        """Keep a set of bins, and return its index."""
        ...

    def commit(self, checkpoint: Bundle) -> None:
        """Make everything appended so far durable, together with the checkpoint, or none of it."""
        ...
