"""Voronoi cells: the nearest node of each point, and two ways to place the nodes."""

import numpy as np

from webng.arrays import Floats, Integers
from webng.jit import jit


def nearest(points: Floats, nodes: Floats) -> Integers:
    """The index of each point's nearest node, for placing nodes. Replicas go through `assign`."""
    middle = nodes.mean(axis=0, dtype=float)
    points, nodes = points - middle, nodes - middle
    closeness = points @ nodes.T
    closeness -= (nodes**2).sum(axis=1) / 2
    return closeness.argmax(axis=1)


@jit
def farthest_points(points: Floats, count: int, first: int) -> Integers:
    """Rows of `points`: `first`, then each time the one farthest from all those chosen so far.

    Fewer than `count` are returned when there are fewer distinct points.
    """
    columns = np.ascontiguousarray(points.T)
    least = np.full(len(points), np.inf, np.float32)
    distance = np.empty(len(points), np.float32)
    bits = least.view(np.int32)  # non-negative floats sort as their bits do, and integer maxima vectorise
    chosen = np.empty(count, np.int64)
    for number in range(count):
        chosen[number] = first
        distance[:] = 0
        for axis in range(len(columns)):
            xs, x = columns[axis], columns[axis, first]
            for row in range(len(xs)):
                distance[row] += (xs[row] - x) * (xs[row] - x)
        for row in range(len(least)):
            so_far, here = least[row], distance[row]
            least[row] = here if here < so_far else so_far
        largest = np.int32(0)
        for row in range(len(bits)):
            largest = max(largest, bits[row])
        if largest == 0:
            return chosen[: number + 1]
        first = 0
        while bits[first] != largest:
            first += 1
    return chosen


def cell_means(values: Floats, cells: Integers, count: int) -> Floats:
    """The mean row of `values` in each of `count` cells; 0 in an empty one."""
    sums = np.column_stack([np.bincount(cells, column, count) for column in values.T])
    return sums / np.maximum(np.bincount(cells, minlength=count), 1)[:, None]


def relax(points: Floats, nodes: Floats, steps: int) -> Floats:
    """Move each node to the mean of its cell `steps` times (Lloyd's algorithm), dropping empty cells."""
    for _ in range(steps):
        cells = nearest(points, nodes)
        nodes = cell_means(points, cells, len(nodes))[np.unique(cells)].astype(np.float32)
    return nodes
