"""The kernel for large and for time-dependent networks: rejection SSA, one replica at a time.

Candidates arrive at the rate B = sum of b_j, where b_j bounds the propensity a_j. One falls on reaction j
with probability b_j / B and is accepted with probability a_j / b_j, so j fires at the rate a_j exactly.
Bounds are renewed only when a count leaves its interval, which for large counts is seldom.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence

from webng.engines.base import ARRIVED, TIME_UP
from webng.engines.codegen.builder import FLOAT, INTEGER, TRUTH, Code, Loop, Operand, Value
from webng.engines.codegen.draws import Generator
from webng.engines.codegen.formulas import Formulas
from webng.engines.direct.batch import FAULTY, FINISHED, PAUSED, UNFINISHED, Batch, Program
from webng.engines.direct.bounds import Bounds
from webng.engines.direct.tables import BOOSTED, WATCHED, Tables
from webng.engines.direct.windows import Windows
from webng.model.network import Network, Region

TRIALS_PER_CALL = 2**20


def sparse_program(network: Network, regions: Sequence[Region], boosts: Mapping[int, float]) -> Program:
    tables = Tables(network, regions, boosts)
    kernel = _Kernel(tables, regions, bool(boosts))
    indices, numbers = (list(itertools.chain(*each.values())) for each in (tables.indices, tables.numbers))
    return Program(kernel.write(), 10.0 + 15.0 * tables.depth, kernel.bounds.work, indices, numbers)


class _Kernel:
    row: Value
    trials: Loop
    windows: Windows | None

    def __init__(self, tables: Tables, regions: Sequence[Region], boosted: bool) -> None:
        self.tables, self.regions, self.boosted = tables, regions, boosted
        self.batch = Batch()
        self.code = code = self.batch.code
        self.bounds = Bounds(self.batch, tables)
        self.clock, self.reason, self.events = code.variable(0.0), code.variable(0), code.variable(0)
        self.spent, self.behind = code.variable(0), code.variable(code.value(False, TRUTH))
        self._write_regions()

    def _write_regions(self) -> None:
        code = Code(self.batch.module, "inside", TRUTH, {"watch": INTEGER, "counts": [FLOAT]})
        watch, counts = code.parameters.values()
        for case in code.cases(watch, len(self.regions)):
            code.give(Formulas(code, counts.__getitem__).holds(self.regions[case].condition))
        code.give(False)

    def write(self) -> str:
        code, batch = self.code, self.batch
        with code.count(0, batch.size) as self.row, code.when(batch.is_waiting(self.row)):
            self.load()
            self.behind.set(code.value(False, TRUTH))
            self.look_behind()
            self.simulate()
            self.look_behind()
            self.retire()
            with code.when(self.reason.value.equals(FAULTY)):
                code.give(self.row)
            with code.when(self.spent.value >= TRIALS_PER_CALL):
                code.give(UNFINISHED)
        code.give(FINISHED)
        return str(batch.module)

    def load(self) -> None:
        batch, bounds, row = self.batch, self.bounds, self.row
        self.clock.set(batch.elapsed[row])
        self.events.set(batch.events[row])
        self.windows = None
        if self.tables.timed:
            self.windows = Windows(bounds, self.clock, batch.start[row], batch.durations[row])
        bounds.load(batch.states + row * self.tables.species, self.spent.value.equals(0))

    def retire(self) -> None:
        batch, row = self.batch, self.row
        with self.code.count(0, self.tables.species) as species:
            count = self.bounds.counts[species].convert("fptosi", INTEGER)
            batch.states[row * self.tables.species + species] = count
        batch.stop[row], batch.elapsed[row], batch.events[row] = (
            self.reason.value,
            self.clock.value,
            self.events.value,
        )

    def stop(self, reason: Operand) -> None:
        self.reason.set(reason)
        self.trials.leave()

    def is_inside(self) -> Value:
        return self.code.call("inside", TRUTH, self.batch.watch[self.row], self.bounds.counts)

    def look_behind(self) -> None:
        """Call this whenever the replica may have entered or left the region that it does not watch."""
        if len(self.regions) == 2:
            with self.code.when(self.behind.value):
                self.batch.left[self.row] = self.clock.value
            self.behind.set(self.code.call("inside", TRUTH, 1 - self.batch.watch[self.row], self.bounds.counts))

    def simulate(self) -> None:
        """Try candidates until the replica stops. A pause comes at a fixed trial, whatever the batch."""
        code = self.code
        words = [code.variable(word) for word in self.batch.generator(self.row)]
        trial = code.variable(0)
        self.reason.set(ARRIVED)
        with code.when(~self.is_inside()), code.loop() as self.trials:
            generator = Generator([word.value for word in words])
            with code.when(trial.value >= TRIALS_PER_CALL, rarely=True):
                self.batch.keep_generator(self.row, generator.words)
                self.stop(PAUSED)
            trial.set(trial.value + 1)
            exponential, uniform = generator.exponential(), generator.uniform()
            for variable, word in zip(words, generator.words, strict=True):
                variable.set(word)
            total = self.total_bound()
            self.wait(exponential / total)
            leaf, remainder = self.bounds.find(uniform * total)
            self.accept(leaf, remainder)
            self.fire(leaf)
        self.spent.set(self.spent.value + trial.value + self.tables.leaves // 8)

    def total_bound(self) -> Value:
        total = self.bounds.total.value
        with self.code.when(~(total < math.inf), rarely=True):
            if self.windows:
                with self.code.when(self.windows.can_shrink()):
                    self.windows.resize(0.5)
                    self.trials.again()
            self.stop(FAULTY)
        return self.code.intrinsic("fabs", total)

    def wait(self, interval: Value) -> None:
        """Move the clock to the next candidate, unless the time or the window is up first."""
        later, duration = self.clock.value + interval, self.batch.durations[self.row]
        end = self.windows.end.value if self.windows else duration
        with self.code.when(~(later < end), rarely=True):
            self.clock.set(end)
            if self.windows:
                with self.code.when(end < duration):
                    self.windows.resize(2.0)
                    self.trials.again()
            self.stop(TIME_UP)
        self.clock.set(later)

    def accept(self, leaf: Value, remainder: Value) -> None:
        """Go on only if the remainder, which is uniform on [0, bound), is below the propensity."""
        code, bounds = self.code, self.bounds
        propensity = bounds.product(leaf, bounds.counts)
        if self.tables.laws:
            law = bounds.table["law"][leaf]
            if self.windows:
                with code.when((bounds.table["is_timed"][law] > 0) & (propensity > 0)):
                    now = self.windows.now()
                    rate = bounds.law(law, now, now)
                    with code.when(~(rate >= 0), rarely=True):
                        self.stop(FAULTY)
                    with code.when(~(remainder < propensity * rate)):
                        self.windows.resize(0.5)
                        self.trials.again()
            propensity *= bounds.rates[law]
        with code.when(~(remainder < propensity), rarely=True):
            self.trials.again()

    def fire(self, leaf: Value) -> None:
        code, bounds, table = self.code, self.bounds, self.bounds.table
        flags = table["flags"][leaf]
        if self.boosted:
            with code.when((flags & BOOSTED) > 0, rarely=True):
                self.stop(table["reaction"][leaf])
        self.events.set(self.events.value + 1)
        left, negative = (code.variable(code.value(False, TRUTH)) for _ in range(2))
        with bounds.each("changed", leaf) as place:
            species = table["changed"][place]
            count = bounds.counts[species] + table["step"][place]
            bounds.counts[species] = count
            left.set(left.value | bounds.has_left(species, count))
            negative.set(negative.value | (count < 0))
        if self.tables.overdraws:
            with code.when(negative.value, rarely=True):
                self.stop(FAULTY)
        if self.regions:
            with code.when((flags & WATCHED) > 0):
                self.look_behind()
                with code.when(self.is_inside(), rarely=True):
                    self.stop(ARRIVED)
        with code.when(left.value), bounds.each("changed", leaf) as place:
            species = table["changed"][place]
            with code.when(bounds.has_left(species, bounds.counts[species])):
                if self.windows:
                    bounds.span[0].set(self.windows.now())
                bounds.centre(species, bounds.counts[species])
                bounds.renew(species)
