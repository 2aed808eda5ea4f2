"""Keeping all that events remember in hidden species, so that a row of counts is a replica's whole state."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple, cast

from webng.errors import InputError
from webng.model.draft import Draft, count_of, substituted, with_sums
from webng.model.formulas.expression import Constant, Expression
from webng.model.formulas.operators import call

HALF, BIAS = 28, 1000
"""A number is (high 2^HALF + low) 2^exponent. The two halves are stored plus 2^HALF, and the exponent plus BIAS."""


class Holder(NamedTuple):
    """How a variable is kept: its value from the hidden counts, and those counts from a value."""

    value: Expression
    counts: Callable[[Expression], list[Expression]]


def hide_variables(draft: Draft) -> None:
    """Give hidden species to each variable and to each trigger. The draft then has no variables left."""
    first, taken = len(draft.species), set(draft.species)
    holders: dict[int, tuple[int, Holder]] = {}

    def add(label: str, amount: float) -> int:
        while label in taken:
            label += "_"
        taken.add(label)
        draft.fixed.add(len(draft.species))
        draft.species.append(label)
        draft.amounts.append(amount)
        return len(draft.species) - 1

    _check_constants(draft)
    for slot, (name, initial) in enumerate(draft.variables.items(), start=first):
        values = [value for event in draft.events for target, value in event.assignments if target == slot]
        start = len(draft.species)
        if all(isinstance(value, Constant) for value in values):
            holder = _choice(start, list(dict.fromkeys([Constant(initial), *values])))
        else:
            holder = _number(start)
        holders[slot] = start, holder
        for part, count in enumerate(holder.counts(Constant(initial))):
            add(f"_{name}_{part}", cast(Constant, count).value)

    def stored(target: int, value: Expression) -> list[tuple[int, Expression]]:
        if target not in holders:
            return [(target, value)]
        start, holder = holders[target]
        return list(enumerate(holder.counts(value), start))

    draft.events = [
        replace(
            event,
            assignments=tuple(pair for each in event.assignments for pair in stored(*each)),
            memory=add(f"_event_{number + 1}", float(number in draft.true_at_first)),
        )
        for number, event in enumerate(draft.events)
    ]
    readings = {slot: holder.value for slot, (_, holder) in holders.items()}
    draft.rewrite(lambda expression: with_sums(expression, lambda form: substituted(form, readings)))
    draft.variables, draft.hidden = {}, len(draft.species) - first


def _check_constants(draft: Draft) -> None:
    names = [*draft.species, *draft.variables]
    for event in draft.events:
        for target, value in event.assignments:
            if not isinstance(value, Constant):
                continue
            is_count = target < len(draft.species)
            if not math.isfinite(value.value) or (is_count and value.value < 0):
                raise InputError(f"{names[target]} cannot be set to {value.value:g}, as {event.name} would. Mend that.")
            if is_count and 0 < value.value < 0.5:
                draft.warnings.append(
                    f"The amount of {names[target]} that {event.name} sets, {value.value:.3g}, rounds to zero "
                    "molecules. If the model is written in concentrations, give --size N."
                )


def _choice(species: int, values: Sequence[Expression]) -> Holder:
    """A variable that only takes these constants is one count: the place of its value among them."""

    def among(low: int, high: int) -> Expression:
        if high - low == 1:
            return values[low]
        middle = (low + high) // 2
        is_lower = call("<", count_of(species), Constant(float(middle)))
        return call("if", is_lower, among(low, middle), among(middle, high))

    return Holder(among(0, len(values)), lambda value: [Constant(float(values.index(value)))])


def _number(species: int) -> Holder:
    """Any other variable is three counts, which hold every bit of a double above 1e-270 in size."""
    unit, bias, two = Constant(2.0**HALF), Constant(float(BIAS)), Constant(2.0)
    high, low = (call("-", count_of(species + part), unit) for part in range(2))
    scale = call("^", two, call("-", count_of(species + 2), bias))

    def nearest(value: Expression) -> Expression:
        return call("floor", call("+", value, Constant(0.5)))

    def counts(value: Expression) -> list[Expression]:
        size = call("max", call("abs", value), Constant(2.0**-900))
        exponent = call("-", nearest(call("log2", size)), Constant(54.0))
        digits = call("/", value, call("^", two, exponent))
        upper = nearest(call("/", digits, unit))
        lower = call("-", digits, call("*", upper, unit))
        return [call("+", upper, unit), call("+", lower, unit), call("+", exponent, bias)]

    return Holder(call("*", call("+", call("*", high, unit), low), scale), counts)
