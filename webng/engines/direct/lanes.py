"""The kernel for small networks: one replica per vector lane, and a new one as soon as a lane is free.

Lanes never exchange anything, and all run the same instructions, so a replica's path does not depend on its
lane or its neighbours. Groups of lanes take turns, which gives the CPU other work while a step's chain of
sums completes.
"""

from __future__ import annotations

import math
import os
from collections.abc import Mapping, Sequence

from webng.engines.base import ARRIVED, TIME_UP
from webng.engines.codegen.builder import FLOAT, INTEGER, Memory, Value
from webng.engines.codegen.draws import WORDS, Generator
from webng.engines.direct.batch import FAULTY, FINISHED, PAUSED, UNFINISHED, Batch, Program
from webng.engines.direct.step import Step, channels_of
from webng.model.evaluate import depends_on_time
from webng.model.network import Network, Region

WIDTH, GROUPS = int(os.environ.get("W", 8)), int(os.environ.get("G", 2))
LANES = WIDTH * GROUPS
ROUNDS_PER_CALL = 2**18
MOST_EVENT_COST = 30.0


def event_cost(network: Network) -> float:
    channels = channels_of(network, {})
    work = sum(len(change) + 2 + len(reactions) for change, reactions in channels.items())
    return 2.0 + 0.04 * (work + len(network.species))


def suits_lanes(network: Network) -> bool:
    return not depends_on_time(network) and event_cost(network) <= MOST_EVENT_COST


def lanes_program(network: Network, regions: Sequence[Region], boosts: Mapping[int, float]) -> Program:
    return Program(_Kernel(network, regions, boosts).write(), event_cost(network))


class _Kernel:
    def __init__(self, network: Network, regions: Sequence[Region], boosts: Mapping[int, float]) -> None:
        self.network, self.regions, self.boosts = network, regions, boosts
        self.batch = Batch()
        self.code = code = self.batch.code
        self.counts = self._columns(FLOAT, len(network.species))
        self.words = self._columns(INTEGER, WORDS)
        self.clock, self.duration, self.ended = self._columns(FLOAT, 3)
        self.watch, self.row, self.reason, self.first_round = self._columns(INTEGER, 4)
        self.busy = code.variable(0)  # one bit for each lane
        self.next_row, self.round = code.variable(0), code.variable(0)

    def _columns(self, kind: object, count: int) -> list[Memory]:
        """Arrays with an element for each lane."""
        table = self.code.array(kind, count * LANES)
        with self.code.count(0, count * LANES) as place:
            table[place] = 0
        return [table + column * LANES for column in range(count)]

    def write(self) -> str:
        code = self.code
        with code.count(0, LANES) as lane:
            self.refill(lane)
        with code.count(0, ROUNDS_PER_CALL) as this_round:
            with code.when(self.busy.value.equals(0), rarely=True):
                code.give(FINISHED)
            self.round.set(this_round + 1)
            with code.count(0, GROUPS) as group:
                busy = (self.busy.value >> group * WIDTH) & (2**WIDTH - 1)
                with code.when(busy > 0):
                    self.step(group * WIDTH, busy)
        with code.count(0, LANES) as lane, code.when(((self.busy.value >> lane) & 1) > 0):
            self.batch.keep_generator(self.row[lane], [word[lane] for word in self.words])
            self.retire(lane, code.value(PAUSED), self.clock[lane], self.round.value)
        code.give(UNFINISHED)
        return str(self.batch.module)

    def step(self, first: Value, busy: Value) -> None:
        """One event in each lane of the group that begins at lane `first`."""

        def load(column: Memory) -> Value:
            return column.wide(WIDTH)[first]

        def store(column: Memory, value: Value) -> None:
            column.wide(WIDTH)[first] = value

        generator = Generator([load(word) for word in self.words])
        exponential, uniform = generator.exponential(), generator.uniform()
        for column, word in zip(self.words, generator.words, strict=True):
            store(column, word)

        step = Step(self.code, self.network, self.boosts, [load(count) for count in self.counts])
        negative, inside = step.is_negative(), step.is_inside(self.regions, load(self.watch))
        sums = step.sum_propensities()
        now, duration = load(self.clock), load(self.duration)
        later, target = now + exponential / sums.total, uniform * sums.total
        in_time = later < duration
        fires = in_time & ~(negative | inside | step.faulty)
        if self.boosts:
            fires &= target < sums.natural
        for species, count in step.apply_event(sums, fires.choose(target, math.inf)).items():
            store(self.counts[species], count)
        store(self.clock, later)

        stopped = ~fires.bits() & busy
        with self.code.when(stopped > 0, rarely=True):
            reason = in_time.choose(step.boosted_reaction(sums, target), TIME_UP)
            store(
                self.reason,
                negative.choose(FAULTY, inside.choose(ARRIVED, step.faulty.choose(FAULTY, reason))),
            )
            store(self.ended, (negative | inside | step.faulty).choose(now, in_time.choose(later, duration)))
            self.replace(stopped << first)

    def replace(self, lanes: Value) -> None:
        """Retire and refill the lanes whose bits are set."""
        code = self.code
        left = code.variable(lanes)
        with code.loop() as loop:
            lane = code.intrinsic("cttz", left.value, flags=(True,))
            self.retire(lane, self.reason[lane], self.ended[lane], self.round.value - 1)
            with code.when(self.reason[lane].equals(FAULTY), rarely=True):
                code.give(self.row[lane])
            self.refill(lane)
            left.set(left.value & (left.value - 1))
            with code.when(left.value.equals(0)):
                loop.leave()

    def retire(self, lane: Value, reason: Value, elapsed: Value, last_round: Value) -> None:
        """Write a lane's replica back. It had one event in each round up to `last_round`."""
        batch, row = self.batch, self.row[lane]
        for species, count in enumerate(self.counts):
            batch.states[row * len(self.counts) + species] = count[lane].convert("fptosi", INTEGER)
        batch.stop[row], batch.elapsed[row] = reason, elapsed
        batch.events[row] += last_round - self.first_round[lane]
        self.duration[lane] = 0.0
        self.busy.set(self.busy.value ^ (self.code.value(1) << lane))

    def refill(self, lane: Value) -> None:
        """Give a free lane the next replica that is waiting, if there is one."""
        code, batch = self.code, self.batch
        with code.loop() as search:
            row = self.next_row.value
            with code.when(row >= batch.size, rarely=True):
                search.leave()
            self.next_row.set(row + 1)
            with code.when(~batch.is_waiting(row), rarely=True):
                search.again()
            for species, count in enumerate(self.counts):
                count[lane] = batch.states[row * len(self.counts) + species].convert("sitofp", FLOAT)
            for column, word in zip(self.words, batch.generator(row), strict=True):
                column[lane] = word
            self.clock[lane], self.duration[lane] = batch.elapsed[row], batch.durations[row]
            self.row[lane], self.watch[lane], self.first_round[lane] = row, batch.watch[row], self.round.value
            self.busy.set(self.busy.value | (code.value(1) << lane))
            search.leave()
