"""One step of Gillespie's direct method, as straight-line code that runs on every lane at once."""

from __future__ import annotations

import functools
import math
import operator
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from webng.engines.codegen.builder import TRUTH, Code, Value
from webng.engines.codegen.formulas import Formulas
from webng.engines.direct.reactions import factors, is_idle, overdrawn, plain_rate
from webng.model.network import Network, Reaction, Region

Change = tuple[tuple[int, int], ...]


def channels_of(network: Network, boosts: Mapping[int, float]) -> dict[Change, list[Reaction]]:
    """The reactions that are not boosted, merged where they have the same net change."""
    channels = defaultdict(list)
    for index, reaction in enumerate(network.reactions):
        if index not in boosts and not is_idle(reaction):
            channels[tuple(sorted(reaction.change))].append(reaction)
    return channels


class Sums(NamedTuple):
    """Running sums of the propensities: over the channels, and then on over the boosted reactions."""

    channels: list[Value]
    natural: Value
    boosted: list[Value]
    total: Value


class Step:
    """The pieces of a step from the state `counts`. `faulty` gathers the lanes with a bad propensity."""

    def __init__(
        self, code: Code, network: Network, boosts: Mapping[int, float], counts: list[Value]
    ) -> None:
        self._code, self._network, self._boosts, self._counts = code, network, boosts, counts
        self._channels = channels_of(network, boosts)
        self._formulas = Formulas(code, counts.__getitem__)
        self.faulty = code.value(False, TRUTH)

    def is_negative(self) -> Value:
        """Whether the last event took a count below zero."""
        at_risk = {species for reaction in self._network.reactions for species in overdrawn(reaction)}
        return self._any([self._counts[species] < 0 for species in sorted(at_risk)])

    def is_inside(self, regions: Sequence[Region], watch: Value) -> Value:
        holds = self._formulas.holds
        return self._any([watch.equals(index) & holds(each.condition) for index, each in enumerate(regions)])

    def _any(self, truths: list[Value]) -> Value:
        return functools.reduce(operator.or_, truths, self._code.value(False, TRUTH))

    def _propensity(self, reaction: Reaction, boost: float = 1.0) -> tuple[Value, Value]:
        """Two factors, so that the last multiplication can be fused with an addition."""
        terms = [self._counts[species] - fewer for species, fewer in factors(reaction)]
        product = functools.reduce(operator.mul, terms, self._code.value(1.0))
        if (rate := plain_rate(reaction)) is not None:
            return product, self._code.value(rate * boost)
        value = product.equals(0).choose(0.0, self._formulas.value(reaction.rate))
        self.faulty |= value < 0
        return product, value * boost

    def _add(self, total: Value, reaction: Reaction, boost: float = 1.0) -> Value:
        return self._code.intrinsic("fmuladd", *self._propensity(reaction, boost), total)

    def sum_propensities(self) -> Sums:
        """Every term is at least 0, so the sums never fall, and a channel that cannot fire has no width."""
        total = self._code.value(0.0)
        channels, boosted = [], []
        for reactions in self._channels.values():
            total = functools.reduce(self._add, reactions, total)
            channels.append(total)
        natural = total
        for index, boost in self._boosts.items():
            total = self._add(total, self._network.reactions[index], boost)
            boosted.append(total)
        self.faulty |= ~(total < math.inf)
        return Sums(channels, natural, boosted, total)

    def apply_event(self, sums: Sums, target: Value) -> dict[int, Value]:
        """The new counts, after the first channel whose running sum exceeds `target`, if there is one."""
        reached = [(target < each).choose(1.0, 0.0) for each in sums.channels]
        fired = {
            change: reached[place] - (reached[place - 1] if place else 0.0)
            for place, change in enumerate(self._channels)
        }
        gains = defaultdict(list)
        while fired:
            change, net = fired.popitem()
            if (reverse := tuple((species, -step) for species, step in change)) in fired:
                net -= fired.pop(reverse)
            for species, step in change:
                gains[species].append((net, step))
        counts = {}
        for species, terms in gains.items():
            counts[species] = self._counts[species]
            for net, step in terms:
                counts[species] = self._code.intrinsic("fmuladd", net, step, counts[species])
        return counts

    def boosted_reaction(self, sums: Sums, target: Value) -> Value:
        """The boosted reaction that `target` falls on, given that it falls on one."""
        reaction = self._code.value(0)
        for index, total in reversed(list(zip(self._boosts, sums.boosted, strict=True))):
            reaction = (target < total).choose(index, reaction)
        return reaction
