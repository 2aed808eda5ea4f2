"""Upper bounds on the propensities, in a sum tree, as the sparse kernel keeps them.

Each count has an interval around it, and a reaction's bound is its propensity at the tops of the intervals.
Sums are always added afresh from their parts, so no rounding error builds up.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

from webng.engines.codegen.builder import FLOAT, INTEGER, Code, Memory, Operand, Value
from webng.engines.codegen.formulas import Formulas, add_up
from webng.engines.codegen.spans import Spans, reads_time
from webng.engines.direct.batch import Batch
from webng.engines.direct.tables import FAN, Tables


def _carve(memory: Memory, sizes: Mapping[str, int]) -> dict[str, Memory]:
    """Arrays of these sizes, laid end to end."""
    offsets = itertools.accumulate(sizes.values(), initial=0)
    return {name: memory + offset for name, offset in zip(sizes, offsets, strict=False)}


def _sizes(tables: Mapping[str, Sequence[float]]) -> dict[str, int]:
    return {name: len(table) for name, table in tables.items()}


class Bounds:
    """The counts of one replica, their intervals, and the tree.

    `weights` holds each slot's sum, with the total just before it as slot -1. `before` holds the sum of the
    earlier slots of the same block.
    """

    def __init__(self, batch: Batch, tables: Tables) -> None:
        self.code, self.tables = batch.code, tables
        self.table = _carve(batch.indices, _sizes(tables.indices)) | _carve(batch.numbers, _sizes(tables.numbers))
        sizes = {"before": tables.slots, "root": 1, "weights": tables.slots, "rates": len(tables.laws) + 1}
        sizes |= dict.fromkeys(("counts", "lower", "upper", "shift"), tables.clock + 1)
        self.work = sum(sizes.values())
        arrays = _carve(batch.work, sizes)
        self._before, self._weights = arrays["before"], arrays["weights"]
        self.total, self.rates, self.counts = arrays["root"], arrays["rates"], arrays["counts"]
        self._lower, self._upper, self._shift = arrays["lower"], arrays["upper"], arrays["shift"]
        self.counts[tables.one] = self._upper[tables.one] = self.rates[len(tables.laws)] = 1.0
        self.span = self.code.variable(0.0), self.code.variable(0.0)
        """The times between which the bounds on time-dependent rates must hold."""
        if tables.laws:
            self._write_laws(batch)

    def _write_laws(self, batch: Batch) -> None:
        """A function for a law's value at the time `first`, or for a bound on it until a later `last`."""
        code = Code(batch.module, "law", FLOAT, {"law": INTEGER, "counts": [FLOAT], "first": FLOAT, "last": FLOAT})
        law, counts, first, last = code.parameters.values()
        for case in code.cases(law, len(self.tables.laws)):
            expression = self.tables.laws[case]
            value = Formulas(code, counts.__getitem__, first).value(expression)
            if reads_time(expression):
                with code.when((first < last) & (value >= 0)):
                    code.give(Spans(code, counts.__getitem__, first, last).range(expression)[1])
            code.give(value)
        code.give(1.0)

    def law(self, law: Value, first: Value, last: Value) -> Value:
        return self.code.call("law", FLOAT, law, self.counts, first, last)

    @contextmanager
    def each(self, name: str, row: Operand) -> Iterator[Value]:
        """Run the body for each place in a row of a ragged table."""
        limits = self.table[f"{name}_limits"]
        with self.code.count(limits[row], limits[row + 1]) as place:
            yield place

    def product(self, leaf: Value, counts: Memory) -> Value:
        """A leaf's constant times its falling product."""
        product, order = self.table["scale"][leaf], self.tables.order
        for place in range(order):
            factor = leaf * order + place
            count = counts[self.table["reactant"][factor]]
            product *= count - self.table["fewer"][factor] if place else count
        return product

    def load(self, state: Memory, is_first: Value) -> None:
        """Take a replica's counts.

        The tree is a function of the intervals alone. Where few differ from those that the last replica
        left, renewing only them gives the same tree as building it anew, bit for bit.
        """
        code, tables = self.code, self.tables
        cost = code.variable(0)
        with code.count(0, tables.species) as species:
            before = self._upper[species]
            self.counts[species] = state[species].convert("sitofp", FLOAT)
            self.centre(species, self.counts[species])
            self._shift[species] = self._upper[species] - before
            cost.set(cost.value + self._shift[species].equals(0).choose(0, self.table["cost"][species]))
        afresh = is_first | (cost.value >= tables.indices["cost"][tables.everything])
        with code.when(afresh):
            self.renew(tables.everything)
        with code.when(~afresh):
            self._shift[tables.clock] = float(tables.timed)
            with code.count(0, tables.clock + 1) as species, code.when(~self._shift[species].equals(0)):
                self.renew(species)

    def centre(self, species: Value, count: Value) -> None:
        slack = self.code.intrinsic("floor", count * self.table["slack"][species])
        self._lower[species], self._upper[species] = count - slack, count + slack

    def has_left(self, species: Value, count: Value) -> Value:
        return (count < self._lower[species]) | (count > self._upper[species])

    def renew(self, species: Operand) -> None:
        """Work out again all that depends on a species. A bad propensity makes the total NaN or infinite."""
        table = self.table
        if self.tables.laws:
            with self.each("laws", species) as place:
                law = table["laws"][place]
                self.rates[law] = self.law(law, self.span[0].value, self.span[1].value)
        with self.each("leaves", species) as place:
            leaf = table["leaves"][place]
            bound = self.product(leaf, self._upper)
            if self.tables.laws:
                rate = self.rates[table["law"][leaf]]
                bound = bound.equals(0).choose(0.0, (rate >= 0).choose(bound * rate, math.nan))
            self._weights[leaf + self.tables.first_leaf] = bound
        with self.each("blocks", species) as place:
            self._add_block(table["blocks"][place])

    def _add_block(self, block: Value) -> None:
        weights = [self._weights[block * FAN + slot] for slot in range(FAN)]
        for slot, before in enumerate(itertools.accumulate(weights[:-1]), 1):
            self._before[block * FAN + slot] = before
        self._weights[block - 1] = add_up(weights)

    def find(self, target: Value) -> tuple[Value, Value]:
        """The leaf that `target` falls on when the bounds are laid end to end, and how far into it."""
        first = self.code.value(0)
        for _ in range(self.tables.depth):
            passed = self.code.intrinsic("ctpop", (self._before.wide(FAN)[first] <= target).bits())
            slot = first + passed - 1
            target -= self._before[slot]
            # Rounding can carry the target past the last sum, into slots that have no block.
            first = self.code.intrinsic("smin", (slot + 1) * FAN, self.tables.slots - FAN)
        return slot - self.tables.first_leaf, target
