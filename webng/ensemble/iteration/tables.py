"""The arrays that the compiled loop works on."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from webng.arrays import Floats, Integers, Keys, States
from webng.engines.codegen.draws import WORDS


class Rules(NamedTuple):
    """What holds for all the iterations of one call."""

    tau: float
    quota: float
    """The replicas of one sub-ensemble, or with `per_bin` those of each of its bins."""
    per_bin: bool
    most: int
    """Forks stop at this many segments in an iteration."""
    total: float
    """The weight of one sub-ensemble."""
    directions: int
    """Replicas of this label have no way left to go: they rest, or are sent back."""
    recycles: bool
    source_basin: int
    """The last basin that stands for the region that a replica came from; -1 if there are no regions."""
    sweep: int
    """The iterations to a deadline; 0 if there is none."""
    restart: int
    """The iterations after which the ensemble starts afresh; 0 for never."""
    watch: Integers
    """For each label, the engine's region that it heads for."""
    bin_labels: Integers
    initial: Integers
    initial_bin: int
    terms: Integers
    """The coordinate and the species of each term of the coordinates."""
    coefficients: Floats
    factors: Floats
    """For each reaction, the factor by which it is boosted. Empty without forks."""
    changes: Integers
    """The change that each boosted reaction makes, and `boosted` its row here."""
    boosted: Integers
    times_exits: bool
    """Whether the last coordinate of the rows is `Paths.left`."""
    ask_bins: bool
    ask_cores: bool
    """Whether Python assigns the bins, and whether it finds arrivals in phenotypes."""


class Pool(NamedTuple):
    """The replicas of a sub-ensemble, with room to spare."""

    states: States
    weights: Floats
    bins: Integers
    labels: Integers
    basins: Integers
    stays: Integers
    parents: Integers

    @classmethod
    def empty(cls, room: int, species: int) -> Pool:
        kinds = np.float64, np.int32, np.int16, np.int32, np.int32, np.int32
        return cls(np.empty((room, species), np.int64), *(np.empty(room, kind) for kind in kinds))


class Paths(NamedTuple):
    """The segments of the present iteration, and what each took from the replica that it continues."""

    source: Integers
    weights: Floats
    labels: Integers
    basins: Integers
    stays: Integers
    keys: Keys
    elapsed: Floats
    left: Floats
    """When in the segment it was last in the region that it came from, or NEVER."""
    stop: Integers
    allowance: Integers
    """How many more times it may fork."""
    going: Integers
    """Three lists: those that run boosted now, those that do next, and those that finish at the natural rates."""

    @classmethod
    def empty(cls, room: int) -> Paths:
        kinds = (
            np.int32,
            np.float64,
            np.int16,
            np.int32,
            np.int32,
            np.uint64,
            np.float64,
            np.float64,
            np.int64,
            np.int32,
        )
        return cls._make([*(np.empty(room, kind) for kind in kinds), np.empty((3, room), np.int32)])


class Batch(NamedTuple):
    """What an engine is handed, and how it is called."""

    starts: States
    ends: States
    keys: Keys
    durations: Floats
    watch: Integers
    clocks: Floats
    elapsed: Floats
    stop: Integers
    events: Integers
    left: Floats
    generators: Keys
    work: Floats
    native: Integers
    """For the natural and the boosted engine, its `native`; an address of 0 leaves the engine to Python."""
    python: int
    """The address of the function through which Python is asked."""

    @classmethod
    def empty(cls, room: int, species: int, native: Integers) -> Batch:
        kinds = np.uint64, np.float64, np.int64, np.float64, np.float64, np.int64, np.int64, np.float64
        states = (np.empty((room, species), np.int64) for _ in range(2))
        scratch = np.empty((room, WORDS), np.uint64), np.empty(native[:, 3].max())
        return cls._make([*states, *(np.empty(room, kind) for kind in kinds), *scratch, native, 0])


class Rows(NamedTuple):
    """The columns of `Segments` that differ within a sub-ensemble. Parents count within it."""

    weight: Floats
    parent: Integers
    start_bin: Integers
    bin: Integers
    label: Integers
    flags: Integers
    duration: Floats
    coordinates: Floats

    @classmethod
    def empty(cls, room: int, coordinates: int) -> Rows:
        kinds = np.float64, np.int32, np.int32, np.int32, np.int16, np.uint8, np.float64
        return cls._make([*(np.empty(room, kind) for kind in kinds), np.empty((room, coordinates), np.float32)])


class Strata(NamedTuple):
    """Room for resampling. A stratum is a bin and a last basin; `slots` is all -1 between uses."""

    slots: Integers
    occupied: Integers
    of_rows: Integers
    sums: Floats
    counts: Integers
    groups: Floats

    @classmethod
    def empty(cls, strata: int, basins: int, room: int) -> Strata:
        lists = np.full(strata, -1, np.int32), np.empty(strata, np.int32), np.empty(room, np.int32)
        return cls(*lists, np.empty((strata, 4)), np.empty((strata, 3), np.int32), np.empty((2, basins)))
