"""Formulas as they are written, with their names not yet looked up."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import ClassVar

from webng.errors import InputError
from webng.model.formulas.operators import COMPARISONS

MAX_DEPTH = 200
NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
NAME = re.compile(r"[A-Za-z_][A-Za-z0-9_]*")
TABLE_FUNCTION = (
    "tfun reads a rate from a table, which BioNetGen's SSA and webng cannot do. "
    "Write the rate as a formula, with if() for its steps."
)


@dataclass(frozen=True)
class Apply:
    """An operator, or a function of any name, and its arguments."""

    name: str
    arguments: tuple[Formula, ...]


Formula = float | str | Apply
"""A number, a name, or something applied to other formulas."""


class Parser:
    """Precedence climbing, by the rules of a .net file: -2^2 is -4, and 2^3^2 is 512."""

    operator = re.compile(r"\*\*|&&|\|\||[<>=!~]=|[-+*/^<>]")
    spellings: ClassVar = {"**": "^", "&&": "and", "||": "or", "~=": "!="}
    levels: ClassVar = {
        "or": 1,
        "and": 2,
        **dict.fromkeys(COMPARISONS, 4),
        "+": 5,
        "-": 5,
        "*": 6,
        "/": 6,
        "^": 8,
    }
    sign_level = 7
    exponent_level = 7

    def __init__(self, text: str) -> None:
        self.text, self.at, self.depth = text, 0, 0

    def parse(self) -> Formula:
        formula = self.climb(0)
        if self.rest():
            raise self.expected("an operator")
        return formula

    def climb(self, floor: int) -> Formula:
        """Read operands, and the operators between them that bind at least as tightly as `floor`."""
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise InputError(f"The formula is nested more than {MAX_DEPTH} deep. Write it more simply.")
        left = self.operand()
        while name := self.take_operator(floor):
            left = self.join(name, left, self.exponent() if name == "^" else self.climb(self.levels[name] + 1))
        self.depth -= 1
        return left

    def exponent(self) -> Formula:
        return self.climb(self.exponent_level)

    def join(self, name: str, left: Formula, right: Formula) -> Formula:
        return Apply(name, (left, right))

    def operand(self) -> Formula:
        if sign := self.take("[-+!~]"):
            inner = self.climb(self.sign_level)
            if sign in "!~":  # run_network has no `not`
                return Apply("==", (inner, 0.0))
            return inner if sign == "+" else Apply("neg", (inner,))
        if self.take(r"\("):
            inner = self.climb(0)
            self.close()
            return inner
        if number := self.take(NUMBER):
            if math.isinf(float(number)):
                raise InputError(f"The number {number} is too large. Keep numbers under 1e308.")
            return float(number)
        return self.named()

    def named(self) -> Formula:
        name = self.take(NAME)
        if not name:
            raise self.expected("a number, a name or (")
        if not self.take(r"\("):
            return name
        if name.lower() == "tfun":
            raise InputError(TABLE_FUNCTION)
        if name in ("neg", "not", "and", "or"):
            raise InputError(f"There is no built-in function {name}. Write -, !, && or ||.")
        arguments = []
        if not self.take(r"\)"):
            arguments.append(self.climb(0))
            while self.take(","):
                arguments.append(self.climb(0))
            self.close()
        return Apply(name, tuple(arguments))

    def close(self) -> None:
        if not self.take(r"\)"):
            raise self.expected("an operator or )")

    def take_operator(self, floor: int) -> str:
        start = self.at
        written = self.take(self.operator).lower()
        name = self.spellings.get(written, written)
        if name and self.levels[name] >= floor:
            return name
        self.at = start
        return ""

    def take(self, pattern: str | re.Pattern[str]) -> str:
        """Pass over the next token and return it, if it matches."""
        while self.text[self.at : self.at + 1].isspace():
            self.at += 1
        found = re.compile(pattern).match(self.text, self.at)
        self.at = found.end() if found else self.at
        return found[0] if found else ""

    def rest(self) -> str:
        return self.text[self.at :].strip()

    def expected(self, what: str) -> InputError:
        return InputError(f"Expected {what} " + (f"at `{self.rest()[:40]}`." if self.rest() else "at the end."))


class PerlParser(Parser):
    """As BNG2.pl works a formula out for itself: -2^2 is 4, 2^3^2 is 64, and && binds no tighter than ||."""

    levels: ClassVar = {**Parser.levels, "or": 2}
    sign_level = 9
    exponent_level = 9


class BnglParser(PerlParser):
    """As BioNetGen simulates a formula: -x^2 is (-x)^2, but -2^2 is -4.

    BNG2.pl brackets every operation for its simulator. It takes a sign as part of a number, though, and so leaves
    the simulator to apply that sign after the first power.
    """

    def operand(self) -> Formula:
        if signed := self.take(rf"-(?>{NUMBER.pattern})(?=\s*(\^|\*\*))"):
            self.take(self.operator)
            base = Parser(signed[1:]).parse()
            return Apply("neg", (Apply("^", (base, self.exponent())),))
        return super().operand()

    def exponent(self) -> Formula:
        """One operand, which takes no power of its own: 2^-3^2 is (2^-3)^2."""
        if signed := self.take(rf"-{NUMBER.pattern}"):
            return Parser(signed).parse()
        return super().exponent()


def names_in(formula: Formula) -> Iterator[str]:
    """Every name that a formula looks up, whether written `name` or `name()`."""
    stack = [formula]
    while stack:
        node = stack.pop()
        if isinstance(node, Apply):
            stack.extend(node.arguments or [node.name])
        elif isinstance(node, str):
            yield node


def substitute(formula: Formula, values: Mapping[str, float]) -> Formula:
    """The formula with numbers for some of its names, whether written `name` or `name()`."""
    if isinstance(formula, Apply) and formula.arguments:
        return Apply(formula.name, tuple(substitute(each, values) for each in formula.arguments))
    if isinstance(formula, Apply):
        return values.get(formula.name, formula)
    return values.get(formula, formula) if isinstance(formula, str) else formula
