"""Turning formulas into expressions: built-in functions, and names that are defined by one another."""

from __future__ import annotations

import graphlib
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

from webng.errors import InputError
from webng.model.bngl.blocks import Line
from webng.model.formulas.expression import Call, Constant, Expression, Time
from webng.model.formulas.formula import MAX_DEPTH, NAME, Apply, Formula, Parser, names_in
from webng.model.formulas.operators import ONE_ARGUMENT, call, combine
from webng.model.text import suggest

MAX_TERMS = 20_000
TOO_INTRICATE = (
    f"Written out in full, the formula has more than {MAX_TERMS:,} terms or is nested more than "
    f"{MAX_DEPTH} deep. Write it more simply, with observables for long sums."
)
CONSTANTS: dict[str, Expression] = {"_pi": Constant(math.pi), "_e": Constant(math.e), "time": Time()}
ARGUMENT_COUNTS = {**dict.fromkeys([*ONE_ARGUMENT, "rint", "neg", "not"], 1), "if": 3, "mratio": 3}
REDUCTIONS = {"min": "min", "max": "max", "sum": "+", "avg": "+"}
FUNCTIONS = (*ONE_ARGUMENT, "rint", "if", "mratio", *REDUCTIONS)


def resolve(formula: Formula, look_up: Callable[[str], Expression]) -> Expression:
    """The expression that a formula stands for, with its constant parts worked out."""
    try:
        expression = _resolve(formula, look_up)
        terms, depth = _measure(expression, {})
    except RecursionError:
        terms, depth = 0, MAX_DEPTH + 1
    if terms > MAX_TERMS or depth > MAX_DEPTH:
        raise InputError(TOO_INTRICATE)
    return expression


def _resolve(formula: Formula, look_up: Callable[[str], Expression]) -> Expression:
    if isinstance(formula, str):
        return look_up(formula)
    if not isinstance(formula, Apply):
        return Constant(formula)
    name = formula.name
    if not formula.arguments and name not in FUNCTIONS:
        return look_up(name)
    arguments = [_resolve(each, look_up) for each in formula.arguments]
    check_call(name, len(arguments))
    if name in REDUCTIONS:
        total = combine(REDUCTIONS[name], arguments)
        return call("/", total, Constant(float(len(arguments)))) if name == "avg" else total
    if name == "rint":
        return call("floor", call("+", arguments[0], Constant(0.5)))
    return call(name, *arguments)


def check_call(name: str, count: int) -> None:
    """Refuse what is not an operator or a built-in function, or has the wrong number of arguments."""
    if name not in (*ARGUMENT_COUNTS, *REDUCTIONS, *Parser.levels):
        hint = " Write ln or log10." if name == "log" else suggest(name, FUNCTIONS)
        raise InputError(f"There is no built-in function {name}.{hint}")
    wanted = max(count, 1) if name in REDUCTIONS else ARGUMENT_COUNTS.get(name, 2)
    if count != wanted:
        raise InputError(f"{name} takes {wanted} argument{'s' * (wanted > 1)}, not {count}.")


def _measure(expression: Expression, known: dict[int, tuple[int, int]]) -> tuple[int, int]:
    """The size and depth of the tree, in time that does not grow with how often its parts are shared."""
    if not isinstance(expression, Call):
        return 1, 1
    if id(expression) not in known:
        sizes, depths = zip(*[_measure(each, known) for each in expression.arguments], strict=True)
        known[id(expression)] = 1 + sum(sizes), 1 + max(depths)
    return known[id(expression)]


@dataclass(frozen=True)
class Definition:
    formula: Formula
    line: Line


def read_definitions(lines: Iterable[Line], parser: type[Parser]) -> dict[str, Definition]:
    """Read `name value`, `name = value` or `name() value`. Of two with one name, the later wins."""
    definitions = {}
    for line in lines:
        with line.blamed():
            reader = parser(line.body)
            name = reader.take(NAME)
            if not name:
                raise InputError("Expected a name, which starts with a letter, and then its value.")
            reader.take(r"\( *\)")
            reader.take("=")
            definitions[name] = Definition(reader.parse(), line)
    return definitions


class Scope:
    """The values of names, each worked out when it is first needed, whatever the order of definition."""

    def __init__(self, definitions: Mapping[str, Definition], known: Mapping[str, Expression]) -> None:
        self.definitions = definitions
        self.values = {name: value for name, value in CONSTANTS.items() if name not in definitions} | {**known}

    def expression(self, formula: Formula) -> Expression:
        for name in self.needed(formula):
            definition = self.definitions[name]
            with definition.line.blamed():
                self.values[name] = resolve(definition.formula, self._look_up)
        return resolve(formula, self._look_up)

    def number(self, formula: Formula, what: str) -> float:
        """The value of a formula that must be a finite constant."""
        value = self.expression(formula)
        if not isinstance(value, Constant):
            raise InputError(f"{what} must be constant, but depends on an observable or on the time.")
        if not math.isfinite(value.value):
            raise InputError(f"{what} comes to {value.value}. Look for a division by zero or an overflow.")
        return value.value

    def parameter(self, name: str) -> float:
        with self.definitions[name].line.blamed():
            return self.number(name, f"The parameter {name}")

    def needed(self, formula: Formula) -> list[str]:
        """The definitions that a formula rests on and that have no value yet, each after those it uses."""
        uses: dict[str, list[str]] = {}
        waiting = self._open(formula)
        while waiting:
            if (name := waiting.pop()) not in uses:
                uses[name] = self._open(self.definitions[name].formula)
                waiting.extend(uses[name])
        try:
            return list(graphlib.TopologicalSorter(uses).static_order())
        except graphlib.CycleError as error:
            cycle = error.args[1][::-1]
            message = f"{cycle[0]} is defined by itself ({' uses '.join(cycle)}). Give one of these a number."
            raise self.definitions[cycle[0]].line.fault(message) from None

    def _open(self, formula: Formula) -> list[str]:
        return [name for name in names_in(formula) if name in self.definitions and name not in self.values]

    def _look_up(self, name: str) -> Expression:
        if name in self.values:
            return self.values[name]
        raise InputError(f"{name} is not defined.{suggest(name, {**self.definitions, **self.values})}")
