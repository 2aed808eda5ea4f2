"""Compiled assignment of replicas to Voronoi bins: scale the coordinates, add the learned ones, find the nearest node.

Points go through in blocks, one to a vector lane. Each sees the same operations in the same order, so its bin
does not depend on the points around it, and may be remembered.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from webng.arrays import Floats, Integers, Keys
from webng.ensemble.bins.vectors import BLOCK, if_less, load, minus, multiply_add, spread, store
from webng.jit import inline, jit, part

TIMES = 64
"""The time that is left is rounded to so many levels, which lie closer near the deadline."""
REMEMBERED = 2**16
"""A small model returns to the same states again and again, so this many assignments are kept."""


class Geometry(NamedTuple):
    """A set of Voronoi bins as flat tables."""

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
    waiting: Integers
    hashes: Keys


def scratch_for(geometry: Geometry) -> Scratch:
    return Scratch(
        np.zeros((3, geometry.width, BLOCK), np.float32),
        np.zeros(BLOCK, np.int64),
        np.zeros(BLOCK, np.uint64),
    )


@part
def _layer(numbers: Floats, inputs: int, outputs: int, source: Floats, into: Floats, floor: float) -> None:
    lowest = spread(floor)
    for unit in range(outputs):
        weights = numbers[unit * (inputs + 1) :]
        total = spread(weights[inputs])
        for axis in range(inputs):
            total = multiply_add(spread(weights[axis]), load(source, axis), total)
        store(into, unit, if_less(lowest, total, total, lowest))


@part
def _nearest(nodes: Floats, first: int, stop: int, points: Floats, into: Floats) -> None:
    """Write each point's node, as a float, to the first row of `into`. Two at a time keep the CPU busy."""
    least, best = spread(np.inf), spread(first)
    for node in range(first, stop, 2):
        one, other = nodes[node], nodes[min(node + 1, stop - 1)]
        to_one = to_other = spread(0)
        for axis in range(len(one)):
            values = load(points, axis)
            a, b = minus(values, spread(one[axis])), minus(values, spread(other[axis]))
            to_one, to_other = multiply_add(a, a, to_one), multiply_add(b, b, to_other)
        best, least = if_less(to_one, least, spread(node), best), if_less(to_one, least, to_one, least)
        best, least = if_less(to_other, least, spread(node + 1), best), if_less(to_other, least, to_other, least)
    store(into, 0, best)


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
    for axis in range(plain, geometry.nodes.shape[1]):
        store(points, axis, spread(0))
    if geometry.timed:
        store(points, plain, spread(np.sqrt(left)))
    layers, source = geometry.layers[label], points
    for depth in range(len(layers) - 1):
        if layers[depth, 2]:
            last = layers[depth + 1, 2] == 0
            into = scratch.values[1 + depth % 2]
            numbers = geometry.numbers[layers[depth, 0] :]
            _layer(numbers, layers[depth, 1], layers[depth, 2], source, into, -np.inf if last else 0.0)
            source = into
            for unit in range(layers[depth, 2] if last else 0):
                store(points, plain + unit, load(into, unit))
    _nearest(geometry.nodes, geometry.firsts[label], geometry.firsts[label + 1], points, scratch.values[1])
    low = np.uint64(REMEMBERED - 1)
    for point in range(count):
        code, best = scratch.hashes[point], np.int32(scratch.values[1, 0, point])
        bins[scratch.waiting[point]] = best
        geometry.memory[code & low] = (code & ~low) | np.uint64(best)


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
