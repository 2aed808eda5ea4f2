"""The kernel for small networks: one replica per vector lane, and a new one as soon as a lane is free.

Lanes never exchange anything, and all run the same instructions, so a replica's path does not depend on its
lane or its neighbours. A round gives every lane one event. It is split into short stages, each run on one
vector of lanes after another, so that the CPU can overlap the vectors' chains of dependent arithmetic.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from webng.engines.base import TIME_UP
from webng.engines.codegen.builder import FLOAT, INTEGER, Memory, Value
from webng.engines.codegen.draws import WORDS, Generator, begin_log, finish_log
from webng.engines.direct.batch import FAULTY, FINISHED, PAUSED, UNFINISHED, Batch, Program
from webng.engines.direct.reactions import rate_constant
from webng.engines.direct.step import State, directions, moves_of
from webng.model.formulas.evaluate import depends_on_time
from webng.model.network import Network, Reaction, Region

LANES, WIDTH = 16, 4
ROUNDS_PER_CALL = 2**18
MOST_EVENT_COST = 35.0
"""Nominal nanoseconds per event above which the sparse kernel is the faster."""


def event_cost(network: Network) -> float:
    """Nominal nanoseconds per event, from a count of the instructions in a round."""
    work = sum(4 + sum(map(len, move)) for move in moves_of(network, ()))
    return 2.5 + 0.055 * (work + len(network.species))


def suits_lanes(network: Network) -> bool:
    return not depends_on_time(network) and event_cost(network) <= MOST_EVENT_COST


def lanes_program(network: Network, regions: Sequence[Region], boosts: Mapping[int, float]) -> Program:
    """Rate constants and boosts go in a table, so that networks which differ only in those share their code."""
    constants, laws = zip(*map(rate_constant, network.reactions), strict=True) if network.reactions else ((), ())
    reactions = tuple(replace(each, name="", rate=law) for each, law in zip(network.reactions, laws, strict=True))
    source = _source(len(network.species), reactions, tuple(regions), tuple(boosts))
    numbers = [each * boosts.get(index, 1.0) for index, each in enumerate(constants) for _ in range(WIDTH)]
    return Program(source, event_cost(network), numbers=numbers)


@functools.lru_cache(maxsize=16)
def _source(
    species: int, reactions: tuple[Reaction, ...], regions: tuple[Region, ...], boosted: tuple[int, ...]
) -> str:
    return LanesKernel(Network("", ("",) * species, (0,) * species, reactions, {}), regions, boosted).write()


class Group:
    """The vector of lanes that begins at lane `first`. Indexing it with a column reads or writes them all."""

    def __init__(self, first: Value) -> None:
        self.first = first

    def __getitem__(self, column: Memory) -> Value:
        return column.wide(WIDTH)[self.first]

    def __setitem__(self, column: Memory, value: Value) -> None:
        column.wide(WIDTH)[self.first] = value


class LanesKernel:
    def __init__(self, network: Network, regions: Sequence[Region], boosts: Sequence[int]) -> None:
        self.network, self.regions, self.boosts = network, regions, boosts
        self.batch, self.width = Batch(), len(network.species)
        self.code = code = self.batch.code
        self.counts = self.columns(FLOAT, len(network.species))
        self.words = self.columns(INTEGER, WORDS)
        self.moves = moves_of(network, boosts)
        self.channels = [each for move in self.moves for each in (move.forward, move.backward) if each]
        self.channels += [[network.reactions[index]] for index in boosts]
        self.places = {id(each): WIDTH * index for index, each in enumerate(network.reactions)}
        self.sums = self.columns(FLOAT, 1 + len(self.channels))  # running sums, from 0
        self.clock, self.duration, self.wait, self.exponent, self.uniform, self.target = self.columns(FLOAT, 6)
        (self.left,) = self.columns(FLOAT, 1)
        self.watch, self.row, self.verdict, self.first_round = self.columns(INTEGER, 4)
        self.busy, self.stopped = code.variable(0), code.variable(0)  # one bit for each lane
        self.next_row, self.round = code.variable(0), code.variable(0)

    def columns(self, kind: object, count: int) -> list[Memory]:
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
            self.in_each_group(self.draw)
            self.in_each_group(self.begin_wait, self.sum_propensities)
            self.in_each_group(self.finish_wait, self.draw_event)
            self.in_each_group(self.apply_event)
            with code.when(self.stopped.value > 0, rarely=True):
                self.replace()
        with code.count(0, LANES) as lane, code.when(((self.busy.value >> lane) & 1) > 0):
            self.batch.keep_generator(self.row[lane], [word[lane] for word in self.words])
            self.retire(lane, code.value(PAUSED), self.clock[lane], self.round.value)
        code.give(UNFINISHED)
        return str(self.batch.module)

    def in_each_group(self, *stages: Callable[[Group], None]) -> None:
        """Run these stages on each vector of lanes, up to the last that is busy."""
        code = self.code
        first = code.variable(0)
        with code.loop() as loop:
            for stage in stages:
                stage(Group(first.value))
            first.set(first.value + WIDTH)
            with code.when((self.busy.value >> first.value).equals(0)):
                loop.leave()

    def draw(self, lanes: Group) -> None:
        """Two uniforms. The next stages turn the one in `wait` into an exponential."""
        generator = Generator([lanes[word] for word in self.words])
        lanes[self.wait], lanes[self.uniform] = generator.open_uniform(), generator.uniform()
        for column, word in zip(self.words, generator.words, strict=True):
            lanes[column] = word

    def begin_wait(self, lanes: Group) -> None:
        lanes[self.exponent], lanes[self.wait] = begin_log(lanes[self.wait])

    def finish_wait(self, lanes: Group) -> None:
        lanes[self.wait] = finish_log(lanes[self.exponent], lanes[self.wait])

    def sum_propensities(self, lanes: Group) -> None:
        state = State(self.code, [lanes[count] for count in self.counts])
        for column, total in zip(self.sums[1:], state.running_sums(self.channels, self.constant), strict=True):
            lanes[column] = total
        lanes[self.verdict] = state.verdict(self.network, self.regions, lanes[self.watch], lanes[self.sums[-1]])

    def constant(self, reaction: Reaction) -> Value:
        return self.batch.numbers.wide(WIDTH)[self.places[id(reaction)]]

    def draw_event(self, lanes: Group) -> None:
        """Move the clock on, and set the point among the sums that picks the event: none if a lane stops."""
        total, going = lanes[self.sums[-1]], lanes[self.verdict].equals(0)
        later = lanes[self.clock] + going.choose(lanes[self.wait], 0.0) / going.choose(total, 1.0)
        lanes[self.clock], target = later, lanes[self.uniform] * total
        going &= (in_time := later < lanes[self.duration])
        if len(self.regions) == 2:
            behind = State(self.code, [lanes[count] for count in self.counts]).is_in(
                self.regions, 1 - lanes[self.watch]
            )
            lanes[self.left] = behind.choose(in_time.choose(later, lanes[self.duration]), lanes[self.left])
        if self.boosts:
            going &= target < lanes[self.sums[-1 - len(self.boosts)]]
        self.stopped.set(self.stopped.value | ((~going).bits() << lanes.first) & self.busy.value)
        lanes[self.target] = going.choose(target, math.inf)

    def apply_event(self, lanes: Group) -> None:
        sums = (lanes[column] for column in self.sums[1:])
        for move, direction in zip(self.moves, directions(self.moves, sums, lanes[self.target]), strict=True):
            for species, step in move.change:
                count = self.counts[species]
                lanes[count] = self.code.intrinsic("fmuladd", direction, step, lanes[count])

    def replace(self) -> None:
        """Retire and refill the lanes that have stopped."""
        code = self.code
        with code.loop() as loop:
            lane = code.intrinsic("cttz", self.stopped.value, flags=(True,))
            reason = self.reason(lane)
            elapsed = reason.equals(TIME_UP).choose(self.duration[lane], self.clock[lane])
            self.retire(lane, reason, elapsed, self.round.value - 1)
            with code.when(reason.equals(FAULTY), rarely=True):
                code.give(self.row[lane])
            self.refill(lane)
            self.stopped.set(self.stopped.value & (self.stopped.value - 1))
            with code.when(self.stopped.value.equals(0)):
                loop.leave()

    def reason(self, lane: Value) -> Value:
        """Why a lane stopped: its state, its time, or else the boosted reaction that it drew."""
        target, drawn = self.uniform[lane] * self.sums[-1][lane], self.code.value(TIME_UP)
        for reaction, column in zip(reversed(self.boosts), reversed(self.sums), strict=False):
            drawn = (target < column[lane]).choose(reaction, drawn)
        drawn = (self.clock[lane] < self.duration[lane]).choose(drawn, TIME_UP)
        return self.verdict[lane].equals(0).choose(drawn, self.verdict[lane])

    def retire(self, lane: Value, reason: Value, elapsed: Value, last_round: Value) -> None:
        """Write a lane's replica back. It had one event in each round up to `last_round`."""
        batch, row = self.batch, self.row[lane]
        for species, count in enumerate(self.counts):
            batch.states[row * self.width + species] = count[lane].convert("fptosi", INTEGER)
        batch.stop[row], batch.elapsed[row], batch.left[row] = reason, elapsed, self.left[lane]
        batch.events[row] += last_round - self.first_round[lane]
        self.duration[lane] = 0.0
        self.busy.set(self.busy.value ^ (self.code.value(1) << lane))

    def load(self, lane: Value, row: Value) -> None:
        for species, count in enumerate(self.counts):
            count[lane] = self.batch.states[row * self.width + species].convert("sitofp", FLOAT)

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
            self.load(lane, row)
            for column, word in zip(self.words, batch.generator(row), strict=True):
                column[lane] = word
            self.clock[lane], self.duration[lane] = batch.elapsed[row], batch.durations[row]
            self.left[lane] = batch.left[row]
            self.row[lane], self.watch[lane], self.first_round[lane] = row, batch.watch[row], self.round.value
            self.busy.set(self.busy.value | (code.value(1) << lane))
            search.leave()
