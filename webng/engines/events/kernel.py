"""The compiled part of events: carry out those that are due in a row, and find when its clock tests next change."""

from __future__ import annotations

import math
from collections.abc import Sequence

from llvmlite import ir

from webng.engines.codegen.builder import FLOAT, INTEGER, TRUTH, Code, Value
from webng.engines.codegen.draws import Generator, seed
from webng.engines.codegen.formulas import Formulas
from webng.engines.codegen.spans import Spans
from webng.engines.direct.limits import MOST_COUNT
from webng.engines.events.triggers import Triggers
from webng.model.network import Event, Region

KERNEL = "settle"
PARAMETERS = {
    "size": INTEGER,
    "states": [INTEGER],
    "keys": [INTEGER],
    "watch": [INTEGER],
    "now": [FLOAT],
    "end": [FLOAT],
    "change": [FLOAT],
    "inside": [INTEGER],
    "fault": [FLOAT],
}
"""For each row, `change` gets the first time in (now, end] at which a clock test changes, or else infinity, and
`inside` whether the row is in its region. `fault` gets an event's number, a species and a value."""
SETTLED, BAD_COUNT, ENDLESS, UNRESOLVED = range(4)
"""What the kernel returns."""
MOST_AT_ONCE = 10_000
MOST_WINDOWS = 1_000_000


def settle_source(events: Sequence[Event], triggers: Triggers, regions: Sequence[Region]) -> str:
    return _Kernel(events, triggers, regions).write()


