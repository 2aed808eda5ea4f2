"""Bins: coordinates and labels in, indices out. Replicas of different labels never share a bin."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from webng.arrays import Floats, Integers
from webng.ensemble.bins import voronoi
from webng.ensemble.bins.smooth import Guide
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
    importance: Floats | None = None
    """The standard deviation that a replica adds to the estimate, by step of the sweep and by bin."""

    def __len__(self) -> int:
        return len(self.labels)

    def assign(self, coordinates: Floats, labels: Integers) -> Integers:
        firsts = np.searchsorted(self.labels, np.arange(self.labels[-1] + 2))
        if len(firsts) == 2:
            return self._within(coordinates, 0, len(self))
        bins = np.empty(len(labels), np.int32)
        for label, count in enumerate(np.diff(firsts)):
            rows = np.flatnonzero(labels == label)
            bins[rows] = firsts[label] + self._within(coordinates.take(rows, axis=0), label, count)
        return bins

    def _within(self, coordinates: Floats, label: int, count: int) -> Integers:
        if count == 1 or not len(coordinates):
            return np.zeros(len(coordinates), np.int32)
        points = self.space.points(coordinates, label)
        if self.nodes:
            return voronoi.nearest(points, self.nodes[label])
        if self.edges:
            cells = [np.searchsorted(e, x, side="right") for e, x in zip(self.edges, points.T, strict=True)]
            return np.ravel_multi_index(cells, [len(e) + 1 for e in self.edges]).astype(np.int32)
        return self._call_function(points, count)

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

    def with_sink(self) -> Bins:
        """These bins of label 0, and one more that holds all of label 1."""
        centres = np.vstack([self.centres, np.full(self.centres.shape[1], np.nan)])
        return replace(self, labels=np.append(self.labels, 1), centres=centres)

    def to_bundle(self) -> Bundle:
        space = self.space
        arrays: dict[str, Any] = {"labels": self.labels, "centres": self.centres}
        arrays |= {"columns": space.columns, "scales": space.scales}
        arrays |= _numbered("nodes", self.nodes) | _numbered("edges", self.edges)
        for label, guide in enumerate(space.guides):
            arrays |= _numbered(f"guide_{label}", guide.layers)
        if self.importance is not None:
            arrays["importance"] = self.importance
        return Bundle({"roots": space.roots, "guides": len(space.guides)}, arrays)

    @classmethod
    def from_bundle(cls, bundle: Bundle, function: BinFunction | None = None) -> Bins:
        arrays = bundle.arrays
        guides = tuple(Guide(_series(f"guide_{label}", bundle)) for label in range(bundle.values["guides"]))
        space = Space(arrays["columns"], arrays["scales"], bundle.values["roots"], guides)
        nodes, edges = _series("nodes", bundle), _series("edges", bundle)
        return cls(space, arrays["labels"], arrays["centres"], nodes, edges, function, arrays.get("importance"))


def _numbered(name: str, arrays: tuple[Floats, ...]) -> dict[str, Floats]:
    return {f"{name}_{number}": array for number, array in enumerate(arrays)}


def _series(name: str, bundle: Bundle) -> tuple[Floats, ...]:
    count = sum(key.startswith(f"{name}_") for key in bundle.arrays)
    return tuple(np.array(bundle.arrays[f"{name}_{number}"]) for number in range(count))


def voronoi_bins(
    space: Space,
    coordinates: Floats,
    labels: Integers,
    counts: list[int],
    rng: np.random.Generator,
    relaxations: int = 0,
) -> Bins:
    """Up to `counts[label]` cells for each label, around farthest points of its replicas.

    Exploration leaves the nodes on those outermost replicas, which pushes the ensemble outward.
    `relaxations` of Lloyd's algorithm make cells that are fit to keep.
    """
    nodes, centres = [], []
    for label, count in enumerate(counts):
        rows = np.flatnonzero(labels == label)
        own = coordinates.take(rows, axis=0) if len(rows) else coordinates[:1]
        points = space.points(own, label)
        chosen = voronoi.farthest_points(points, count, int(rng.integers(len(points))))
        if relaxations:
            nodes.append(voronoi.relax(points, points[chosen], relaxations))
            centres.append(voronoi.cell_means(own, voronoi.nearest(points, nodes[-1]), len(nodes[-1])))
        else:
            nodes.append(points[chosen])
            centres.append(own[chosen])
    bin_labels = np.repeat(np.arange(len(counts)), [len(each) for each in nodes])
    return Bins(space, bin_labels, np.vstack(centres).astype(np.float32), tuple(nodes))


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
