"""Expressions as code, with the meaning that `webng.model.formulas.operators` gives them."""

import math
import operator
from collections.abc import Callable
from typing import Any

from webng.engines.codegen.builder import FLOAT, Code, Value
from webng.model.formulas.expression import Call, Constant, Expression, Linear, Time
from webng.model.formulas.operators import MRATIO_TERMS

ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
TESTS: dict[str, Callable[[Value, Value], Value]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": Value.equals,
    "!=": lambda a, b: ~a.equals(b),
}
INSTRUCTIONS = {"sqrt": "sqrt", "abs": "fabs", "floor": "floor"}
HIGHEST_UNROLLED_POWER = 16


class Formulas:
    """Writes the value of expressions, given the code for a species' count and for the time."""

    def __init__(self, code: Code, count: Callable[[int], Value], time: Value | None = None) -> None:
        self._code, self._count, self._time = code, count, time
        self._written: dict[int, Value] = {}

    def value(self, expression: Expression) -> Value:
        if id(expression) not in self._written:
            self._written[id(expression)] = self._write(expression)
        return self._written[id(expression)]

    def holds(self, condition: Expression) -> Value:
        return self.value(condition) > 0.5

    def _write(self, expression: Expression) -> Value:
        match expression:
            case Constant(value):
                return self._code.value(float(value))
            case Linear(terms):
                return add_up([self._count(each) * weight for each, weight in terms] or [self._code.value(0.0)])
            case Time():
                assert self._time is not None
                return self._time
            case Call("^", (base, Constant(power))) if power in range(1, HIGHEST_UNROLLED_POWER + 1):
                return _power(self.value(base), int(power))
        return apply(expression.name, *map(self.value, expression.arguments))


def add_up(terms: list[Value]) -> Value:
    """A sum in pairs, whose additions need not wait for one another."""
    half = len(terms) // 2
    return add_up(terms[:half]) + add_up(terms[half:]) if half else terms[0]


def _power(base: Value, power: int) -> Value:
    if power == 1:
        return base
    root = _power(base, power // 2)
    return root * root * base if power % 2 else root * root


def apply(name: str, *arguments: Value) -> Value:
    """One operator or built-in function."""
    first, last, code = arguments[0], arguments[-1], arguments[0].code
    if name in ARITHMETIC:
        return ARITHMETIC[name](first, last)
    if name in TESTS:
        return TESTS[name](first, last).choose(1.0, 0.0)
    if name in INSTRUCTIONS:
        return code.intrinsic(INSTRUCTIONS[name], first)
    match name:
        case "neg":
            return -first
        case "not":
            return first.equals(0).choose(1.0, 0.0)
        case "and":
            return (first.equals(0) | last.equals(0)).choose(0.0, 1.0)
        case "or":
            return (first.equals(0) & last.equals(0)).choose(0.0, 1.0)
        case "min" | "max":
            wins = first < last if name == "min" else first > last
            return (wins | ~first.equals(first)).choose(first, last)
        case "if":
            return (first > 0.5).choose(arguments[1], last)
        case "mratio" if name not in code.function.module.globals:
            _write_mratio(code.function.module)
    return code.each_lane({"^": "pow", "ln": "log"}.get(name, name), *arguments)


def _write_mratio(module: Any) -> None:
    """The continued fraction of `webng.model.formulas.operators.mratio`."""
    code = Code(module, "mratio", FLOAT, dict.fromkeys("abz", FLOAT))
    a, b, z = code.parameters.values()
    value, upper, lower = code.variable(1.0), code.variable(1.0), code.variable(0.0)

    def not_zero(x: Value) -> Value:
        return x.equals(0).choose(1e-32, x)

    with code.count(1, MRATIO_TERMS) as term:
        n = term.convert("sitofp", FLOAT)
        p = z * (term & 1).equals(1).choose(a - b - (n - 1) / 2, a + n / 2) / ((b + n - 1) * (b + n))
        upper.set(not_zero(1 + p / upper.value))
        lower.set(1 / not_zero(1 + p * lower.value))
        value.set(value.value * (upper.value * lower.value))
        with code.when(~(apply("abs", upper.value * lower.value - 1) > 1e-15)):
            code.give(1 / value.value)
    code.give(math.nan)
