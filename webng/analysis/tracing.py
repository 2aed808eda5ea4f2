"""Following parents back through a run: one replica's past, or the paths behind a transition."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from webng.analysis.measurement import measured
from webng.arrays import Booleans, Floats, Integers
from webng.ensemble.records import ARRIVAL, NO_PARENT
from webng.store.reader import RunFile

BLOCK_VALUES = 2_000_000
COLUMNS = ("parent", "weight", "bin", "flags", "duration", "coordinates")

Segment = tuple[int, int]
"""An iteration, and a row of it."""


@dataclass(frozen=True)
class Ancestry:
    """A chain of segments, oldest first. Each array describes their ends."""

    iterations: Integers
    replicas: Integers
    times: Floats
    """Since the first segment began."""
    weights: Floats
    bins: Integers
    coordinates: dict[str, Floats]

    def columns(self) -> dict[str, list[Any]]:
        names = "iteration", "replica", "time", "weight", "bin"
        arrays = self.iterations, self.replicas, self.times, self.weights, self.bins
        return {name: array.tolist() for name, array in zip(names, arrays, strict=True)}

    def to_json(self) -> dict[str, Any]:
        return self.columns() | {"coordinates": {name: row.tolist() for name, row in self.coordinates.items()}}


def ancestries(
    run: RunFile, ends: list[Segment], *, since: int = 0, source: Booleans | None = None, leg: bool = False
) -> list[Ancestry]:
    """The history of each segment, back to the initial state or the iteration `since`.

    It begins later if it left one of the bins that `source` marks, or, with `leg`, if it arrived somewhere.
    """
    steps: list[list[dict[str, Any]]] = [[] for _ in ends]
    rows = [row for _, row in ends]
    for iteration, segments in _backwards(run, since, max(iteration for iteration, _ in ends) + 1):
        for index, (last, _) in enumerate(ends):
            row, chain = rows[index], steps[index]
            if iteration > last or row == NO_PARENT:
                continue
            if leg and chain and segments["flags"][row] & ARRIVAL:
                rows[index] = NO_PARENT
                continue
            chain.append({name: segments[name][row].copy() for name in COLUMNS} | {"at": (iteration, row)})
            began = source is not None and source[segments["bin"][row]]
            rows[index] = NO_PARENT if began else int(segments["parent"][row])
        if all(row == NO_PARENT for row in rows):
            break
    return [_history(chain[::-1], run.header.coordinates) for chain in steps]


def _backwards(run: RunFile, start: int, stop: int) -> Iterator[tuple[int, Mapping[str, NDArray[Any]]]]:
    values = int(run.summaries["segments"].max()) * (len(COLUMNS) + len(run.header.coordinates))
    while stop > start:
        begin = max(start, stop - 1 - BLOCK_VALUES // values)
        yield from reversed(list(enumerate(run.stream(COLUMNS, begin, stop), begin)))
        stop = begin


def _history(chain: list[dict[str, Any]], names: tuple[str, ...]) -> Ancestry:
    at, durations, weights, bins, coordinates = (
        np.array([step[name] for step in chain]) for name in ("at", "duration", "weight", "bin", "coordinates")
    )
    by_name = dict(zip(names, coordinates.T, strict=True))
    return Ancestry(at[:, 0], at[:, 1], np.cumsum(durations), weights, bins, by_name)


def arrivals(run: RunFile, backward: bool, count: int, seed: int, since: int = 0) -> list[Segment]:
    """Measuring segments that arrived in the target, or back in the source, drawn by weight."""
    first, stop = measured(run)
    first = max(first, since)
    weights = (
        each["weight"] * ((each["flags"] & ARRIVAL > 0) & (each["label"] != backward))
        for each in run.stream(("weight", "flags", "label"), first, stop)
    )
    return _drawn(enumerate(weights, first), count, seed)


def transitions(run: RunFile, source: Booleans, target: Booleans, count: int, seed: int) -> list[Segment]:
    """Measuring segments that entered a bin of `target` on the way from `source`, drawn by weight."""
    first, stop = measured(run)

    def weights() -> Iterator[Floats]:
        on_the_way = None
        for each in run.stream(("weight", "parent", "bin"), first, stop):
            came = np.zeros(len(each["bin"]), bool) if on_the_way is None else on_the_way[each["parent"]]
            yield each["weight"] * (came & target[each["bin"]])
            on_the_way = (came | source[each["bin"]]) & ~target[each["bin"]]

    return _drawn(enumerate(weights(), first), count, seed)


def _drawn(weights: Iterable[tuple[int, Floats]], count: int, seed: int) -> list[Segment]:
    """Independent draws in one pass; none if all weights are 0.

    An iteration takes over each draw with its share of the weight so far, so that in the end every segment
    holds it with its share of all the weight.
    """
    rng, total = np.random.default_rng(seed), 0.0
    draws: dict[int, Segment] = {}
    for iteration, each in weights:
        total += (here := float(each.sum()))
        for slot in np.flatnonzero(rng.random(count) * total < here).tolist():
            draws[slot] = iteration, int(rng.choice(len(each), p=each / here))
    return list(draws.values())
