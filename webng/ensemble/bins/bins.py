"""Bins: coordinates and labels in, indices out. Replicas of different labels never share a bin."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from webng.arrays import Floats, Integers
from webng.ensemble.bins import voronoi
from webng.ensemble.bins.allocation import Allocation, Basins
from webng.ensemble.bins.assign import REMEMBERED, Geometry, assigned, scratch_for
from webng.ensemble.bins.smooth import SmoothFit
from webng.ensemble.bins.space import Space
from webng.ensemble.plan import Plan
from webng.ensemble.records import Bundle
from webng.ensemble.settings import BinFunction, Settings
from webng.errors import InputError


@dataclass(frozen=True)
class Bins:
    """Voronoi cells around `nodes`, or else a grid on `edges`, or else the user's `function`."""

    space: Space
    labels: Integers
    """Each bin's label, in rising order. A label with one bin needs no nodes."""
    centres: Floats
    """A typical point of each bin, in all the stored coordinates; NaN where there is none."""
    nodes: tuple[Floats, ...] = ()
    """The nodes of each label, as points of `space`."""
    edges: tuple[Floats, ...] = ()
    function: BinFunction | None = None
    learned: tuple[Basins, Allocation] | None = None

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def basins(self) -> Basins:
        return self.learned[0] if self.learned else Basins.single(len(self))

    @property
    def allocation(self) -> Allocation:
        return self.learned[1] if self.learned else Allocation.even(len(self))

    def assign(self, coordinates: Floats, labels: Integers, left: float = 1.0) -> Integers:
        """`left` is the share of the time to a deadline that is left."""
        geometry = self.geometry
        if self.nodes:
            given = np.ascontiguousarray(coordinates, np.float32), np.ascontiguousarray(labels, np.int16)
            return assigned(geometry, scratch_for(geometry), *given, float(left))
        bins = geometry.firsts[labels].astype(np.int32)
        for label, count in enumerate(np.diff(geometry.firsts)):
            if count > 1 and len(rows := np.flatnonzero(labels == label)):
                bins[rows] += self._own(self.space.plain(coordinates[rows]), count)
        return bins

    def _own(self, points: Floats, count: int) -> Integers:
        if not self.edges:
            return self._call_function(points, count)
        cells = [np.searchsorted(e, x, side="right") for e, x in zip(self.edges, points.T, strict=True)]
        return np.ravel_multi_index(cells, [len(e) + 1 for e in self.edges]).astype(np.int32)

    def _call_function(self, points: Floats, count: int) -> Integers:
        if self.function is None:
            raise InputError(
                "This run's bins come from a Python function, which a run file does not keep. "
                "Give it again from Python, as bin_function."
            )
        bins = np.asarray(self.function(points.astype(float)))
        if bins.shape != (len(points),) or not np.isin(bins, np.arange(count)).all():
            raise InputError(f"bin_function must return one whole number from 0 to {count - 1} for each row.")
        return bins.astype(np.int32)

    @cached_property
    def geometry(self) -> Geometry:
        space, firsts = self.space, np.searchsorted(self.labels, np.arange(self.labels[-1] + 2))
        nodes = np.zeros((len(self), max((each.shape[1] for each in self.nodes), default=1)), np.float32)
        for first, each in zip(firsts, self.nodes, strict=False):
            nodes[first : first + len(each), : each.shape[1]] = each
        depth = max((len(fit.layers) for fit in space.fits), default=0)
        layers, numbers = np.zeros((len(firsts) - 1, depth + 1, 3), np.int64), [np.zeros(1)]
        for table, fit in zip(layers, space.fits, strict=False):
            for row, layer in zip(table, fit.layers, strict=False):
                row[:] = sum(map(len, numbers)), len(layer) - 1, layer.shape[1]
                numbers.append(layer.T.ravel())
        return Geometry(
            space.columns.astype(np.int64),
            space.scales.astype(np.float32),
            space.roots,
            space.timed,
            layers,
            np.concatenate(numbers).astype(np.float32),
            nodes,
            firsts,
            np.zeros(REMEMBERED, np.uint64),
            1 + max(nodes.shape[1], int(layers[:, :, 1:].max())),
        )

    def to_bundle(self) -> Bundle:
        space = self.space
        values: dict[str, Any] = {"roots": space.roots, "guides": len(space.fits), "timed": space.timed}
        arrays: dict[str, Any] = {"labels": self.labels, "centres": self.centres}
        arrays |= {"columns": space.columns, "scales": space.scales}
        arrays |= _numbered("nodes", self.nodes) | _numbered("edges", self.edges)
        for label, fit in enumerate(space.fits):
            arrays |= _numbered(f"guide_{label}", fit.layers)
        if self.learned:
            basins, allocation = self.learned
            values |= {"rest": basins.rest, "basins": basins.number}
            arrays |= {"basin": basins.of_bins, "in_core": basins.in_core, **allocation._asdict()}
        return Bundle(values, arrays)

    @classmethod
    def from_bundle(cls, bundle: Bundle, function: BinFunction | None = None) -> Bins:
        values, arrays = bundle.values, bundle.arrays
        fits = tuple(SmoothFit(_series(f"guide_{label}", bundle)) for label in range(values["guides"]))
        space = Space(arrays["columns"], arrays["scales"], values["roots"], fits, values.get("timed", False))
        learned = None
        if "basins" in values:
            basins = Basins(np.array(arrays["basin"]), np.array(arrays["in_core"]), values["rest"], values["basins"])
            learned = basins, Allocation._make(np.array(arrays[name]) for name in Allocation._fields)
        elif "importance" in arrays:  # format version 1 gave each label its bins' share, of which 30% spread evenly
            shares = 0.7 * np.bincount(arrays["labels"], minlength=2)[:, None] / len(arrays["labels"])
            learned = Basins.single(len(arrays["labels"])), Allocation.of(arrays["importance"][:, None], shares)
        nodes, edges = _series("nodes", bundle), _series("edges", bundle)
        return cls(space, arrays["labels"], arrays["centres"], nodes, edges, function, learned)


