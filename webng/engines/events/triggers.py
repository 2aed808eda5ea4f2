"""Triggers taken apart, into what the clock can change and what a reaction can."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from webng.engines.codegen.spans import can_bound, reads_time
from webng.model.draft import count_of
from webng.model.formulas.evaluate import species_read
from webng.model.formulas.expression import Call, Constant, Expression
from webng.model.formulas.operators import COMPARISONS, call, combine
from webng.model.network import Network, Region


def why_not(network: Network) -> str | None:
    """What in the events cannot be compiled, if anything."""
    for event in network.events:
        if not can_bound(event.trigger):
            return f"the trigger of {event.name} has time() inside mratio()"
    return None


class Triggers:
    """A row is widened by a column for each clock test, a comparison that reads the time.

    With those columns in place of the tests, a trigger is a condition on counts, which the direct engine can
    watch. A test that also reads a reacting species holds only until that count changes, so a last set of
    columns keeps copies of such counts.
    """

    def __init__(self, network: Network) -> None:
        self._network = network
        self.tests: dict[Expression, int] = {}
        """Each clock test and its column. A test may read the columns of earlier ones."""
        self.conditions = [self._without_time(call(">", each.trigger, Constant(0.5))) for each in network.events]
        self._reacting = {species for each in network.reactions for species, _ in each.change}
        copied = sorted(self._reacting & set().union(*map(species_read, self.tests)))
        self.copies = {species: len(network.species) + len(self.tests) + place for place, species in enumerate(copied)}
        self.width = len(network.species) + len(self.tests) + len(self.copies)

    def _without_time(self, expression: Expression) -> Expression:
        if not isinstance(expression, Call):
            return expression
        expression = Call(expression.name, tuple(map(self._without_time, expression.arguments)))
        if expression.name in COMPARISONS and reads_time(expression):
            return count_of(self.tests.setdefault(expression, len(self._network.species) + len(self.tests)))
        return expression

    def widened(self) -> Network:
        """The network between events."""
        network, more = self._network, self.width - len(self._network.species)
        return replace(
            network, species=network.species + ("",) * more, initial=network.initial + (0,) * more, events=()
        )

    def watched(self, regions: Sequence[Region]) -> list[Region]:
        """The regions, each with the states in which a trigger has changed; and last, those states alone."""
        changes = [
            call("!=", condition, count_of(event.memory))
            for condition, event in zip(self.conditions, self._network.events, strict=True)
            if species_read(condition) & self._reacting
        ]
        changes += [call("!=", count_of(species), count_of(copy)) for species, copy in self.copies.items()]
        if not changes:
            return list(regions)
        changed = combine("or", changes)
        either = [Region(each.text, call("or", call(">", each.condition, Constant(0.5)), changed)) for each in regions]
        return [*either, Region("a trigger", changed)]
