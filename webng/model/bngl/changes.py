"""Changing a model's parameters and initial amounts, as its actions and `--set` ask."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from webng.errors import InputError
from webng.model.bngl.actions import AMOUNT_ACTIONS, PARAMETER_ACTIONS, Action
from webng.model.bngl.blocks import Line
from webng.model.bngl.species import find_species
from webng.model.formulas.evaluate import species_read
from webng.model.formulas.expression import Constant, Expression
from webng.model.formulas.formula import Formula, names_in, substitute
from webng.model.formulas.scope import Definition, Scope
from webng.model.net.tables import Tables
from webng.model.text import listed, suggest

PLACEHOLDER = re.compile(r"\b\w*__FREE\w*")


def change_parameters(
    definitions: Mapping[str, Definition],
    actions: Iterable[Action],
    settings: Mapping[str, float],
    others: Iterable[Line],
) -> dict[str, Definition]:
    """The definitions after the actions and then the settings. `others` are the model's other statements."""
    current = parameters_after(definitions, actions, {})
    loose = {name: line for line in others if "__FREE" in line.text for name in PLACEHOLDER.findall(line.text)}
    known = [*current, *loose, *(name for each in current.values() for name in _placeholders(each))]
    for name in settings:
        if name not in known:
            raise InputError(f"Cannot set {name}: the model has no such parameter.{suggest(str(name), known)}")
    current = parameters_after(current, (), settings)
    _refuse_placeholders(current, loose)
    return current


def parameters_after(
    definitions: Mapping[str, Definition], actions: Iterable[Action], settings: Mapping[str, float]
) -> dict[str, Definition]:
    """As `change_parameters`, with no check that the settings are known or complete."""
    current, saved = dict(definitions), {"": dict(definitions)}
    for action in (each for each in actions if each.name in PARAMETER_ACTIONS):
        with action.line.blamed():
            if action.name == "setParameter":
                name, formula = action.pair()
                if name not in current:
                    raise InputError(f"The model has no parameter {name}.{suggest(name, current)}")
                current[name] = Definition(formula, action.line)
            elif action.name == "saveParameters":
                saved[action.label] = dict(current)
            else:
                current = dict(saved[_saved_label(action, saved)])
    for name, value in settings.items():
        current[name] = Definition(_finite(name, value), Line(f"{name}={value}", file="--set"))
    return current


def _finite(name: str, value: float) -> float:
    try:
        if math.isfinite(number := float(value)):
            return number
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"Cannot set {name} to {value!r}. Give it a finite number, as in --set {name}=2.5.")


def _placeholders(definition: Definition) -> list[str]:
    return [name for name in names_in(definition.formula) if PLACEHOLDER.fullmatch(name)]


def _refuse_placeholders(definitions: Mapping[str, Definition], loose: Mapping[str, Line]) -> None:
    unset = {
        name if each.formula == free else free: each.line
        for name, each in definitions.items()
        for free in _placeholders(each)
        if free not in definitions
    } | {name: line for name, line in loose.items() if name not in definitions}
    if unset:
        flags = listed((f"--set {name}=VALUE" for name in unset), 30).replace(",", "")
        message = f"A __FREE name is a placeholder for a value that is to be fitted. Fill it in with {flags}."
        raise next(iter(unset.values())).fault(message)


class Amount(NamedTuple):
    """A formula of the parameters, and the line that gave it."""

    formula: Formula
    line: Line


def change_amounts(
    tables: Tables, actions: Sequence[Action], definitions: Mapping[str, Definition], settings: Mapping[str, float]
) -> list[str]:
    """Apply the actions that set amounts, and return warnings. `definitions` are the model's own parameters."""
    amounts, warnings = _replay(tables, actions, definitions, settings)
    for row, amount in zip(tables.species, amounts, strict=True):
        row.amount, row.line = amount
    return warnings