def _numbered(name: str, arrays: tuple[Floats, ...]) -> dict[str, Floats]:
    return {f"{name}_{number}": array for number, array in enumerate(arrays)}


def _series(name: str, bundle: Bundle) -> tuple[Floats, ...]:
    count = sum(key.startswith(f"{name}_") for key in bundle.arrays)
    return tuple(np.array(bundle.arrays[f"{name}_{number}"]) for number in range(count))


def voronoi_bins(space: Space, points: list[Floats], coordinates: list[Floats], counts: list[int]) -> Bins:
    """For each label, up to its count of cells that cover these points of the space about evenly."""
    nodes, centres = [], []
    for own, stored, count in zip(points, coordinates, counts, strict=True):
        first = voronoi.relax(own, own[voronoi.farthest_points(own, count, 0)], 1)
        _, cells = np.unique(voronoi.nearest(own, first), return_inverse=True)
        nodes.append(voronoi.cell_means(own, cells, cells.max() + 1).astype(np.float32))
        centres.append(voronoi.cell_means(stored, cells, cells.max() + 1))
    return around(space, nodes, centres)


def around(space: Space, nodes: list[Floats], centres: list[Floats]) -> Bins:
    """The Voronoi bins with these nodes and centres for each label."""
    labels = np.repeat(np.arange(len(nodes)), [len(each) for each in nodes])
    return Bins(space, labels, np.vstack(centres).astype(np.float32), tuple(nodes))


def with_sink(bins: Bins) -> Bins:
    """These bins of label 0, and one more that holds all of label 1."""
    centres = np.vstack([bins.centres, np.full(bins.centres.shape[1], np.nan)])
    return replace(bins, labels=np.append(bins.labels, 1), centres=centres)


def own_bins(plan: Plan, settings: Settings, labels: int) -> Bins:
    """The user's edges, centres or function, the same for each label. They see plain counts."""
    space = Space(np.array(plan.columns), np.ones(len(plan.coords), np.float32), roots=False)
    centres = np.full((plan.bins, len(plan.coordinates)), np.nan, np.float32)
    nodes: tuple[Floats, ...] = ()
    if settings.centres is not None:
        centres[:, space.columns] = settings.centres
        nodes = (np.array(settings.centres, np.float32),) * labels
    edges = tuple(np.array(each) for each in (settings.edges or {}).values())
    bin_labels = np.repeat(np.arange(labels), plan.bins)
    return Bins(space, bin_labels, np.tile(centres, (labels, 1)), nodes, edges, settings.bin_function)
