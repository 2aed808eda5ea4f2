"""Compiled assignment of replicas to Voronoi bins: scale the coordinates, add the learned ones, find the nearest node.

Points go through in blocks, one to a vector lane. Each sees the same operations in the same order, so its bin
does not depend on the points around it, and may be remembered.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from webng.arrays import Floats, Integers, Keys
from webng.jit import inline, jit, part

BLOCK = 64
TIMES = 64
"""The time that is left is rounded to so many levels, which lie closer near the deadline."""
REMEMBERED = 2**16
"""A small model returns to the same states again and again, so this many assignments are kept."""


class Geometry(NamedTuple):
    """A set of Voronoi bins as flat tables. Widths are padded with zeros to multiples of four."""

    columns: Integers
    scales: Floats
    roots: bool
    timed: bool
    layers: Integers
    """By label and layer of its smooth fit: where its numbers start, its inputs and its outputs; 0 outputs ends."""
    numbers: Floats
    nodes: Floats
    firsts: Integers
    """The first bin of each label, and the number of bins."""
    memory: Keys
    """Each entry is the upper bits of a point's hash, with its bin in the lower."""
    width: int
    """The most values that a point has at any stage."""


class Scratch(NamedTuple):
    values: Floats
    """Three tables with a column for each point of a block: its place in the space, and two stages of the fit."""
    distances: Floats
    best: Integers
    waiting: Integers
    hashes: Keys


def scratch_for(geometry: Geometry) -> Scratch:
    return Scratch(
        np.zeros((3, geometry.width, BLOCK), np.float32),
        np.zeros((2, BLOCK), np.float32),
        np.zeros(BLOCK, np.int32),
        np.zeros(BLOCK, np.int64),
        np.zeros(BLOCK, np.uint64),
    )


@part
def _layer(numbers: Floats, inputs: int, outputs: int, source: Floats, into: Floats, first: int, floor: float) -> None:
    lowest = np.float32(floor)
    for unit in range(outputs):
        total, at = into[first + unit], unit * (inputs + 1)
        offset = numbers[at + inputs]
        for point in range(BLOCK):
            total[point] = offset
        for axis in range(0, inputs, 4):
            a, b, c, d = numbers[at + axis], numbers[at + axis + 1], numbers[at + axis + 2], numbers[at + axis + 3]
            p, q, r, s = source[axis], source[axis + 1], source[axis + 2], source[axis + 3]
            for point in range(BLOCK):
                total[point] += (a * p[point] + b * q[point]) + (c * r[point] + d * s[point])
        for point in range(BLOCK):
            value = total[point]
            total[point] = value if value > lowest else lowest


@part
def _nearest(nodes: Floats, first: int, stop: int, points: Floats, scratch: Scratch) -> None:
    distance, least, best = scratch.distances[0], scratch.distances[1], scratch.best
    for point in range(BLOCK):
        least[point], best[point], distance[point] = np.inf, first, 0
    for node in range(first, stop):
        for axis in range(0, nodes.shape[1], 4):
            a, b, c, d = nodes[node, axis], nodes[node, axis + 1], nodes[node, axis + 2], nodes[node, axis + 3]
            p, q, r, s = points[axis], points[axis + 1], points[axis + 2], points[axis + 3]
            for point in range(BLOCK):
                w, x, y, z = p[point] - a, q[point] - b, r[point] - c, s[point] - d
                distance[point] += (w * w + x * x) + (y * y + z * z)
        index = np.int32(node)
        for point in range(BLOCK):
            so_far, holder, here = least[point], best[point], distance[point]
            best[point] = index if here < so_far else holder
            least[point] = here if here < so_far else so_far
            distance[point] = 0


@part
def _place_block(
    geometry: Geometry, scratch: Scratch, coordinates: Floats, count: int, label: int, left: float, bins: Integers
) -> None:
    points, plain = scratch.values[0], len(geometry.columns)
    for axis in range(plain):
        for point in range(count):
            value = coordinates[scratch.waiting[point], geometry.columns[axis]]
            if geometry.roots:
                value = np.copysign(np.sqrt(np.abs(value)), value)
            points[axis, point] = value * geometry.scales[axis]
    for axis in range(plain, geometry.nodes.shape[1] + 4):
        for point in range(BLOCK):
            points[axis, point] = 0
    if geometry.timed:
        for point in range(BLOCK):
            points[plain, point] = np.sqrt(left)
    layers, source = geometry.layers[label], points
    for depth in range(len(layers) - 1):
        if layers[depth, 2]:
            last = layers[depth + 1, 2] == 0
            into = scratch.values[1 + depth % 2]
            numbers = geometry.numbers[layers[depth, 0] :]
            _layer(numbers, layers[depth, 1], layers[depth, 2], source, into, 0, -np.inf if last else 0.0)
            source = into
            for unit in range(layers[depth, 2] if last else 0):
                for point in range(BLOCK):
                    points[plain + unit, point] = into[unit, point]
    _nearest(geometry.nodes, geometry.firsts[label], geometry.firsts[label + 1], points, scratch)
    low = np.uint64(REMEMBERED - 1)
    for point in range(count):
        code = scratch.hashes[point]
        bins[scratch.waiting[point]] = scratch.best[point]
        geometry.memory[code & low] = (code & ~low) | np.uint64(scratch.best[point])


@inline
def _hashed(code: np.uint64, value: float) -> np.uint64:
    code = (code ^ np.uint64(np.float32(value).view(np.uint32))) * np.uint64(0x9E3779B97F4A7C15)
    return code ^ (code >> np.uint64(32))


@part
def place(
    geometry: Geometry, scratch: Scratch, coordinates: Floats, labels: Integers, left: float, bins: Integers
) -> None:
    """Write each row's bin. `left` is the share of the time to a deadline that is left."""
    low, left = np.uint64(REMEMBERED - 1), (np.rint(np.sqrt(left) * TIMES) / TIMES) ** 2
    for label in range(len(geometry.firsts) - 1):
        start = _hashed(_hashed(np.uint64(1), label + 1.0), left if geometry.timed else 1.0)
        single, count = geometry.firsts[label + 1] - geometry.firsts[label] == 1, 0
        for row in range(len(labels)):
            if labels[row] != label:
                continue
            if single:
                bins[row] = geometry.firsts[label]
                continue
            code = start
            for axis in range(len(geometry.columns)):
                code = _hashed(code, coordinates[row, geometry.columns[axis]])
            code = _hashed(code, 1.0)
            known = geometry.memory[code & low]
            if (known ^ code) <= low:
                bins[row] = known & low
                continue
            scratch.waiting[count], scratch.hashes[count] = row, code
            count += 1
            if count == BLOCK:
                _place_block(geometry, scratch, coordinates, count, label, left, bins)
                count = 0
        if count:
            _place_block(geometry, scratch, coordinates, count, label, left, bins)


@jit
def assigned(geometry: Geometry, scratch: Scratch, coordinates: Floats, labels: Integers, left: float) -> Integers:
    bins = np.zeros(len(labels), np.int32)
    place(geometry, scratch, coordinates, labels, left, bins)
    return bins
