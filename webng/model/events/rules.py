"""The events that a user adds to a model, under `[[events]]` in a settings file."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from webng.errors import InputError
from webng.model.bngl.species import find_species
from webng.model.draft import Draft, count_of
from webng.model.formulas.expression import Call, Constant, Expression, Time
from webng.model.formulas.formula import NAME
from webng.model.formulas.operators import COMPARISONS, call
from webng.model.formulas.scope import CONSTANTS, resolve
from webng.model.network import Event, Network
from webng.model.regions.region import RegionParser
from webng.model.text import suggest

KEYS = ("at", "when", "set", "name")
EXAMPLE = 'Write [[events]], then at = 10 or when = "x > 30", then set = { k = 2 }.'


@dataclass(frozen=True)
class EventRule:
    """An event as it was written. It has either a time `at` or a condition `when`."""

    name: str
    at: float | str | None
    when: str | None
    values: Mapping[str, float | str]

    @property
    def written(self) -> dict[str, Any]:
        trigger = {"at": self.at} if self.when is None else {"when": self.when}
        return {"name": self.name, **trigger, "set": dict(self.values)}


def read_rules(tables: Any) -> tuple[EventRule, ...]:
    """Check the form of a list of events. What their names mean is settled with the model."""
    if tables is None:
        return ()
    if not isinstance(tables, list | tuple) or not all(isinstance(each, Mapping) for each in tables):
        raise InputError(f"events must be a list of tables. {EXAMPLE}")
    return tuple(_rule(table, f"event {number}") for number, table in enumerate(tables, start=1))


def _rule(table: Mapping[str, Any], place: str) -> EventRule:
    name = str(table.get("name", place))
    for key in table:
        if key not in KEYS:
            hint = suggest(str(key), KEYS)
            raise InputError(f"There is no key '{key}' in {name}.{hint} Other settings go above the first table.")
    at, when, values = table.get("at"), table.get("when"), table.get("set")
    if (at is None) == (when is None):
        raise InputError(f"Give {name} either a time, `at`, or a condition, `when`. {EXAMPLE}")
    if not isinstance(when, str | None):
        raise InputError(f'In {name}, `when` must be text, such as "x > 30". For a time, write at = {when}.')
    if not isinstance(values, Mapping) or not values:
        raise InputError(f"Say what {name} sets. {EXAMPLE}")
    checked = {str(target): _value(value, f"In {name}, {target}") for target, value in values.items()}
    return EventRule(name, None if at is None else _value(at, f"In {name}, `at`"), when, checked)


def is_finite_number(value: Any) -> bool:
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    return is_number and bool(abs(value) < 1e308)


def _value(value: Any, what: str) -> float | str:
    if isinstance(value, str):
        return value
    if is_finite_number(value):
        return float(value)
    raise InputError(f'{what} must be a finite number, or a formula in quotes such as "x + 10", not {value!r}.')


def targets_of(rules: Iterable[EventRule]) -> list[str]:
    return list(dict.fromkeys(target for rule in rules for target in rule.values))


def names_read(rules: Iterable[EventRule]) -> list[str]:
    formulas = [each for rule in rules for each in (rule.at, rule.when, *rule.values.values())]
    return NAME.findall(" ".join(each for each in formulas if isinstance(each, str)))


def add_rules(
    draft: Draft, rules: Sequence[EventRule], parameters: Iterable[str], value_of: Callable[[str], Expression]
) -> None:
    """Add the events to a draft whose variables include the parameters that they set.

    They are in the model's own units. Events that are due together happen in order, each seeing what the last did.
    """
    names = _Names(draft, list(parameters), value_of)
    for rule in rules:
        try:
            assignments = {names.target(target): names.formula(value) for target, value in rule.values.items()}
            if len(assignments) < len(rule.values):
                raise InputError("It sets one species under two names. Keep one.")
            draft.events.append(Event(rule.name, _trigger(rule, names), tuple(assignments.items()), early_values=False))
        except InputError as error:
            raise InputError(f"Cannot read {rule.name}. {error}") from None


def _trigger(rule: EventRule, names: _Names) -> Expression:
    if rule.at is not None:
        time = names.formula(rule.at)
        if isinstance(time, Constant) and not 0 <= time.value < math.inf:
            raise InputError(f"Its time is {time.value:g}. Give a time of 0 or more.")
        return call(">=", Time(), time)
    condition = names.formula(rule.when or "")
    if not isinstance(condition, Constant) and not (
        isinstance(condition, Call) and condition.name in (*COMPARISONS, "and", "or", "not")
    ):
        raise InputError(f'`{rule.when}` is not a condition. Write a comparison, such as "x > 30".')
    return condition


class _Names:
    """What the names in a user's events stand for."""

    def __init__(self, draft: Draft, parameters: list[str], value_of: Callable[[str], Expression]) -> None:
        self._draft, self._parameters, self._value_of = draft, parameters, value_of
        self._network = Network(draft.name, tuple(draft.species), (), (), draft.observables, outputs=draft.outputs)

    def formula(self, written: float | str) -> Expression:
        if not isinstance(written, str):
            return Constant(written)
        return resolve(RegionParser(written, self._network).parse(), self._look_up)

    def _look_up(self, name: str) -> Expression:
        draft, bare = self._draft, name.removesuffix("()")
        if name in draft.observables or name in draft.outputs:
            return draft.observables[name] if name in draft.observables else draft.outputs[name]
        if name in self._parameters:
            return self._value_of(name)
        if (index := find_species(name, draft.species)) is not None:
            return count_of(index)
        if bare in self._parameters:
            return self._value_of(bare)
        if bare in CONSTANTS:
            return CONSTANTS[bare]
        raise self._unknown(name)

    def target(self, name: str) -> int:
        draft = self._draft
        if name in draft.variables:
            return draft.slot(name)
        if name in draft.observables and [weight for _, weight in draft.observables[name].terms] == [1]:
            return draft.observables[name].terms[0][0]
        if name in draft.observables or name in draft.outputs or name in self._parameters:
            raise InputError(f"{name} is worked out from other values. Set those species or parameters instead.")
        if (index := find_species(name, draft.species)) is None:
            raise self._unknown(name)
        return index

    def _unknown(self, name: str) -> InputError:
        known = [*self._parameters, *self._draft.observables, *self._draft.outputs, *self._draft.species, "time"]
        return InputError(f"The model has no parameter, observable or species {name}.{suggest(name, known)}")
