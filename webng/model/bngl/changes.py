"""Changing a model's parameters and initial amounts, as its actions and `--set` ask."""

import math
import re
from collections.abc import Iterable, Mapping

from webng.errors import InputError
from webng.model.bngl.actions import AMOUNT_ACTIONS, PARAMETER_ACTIONS, Action
from webng.model.bngl.blocks import Line
from webng.model.bngl.species import find_species
from webng.model.formulas.expression import Constant, Expression
from webng.model.formulas.formula import names_in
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
    loose = {name: line for line in others if "__FREE" in line.text for name in PLACEHOLDER.findall(line.text)}
    known = [*current, *loose, *(name for each in current.values() for name in _placeholders(each))]
    for name, value in settings.items():
        if name not in known:
            raise InputError(f"Cannot set {name}: the model has no such parameter.{suggest(str(name), known)}")
        current[name] = Definition(_finite(name, value), Line(f"{name}={value}", file="--set"))
    _refuse_placeholders(current, loose)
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


def change_amounts(tables: Tables, actions: Iterable[Action]) -> None:
    """Apply the actions that set amounts. In their formulas, an observable has its value at that point."""
    actions = [each for each in actions if each.name in AMOUNT_ACTIONS]
    if not actions:
        return
    names = [row.name for row in tables.species]
    scope = Scope(tables.parameters | tables.functions, tables.groups)
    amounts = [row.evaluate(scope) for row in tables.species]
    saved = {"": list(amounts)}
    for action in actions:
        with action.line.blamed():
            if action.name == "saveConcentrations":
                saved[action.label] = list(amounts)
            elif action.name == "resetConcentrations":
                amounts = list(saved[_saved_label(action, saved)])
            else:
                name, formula = action.pair()
                if (index := find_species(name, names)) is None:
                    raise InputError(f"The network has no species {name}.{suggest(name, names)}")
                value = _scope_at(tables, amounts).number(formula, f"The amount of {name}")
                amounts[index] = value + (amounts[index] if action.name == "addConcentration" else 0.0)
                tables.species[index].line = action.line
    for row, amount in zip(tables.species, amounts, strict=True):
        row.amount = amount


def _scope_at(tables: Tables, amounts: list[float]) -> Scope:
    known: dict[str, Expression] = {
        name: Constant(sum((weight * amounts[index] for index, weight in group.terms), 0.0))
        for name, group in tables.groups.items()
    }
    return Scope(tables.parameters | tables.functions, known)


def _saved_label(action: Action, saved: Iterable[str]) -> str:
    if action.label not in saved:
        raise InputError(f"Nothing was saved as {action.label}. Save it first, or leave the label out.")
    return action.label