class _Kernel:
    row: Value

    def __init__(self, events: Sequence[Event], triggers: Triggers, regions: Sequence[Region]) -> None:
        self.events, self.triggers, self.regions = events, triggers, regions
        self.module = ir.Module()
        self.code = code = Code(self.module, KERNEL, INTEGER, PARAMETERS)
        self.given = code.parameters
        self.counts = code.array(FLOAT, triggers.width)
        self.due = code.array(INTEGER, len(events))
        """How many times each event has been triggered and has not yet happened."""
        self.values = [code.array(FLOAT, max(1, len(event.assignments))) for event in events]
        self.now = code.variable(0.0)

    def formulas(self, time: Value | None = None) -> Formulas:
        return Formulas(self.code, self.counts.__getitem__, self.now.value if time is None else time)

    def write(self) -> str:
        code, width = self.code, self.triggers.width
        with code.count(0, self.given["size"]) as self.row:
            state = self.given["states"] + self.row * width
            self.now.set(self.given["now"][self.row])
            with code.count(0, width) as column:
                self.counts[column] = state[column].convert("sitofp", FLOAT)
            self.cascade()
            for species, copy in self.triggers.copies.items():
                self.counts[copy] = self.counts[species]
            with code.count(0, width) as column:
                state[column] = self.counts[column].convert("fptosi", INTEGER)
            self.given["inside"][self.row] = self.is_inside().choose(1, 0)
            self.given["change"][self.row] = math.inf
            if self.triggers.tests:
                self.find_change()
        code.give(SETTLED)
        return str(self.module)

    def is_inside(self) -> Value:
        inside = self.code.value(False, TRUTH)
        for index, region in enumerate(self.regions):
            inside |= self.given["watch"][self.row].equals(index) & self.formulas().holds(region.condition)
        return inside

    def cascade(self) -> None:
        """Carry out one event at a time, and look at every trigger again after each."""
        code = self.code
        with code.count(0, len(self.events)) as number:
            self.due[number] = 0
        done = code.variable(0)
        with code.loop() as loop:
            self.read_triggers()
            chosen = self.choose(done.value)
            with code.when(chosen < 0):
                loop.leave()
            done.set(done.value + 1)
            self.given["fault"][0] = chosen.convert("sitofp", FLOAT)
            with code.when(done.value > MOST_AT_ONCE, rarely=True):
                code.give(ENDLESS)
            self.due[chosen] -= 1
            for index in range(len(self.events)):
                with code.when(chosen.equals(index)):
                    self.assign(index)

    def read_triggers(self) -> None:
        for test, column in self.triggers.tests.items():
            self.counts[column] = self.formulas().value(test)
        for index, (event, condition) in enumerate(zip(self.events, self.triggers.conditions, strict=True)):
            holds = self.formulas().holds(condition)
            with self.code.when(holds & self.counts[event.memory].equals(0)):
                self.due[index] += 1
                if event.early_values:
                    self.work_out(index)
            if not event.persistent:
                self.due[index] = holds.choose(self.due[index], 0)
            self.counts[event.memory] = holds.choose(1.0, 0.0)

    def choose(self, turn: Value) -> Value:
        """The event that goes next, or -1. Each that has a priority draws a lot, which decides between equals."""
        code = self.code
        generator = Generator(seed(self.given["keys"][self.row] + turn))
        chosen, best, best_lot = code.value(-1), code.value(-math.inf), code.value(-1.0)
        for index, event in enumerate(self.events):
            priority, lot = code.value(-math.inf), code.value(-1.0)
            if event.priority is not None:
                priority, lot = self.formulas().value(event.priority), generator.uniform()
            wins = (self.due[index] > 0) & ((chosen < 0) | (priority > best) | priority.equals(best) & (lot > best_lot))
            chosen, best, best_lot = wins.choose(index, chosen), wins.choose(priority, best), wins.choose(lot, best_lot)
        return chosen

    def work_out(self, index: int) -> None:
        for place, (_, value) in enumerate(self.events[index].assignments):
            self.values[index][place] = self.formulas().value(value)

    def assign(self, index: int) -> None:
        code, event = self.code, self.events[index]
        if not event.early_values:
            self.work_out(index)
        for place, (species, _) in enumerate(event.assignments):
            value = self.values[index][place]
            count = code.intrinsic("floor", value + 0.5)
            with code.when(~((count >= 0) & (count <= MOST_COUNT)), rarely=True):
                self.given["fault"][1], self.given["fault"][2] = species, value
                code.give(BAD_COUNT)
            self.counts[species] = count

    def find_change(self) -> None:
        """Pass over windows of time in which interval arithmetic proves every test constant.

        Any other window is halved, down to two neighbouring doubles, where the tests are simply evaluated. So
        the time found is the first double at which a test has another value, however short that lasts.
        """
        code, end = self.code, self.given["end"][self.row]
        time, length, windows = code.variable(self.now.value), code.variable(end - self.now.value), code.variable(0)
        with code.loop() as search:
            first = time.value
            with code.when(first >= end):
                search.leave()
            windows.set(windows.value + 1)
            with code.when(windows.value > MOST_WINDOWS, rarely=True):
                self.given["fault"][2] = first
                code.give(UNRESOLVED)
            neighbour = (first.convert("bitcast", INTEGER) + 1).convert("bitcast", FLOAT)
            last = code.intrinsic("minnum", code.intrinsic("maxnum", first + length.value, neighbour), end)
            is_shortest = last <= neighbour
            with code.when(is_shortest), code.when(self.differs_at(last)):
                self.given["change"][self.row] = last
                search.leave()
            passed = is_shortest | self.is_constant(first, last)
            time.set(passed.choose(last, first))
            length.set((last - first) * passed.choose(2.0, 0.5))

    def differs_at(self, time: Value) -> Value:
        differs = self.code.value(False, TRUTH)
        for test, column in self.triggers.tests.items():
            differs |= ~self.formulas(time).value(test).equals(self.counts[column])
        return differs

    def is_constant(self, first: Value, last: Value) -> Value:
        spans, constant = Spans(self.code, self.counts.__getitem__, first, last), self.code.value(True, TRUTH)
        for test, column in self.triggers.tests.items():
            low, high = spans.range(test)
            constant &= low.equals(self.counts[column]) & high.equals(self.counts[column])
        return constant
