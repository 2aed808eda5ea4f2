"""From each sub-ensemble's rows to those of the file, which go iteration by iteration. No one process sees them all.

Each worker cuts its rows by the part of the file that they belong in, and each part is put together by some worker.
"""

from __future__ import annotations

from dataclasses import fields
from typing import NamedTuple

import numpy as np

from webng.arrays import Floats, Integers
from webng.ensemble.iteration.tables import Rows
from webng.ensemble.records import NO_PARENT, Packed, Packer, Segments
from webng.jit import jit


class Placement(NamedTuple):
    """Where one sub-ensemble's rows go. Places and edges count from the first new row of the file."""

    ensemble: int
    sizes: Integers
    places: Integers
    offsets: Integers
    """For each iteration: how many rows, the place of the first, and how many of other sub-ensembles precede it."""
    edges: Integers
    """Between the parts."""


class Parcel(NamedTuple):
    """One sub-ensemble's rows in one part: for each iteration so many, from a place in that part on."""

    ensemble: int
    rows: Rows
    sizes: Integers
    places: Integers


def placements(sizes: Integers, packer: Packer, shares: int) -> list[Placement]:
    """`sizes` are the segments by sub-ensemble and iteration."""
    totals, offsets = sizes.sum(axis=0), np.cumsum(sizes, axis=0) - sizes
    places, edges = offsets + np.cumsum(totals) - totals, packer.edges(int(totals.sum()), shares)
    return [Placement(number, *own, edges) for number, own in enumerate(zip(sizes, places, offsets, strict=True))]


def parcels(rows: Rows, placement: Placement) -> dict[int, Parcel]:
    """By part. Parents are changed to count among all the sub-ensembles, as those of the first iteration already do."""
    ensemble, sizes, places, offsets, edges = placement
    _offset_parents(rows.parent, sizes, offsets)
    before = np.clip(edges[:, None] - places, 0, sizes)
    cuts, found = before.sum(axis=1), {}
    for part in np.flatnonzero(np.diff(cuts)).tolist():
        own = Rows._make(column[cuts[part] : cuts[part + 1]] for column in rows)
        counts, starts = before[part + 1] - before[part], places + before[part] - edges[part]
        found[part] = Parcel(ensemble, own, counts[counts > 0], starts[counts > 0])
    return found


def joined(packer: Packer, given: list[Parcel]) -> Segments | Packed:
    """One part, ready for the file."""
    count, width = sum(len(each.rows.weight) for each in given), given[0].rows.coordinates.shape[1]
    whole = Rows.empty(count, 0)._replace(coordinates=np.empty((width, count), np.float32))
    ensembles = np.empty(count, np.int32)
    for parcel in given:
        _spread(*parcel, whole, ensembles)
    columns = whole._asdict() | {"ensemble": ensembles, "coordinates": whole.coordinates.T}
    return packer.pack(Segments(*(columns[field.name] for field in fields(Segments))))


@jit
def _offset_parents(parents: Integers, sizes: Integers, offsets: Integers) -> None:
    first = sizes[0]
    for iteration in range(1, len(sizes)):
        own, offset = parents[first : first + sizes[iteration]], offsets[iteration - 1]
        for row in range(len(own)):
            own[row] += 0 if own[row] == NO_PARENT else offset
        first += len(own)


@jit
def _copy(source: Floats, into: Floats) -> None:
    for row in range(len(source)):
        into[row] = source[row]


@jit
def _spread(ensemble: int, rows: Rows, sizes: Integers, places: Integers, whole: Rows, ensembles: Integers) -> None:
    """The coordinates of `whole` have a row for each coordinate."""
    first = 0
    for iteration in range(len(sizes)):
        own, place = slice(first, first + sizes[iteration]), places[iteration]
        _copy(rows.weight[own], whole.weight[place:])
        _copy(rows.parent[own], whole.parent[place:])
        _copy(rows.start_bin[own], whole.start_bin[place:])
        _copy(rows.bin[own], whole.bin[place:])
        _copy(rows.label[own], whole.label[place:])
        _copy(rows.flags[own], whole.flags[place:])
        _copy(rows.duration[own], whole.duration[place:])
        for column in range(len(whole.coordinates)):
            _copy(rows.coordinates[own, column], whole.coordinates[column, place:])
        ensembles[place : place + sizes[iteration]] = ensemble
        first += sizes[iteration]
