"""The sums of all the sub-ensembles, in blocks of time that double in length as the run grows."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import reduce
from typing import Any

import numpy as np

from webng.ensemble.iteration.tables import Rows
from webng.ensemble.records import Bundle, Recorded
from webng.ensemble.tally.basis import Basis
from webng.ensemble.tally.counting import SUMS, Running, closed_block, tallied
from webng.ensemble.tally.numbering import numbered, widened

MOST_BLOCKS = 20
MOST_UNITS = 16
"""More sub-ensembles than this are summed into so many independent units."""
REPLAYED_AT_ONCE = 1_000_000


@dataclass
class Tally:
    basis: Basis
    running: list[Running]
    """For each sub-ensemble."""
    length: int
    """The iterations in a block."""
    iterations: int = 0
    closed: list[list[Running]] = field(default_factory=list)
    """By block and unit."""

    @classmethod
    def empty(cls, basis: Basis, ensembles: int, shortest: int) -> Tally:
        """For a run that will measure for at least `shortest` iterations. Sweeps need no blocks."""
        return cls(
            basis, [{} for _ in range(ensembles)], 10**12 if basis.sweep else max(1, 2 * shortest // MOST_BLOCKS)
        )

    @property
    def room(self) -> int:
        """The iterations that are left in the present block."""
        return self.length - self.iterations % self.length

    @property
    def blocks(self) -> list[list[Running]]:
        """The last also holds the iterations that do not yet fill a block."""
        if not self.iterations % self.length:
            return self.closed
        last = in_units(self.running)
        return [*self.closed[:-1], list(map(_added, self.closed[-1], last)) if self.closed else last]

    def advance(self, running: list[Running], iterations: int) -> None:
        self.running, self.iterations = running, self.iterations + iterations
        if self.iterations % self.length:
            return
        self.closed.append(in_units(list(map(closed_block, running))))
        if len(self.closed) == MOST_BLOCKS:
            self.closed = [list(map(_added, *pair)) for pair in zip(self.closed[::2], self.closed[1::2], strict=True)]
            self.length *= 2

    def replay(self, run: Recorded, first: int) -> None:
        """Add the run's iterations, of which measuring began with `first`, from its file."""
        sizes = run.summaries["segments"]
        offsets = np.zeros(len(self.running), np.int64)
        while (start := first + self.iterations) < len(sizes):
            stop = min(len(sizes), start + min(self.room, 1 + REPLAYED_AT_ONCE // int(sizes[start])))
            columns = run.rows((*Rows._fields, "ensemble"), start, stop)
            iterations = np.repeat(np.arange(stop - start), sizes[start:stop])
            counts = np.zeros((len(self.running), stop - start), np.int64)
            np.add.at(counts, (columns["ensemble"], iterations), 1)
            earlier = np.column_stack([offsets, np.cumsum(counts, axis=0) - counts])
            running = []
            for number, sums in enumerate(self.running):
                own = np.flatnonzero(columns["ensemble"] == number)
                rows = Rows._make(np.ascontiguousarray(columns[name][own]) for name in Rows._fields)
                rows.parent[:] = np.maximum(rows.parent - earlier[number, iterations[own]], -1)
                running.append(tallied(sums, self.basis, rows, counts[number]))
            offsets = earlier[:, -1]
            self.advance(running, stop - start)

    def to_bundle(self) -> Bundle:
        """Arrays of one name are laid end to end, and their shapes listed."""
        basis, parts = self.basis.to_bundle(), [each for block in (*self.closed, self.running) for each in block]
        shapes = [{name: array.shape for name, array in part.items()} for part in parts]
        arrays = {f"basis_{name}": array for name, array in basis.arrays.items()}
        for name in sorted({name for part in parts for name in part}):
            arrays[name] = np.concatenate([part[name].ravel() for part in parts if name in part])
        counts = {"length": self.length, "iterations": self.iterations, "ensembles": len(self.running)}
        return Bundle({"basis": basis.values, "shapes": shapes, **counts}, arrays)

    @classmethod
    def from_bundle(cls, bundle: Bundle) -> Tally:
        values, left = bundle.values, dict(bundle.arrays)
        basis = {name.removeprefix("basis_"): array for name, array in left.items() if name.startswith("basis_")}

        def taken(name: str, shape: list[int]) -> Any:
            array, left[name] = np.split(left[name], [int(np.prod(shape))])
            return array.reshape(shape)

        parts = [{name: taken(name, shape) for name, shape in shapes.items()} for shapes in values["shapes"]]
        cut, units = len(parts) - values["ensembles"], min(values["ensembles"], MOST_UNITS)
        closed, running = [parts[at : at + units] for at in range(0, cut, units)], parts[cut:]
        return cls(
            Basis.from_bundle(Bundle(values["basis"], basis)), running, values["length"], values["iterations"], closed
        )


def in_units(sums: list[Running]) -> list[Running]:
    """Those of each sub-ensemble, as those of each unit."""
    return [reduce(_added, sums[unit::MOST_UNITS]) for unit in range(min(len(sums), MOST_UNITS))]


def _added(one: Running, other: Running) -> Running:
    pairs, places = numbered(np.array(one["pairs"]), np.array(other["pairs"]))
    moved = widened(one["moved"], len(pairs))
    moved[places] += other["moved"]
    names = [name for name in SUMS[2:] if name in other]
    return {name: one.get(name, 0) + other[name] for name in names} | {"pairs": pairs, "moved": moved}
