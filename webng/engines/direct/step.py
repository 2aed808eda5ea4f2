"""The arithmetic of Gillespie's direct method, as straight-line code that runs on every lane at once."""

from __future__ import annotations

import functools
import math
import operator
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import NamedTuple

from webng.engines.base import ARRIVED
from webng.engines.codegen.builder import TRUTH, Code, Value
from webng.engines.codegen.formulas import Formulas
from webng.engines.direct.batch import FAULTY
from webng.engines.direct.reactions import factors, is_idle, overdrawn, plain_rate
from webng.model.network import Network, Reaction, Region

RUN = 4
"""Running sums are built in runs of this many channels, so that few additions wait for one another."""


class Move(NamedTuple):
    """A net change. The reactions that make it are one channel, and those that undo it another."""

    change: tuple[tuple[int, int], ...]
    forward: list[Reaction]
    backward: list[Reaction]


def moves_of(network: Network, boosts: Collection[int]) -> list[Move]:
    """The moves of the reactions that are not boosted."""
    channels = defaultdict(list)
    for index, reaction in enumerate(network.reactions):
        if index not in boosts and not is_idle(reaction):
            channels[tuple(sorted(reaction.change))].append(reaction)
    moves = []
    while channels:
        change, forward = channels.popitem()
        moves.append(Move(change, forward, channels.pop(tuple((each, -step) for each, step in change), [])))
    return moves


class State:
    """What follows from the counts in each lane."""

    def __init__(self, code: Code, counts: Sequence[Value]) -> None:
        self._code, self._counts = code, counts
        self._formulas = Formulas(code, counts.__getitem__)
        self._negative_rates: list[Value] = []

    def _propensity(self, reaction: Reaction, constant: Value) -> tuple[Value, Value]:
        """Two factors, so that the last multiplication can be fused with an addition."""
        terms = [self._counts[species] - fewer for species, fewer in factors(reaction)]
        product = functools.reduce(operator.mul, terms, self._code.value(1.0))
        if (rate := plain_rate(reaction)) is not None:
            return product, constant * rate
        value = product.equals(0).choose(0.0, self._formulas.value(reaction.rate))
        self._negative_rates.append(value < 0)
        return product, value * constant

    def running_sums(
        self, channels: Sequence[Sequence[Reaction]], constant: Callable[[Reaction], Value]
    ) -> Iterator[Value]:
        """The sum of the propensities, each times its constant, up to each channel.

        No term is negative, so the sums never fall, and a channel that cannot fire has a width of exactly 0.
        """
        total = self._code.value(0.0)
        for first in range(0, len(channels), RUN):
            before, run = total, self._code.value(-0.0)
            for reactions in channels[first : first + RUN]:
                for reaction in reactions:
                    run = self._code.intrinsic("fmuladd", *self._propensity(reaction, constant(reaction)), run)
                total = before + run
                yield total

    def verdict(self, network: Network, regions: Sequence[Region], watch: Value, total: Value) -> Value:
        """ARRIVED or FAULTY for a lane that must stop in this state, and 0 for the others."""
        at_risk = sorted({species for reaction in network.reactions for species in overdrawn(reaction)})
        negative = self._any([self._counts[species] < 0 for species in at_risk])
        faulty = self._any([~(total < math.inf), *self._negative_rates])
        return negative.choose(FAULTY, self.is_in(regions, watch).choose(ARRIVED, faulty.choose(FAULTY, 0)))

    def is_in(self, regions: Sequence[Region], which: Value) -> Value:
        holds = self._formulas.holds
        return self._any([which.equals(index) & holds(each.condition) for index, each in enumerate(regions)])

    def _any(self, truths: list[Value]) -> Value:
        return functools.reduce(operator.or_, truths, self._code.value(False, TRUTH))


def directions(moves: Sequence[Move], sums: Iterator[Value], target: Value) -> Iterator[Value]:
    """For each move: 1 if `target` falls on its forward channel, -1 if on its backward one, and else 0."""
    earlier = target.code.value(False, TRUTH)
    for move in moves:
        reached = forward = target < next(sums)
        if move.backward:
            reached = target < next(sums)
        yield (reached ^ earlier).choose(forward.choose(1.0, -1.0) if move.backward else 1.0, 0.0)
        earlier = reached
