"""A network that is still open to change: SBML as it is read, or any model on its way to a size or to events."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

from webng.model.formulas.expression import Call, Constant, Expression, Linear
from webng.model.formulas.operators import call, combine
from webng.model.network import Event, Reaction


@dataclass
class Draft:
    """Expressions may read variables, the parameters that events set, as if they followed the species."""

    name: str
    species: list[str]
    amounts: list[float]
    """Not yet rounded."""
    fixed: set[int] = field(default_factory=set)
    variables: dict[str, float] = field(default_factory=dict)
    """Each with its initial value."""
    reactions: list[Reaction] = field(default_factory=list)
    observables: dict[str, Linear] = field(default_factory=dict)
    outputs: dict[str, Expression] = field(default_factory=dict)
    amount_outputs: set[str] = field(default_factory=set)
    """The outputs that are amounts, and so grow with the size."""
    events: list[Event] = field(default_factory=list)
    true_at_first: set[int] = field(default_factory=set)
    """The events whose triggers count as true before time 0, and which therefore cannot happen at time 0."""
    hidden: int = 0
    warnings: list[str] = field(default_factory=list)

    def slot(self, variable: str) -> int:
        return len(self.species) + list(self.variables).index(variable)

    def rewrite(self, change: Callable[[Expression], Expression]) -> None:
        """Pass every rate, output and formula of an event through `change`."""
        self.reactions = [replace(each, rate=change(each.rate)) for each in self.reactions]
        self.outputs = {name: change(value) for name, value in self.outputs.items()}
        self.events = [
            replace(
                each,
                trigger=change(each.trigger),
                assignments=tuple((target, change(value)) for target, value in each.assignments),
                priority=each.priority and change(each.priority),
            )
            for each in self.events
        ]


def count_of(species: int) -> Linear:
    return Linear(((species, 1.0),))


def with_sums(expression: Expression, change: Callable[[Linear], Expression]) -> Expression:
    """The expression with each of its weighted sums passed through `change`."""
    if isinstance(expression, Call):
        return call(expression.name, *(with_sums(each, change) for each in expression.arguments))
    return change(expression) if isinstance(expression, Linear) else expression


def substituted(form: Linear, values: Mapping[int, Expression]) -> Expression:
    """A weighted sum with these expressions in place of some of its species."""
    parts = [call("*", Constant(weight), values[index]) for index, weight in form.terms if index in values]
    others = Linear(tuple(term for term in form.terms if term[0] not in values))
    return combine("+", [others, *parts] if others.terms else parts) if parts else form


def falling_factor(species: int, fewer: int) -> Expression:
    return call("-", count_of(species), Constant(float(fewer))) if fewer else count_of(species)


def with_all_reactants(reaction: Reaction) -> Reaction:
    """The reaction with all that it uses up among its reactants, and its rate divided to make up for that.

    The propensity stays what it was wherever those molecules are present, and is 0 elsewhere.
    """
    missing = [(each, n) for each, step in reaction.change for n in range(reaction.reactants.count(each), -step)]
    if not missing:
        return reaction
    rate = call("/", reaction.rate, combine("*", [falling_factor(*each) for each in missing]))
    return replace(reaction, rate=rate, reactants=tuple(sorted([*reaction.reactants, *(each for each, _ in missing)])))


def resize(draft: Draft, size: float) -> None:
    """Make `size` molecules of one unit: counts are N x, and a rate f(x) becomes N f(n/N).

    The reactants of a reaction keep their falling product, so mass action of order m gets the constant k N^(1-m).
    """
    scale, species = Constant(size), len(draft.species)

    def in_units(form: Linear) -> Expression:
        counts = Linear(tuple(term for term in form.terms if term[0] < species))
        variables = Linear(form.terms[len(counts.terms) :])
        parts = [call("/", counts, scale)] if counts.terms else []
        return combine("+", [*parts, variables] if variables.terms or not parts else parts)

    def per_volume(reaction: Reaction) -> Reaction:
        order = len(reaction.reactants)
        if not order:
            return replace(reaction, rate=call("*", scale, reaction.rate))
        divisor = Constant(math.prod([size] * (order - 1), start=1.0))
        return reaction if order == 1 else replace(reaction, rate=call("/", reaction.rate, divisor))

    def in_molecules(event: Event) -> Event:
        pairs = ((index, call("*", scale, value) if index < species else value) for index, value in event.assignments)
        return replace(event, assignments=tuple(pairs))

    draft.rewrite(lambda expression: with_sums(expression, in_units))
    draft.amounts = [size * amount for amount in draft.amounts]
    draft.reactions = [per_volume(each) for each in draft.reactions]
    draft.events = [in_molecules(each) for each in draft.events]
    draft.outputs |= {name: call("*", scale, draft.outputs[name]) for name in draft.amount_outputs}