def initial_amounts(
    tables: Tables, actions: Sequence[Action], definitions: Mapping[str, Definition], settings: Mapping[str, float]
) -> list[Expression]:
    """What `change_amounts` would make of the amounts."""
    scope = Scope(tables.parameters | parameters_after(definitions, actions, settings) | tables.functions, {})
    return [scope.expression(each.formula) for each in _replay(tables, actions, definitions, settings)[0]]


def _replay(
    tables: Tables, actions: Sequence[Action], definitions: Mapping[str, Definition], settings: Mapping[str, float]
) -> tuple[list[Amount], list[str]]:
    """Follow the actions as BioNetGen does.

    A seed amount, or one from setConcentration, stays a formula and follows later changes to its parameters.
    Observables and functions in it are worked out at once, and so is all of an addConcentration.
    """
    names = [row.name for row in tables.species]
    seeds = [Amount(row.amount, row.line) for row in tables.species]
    amounts, saved, warnings = list(seeds), {"": seeds}, []
    for place, action in enumerate(actions):
        with action.line.blamed():
            if action.name == "saveConcentrations":
                saved[action.label] = list(amounts)
            elif action.name == "resetConcentrations":
                amounts = list(saved[_saved_label(action, saved)])
            elif action.name in AMOUNT_ACTIONS:
                name, formula = action.pair()
                if (index := find_species(name, names)) is None:
                    raise InputError(f"The network has no species {name}.{suggest(name, names)}")
                parameters = tables.parameters | parameters_after(definitions, actions[:place], settings)
                now, before = _Moment(tables, parameters, amounts), amounts[index]
                if unseen := now.unseen(formula):
                    warnings.append(
                        f"{action.name} {action.line.cited} reads the amount of {listed(unseen)}. BioNetGen "
                        "takes an amount that was set by a formula as 0 there; webng takes its value."
                    )
                formula = now.freeze(formula)
                if action.name == "addConcentration":
                    formula = now.number(before.formula) + now.number(formula)
                    if before is not seeds[index] and not isinstance(before.formula, float):
                        warnings.append(
                            f"addConcentration {action.line.cited} adds to the amount that was set "
                            f"{before.line.cited}. BioNetGen forgets an amount that was set by a formula, and "
                            "adds to the seed amount."
                        )
                amounts[index] = Amount(formula, action.line)
    return amounts, warnings


class _Moment:
    """The values of names at one point among the actions."""

    def __init__(self, tables: Tables, parameters: Mapping[str, Definition], amounts: Sequence[Amount]) -> None:
        self.tables, self.amounts = tables, amounts
        self.scope = Scope({**parameters, **tables.functions}, {})

    def number(self, formula: Formula) -> float:
        return self.scope.number(formula, "The amount")

    def unseen(self, formula: Formula) -> list[str]:
        """The species that a formula reads through observables, and whose amounts are formulas other than 0."""
        read = species_read(Scope(self.scope.definitions, self.tables.groups).expression(formula))
        amounts = {self.tables.species[each].name: self.amounts[each].formula for each in sorted(read)}
        return [name for name, amount in amounts.items() if not isinstance(amount, float) and self.number(amount)]

    def freeze(self, formula: Formula) -> Formula:
        """The formula with numbers for its observables and functions."""
        variables = {*names_in(formula)} & {*self.tables.groups, *self.tables.functions}
        if not variables:
            return formula
        known: dict[str, Expression] = {
            name: Constant(sum((weight * self.number(self.amounts[each].formula) for each, weight in group.terms), 0.0))
            for name, group in self.tables.groups.items()
        }
        scope = Scope(self.scope.definitions, known)
        scope.expression(formula)  # refuses one that is nested too deep to walk
        return substitute(formula, {name: scope.number(name, name) for name in variables})


def _saved_label(action: Action, saved: Iterable[str]) -> str:
    if action.label not in saved:
        raise InputError(f"Nothing was saved as {action.label}. Save it first, or leave the label out.")
    return action.label
