"""Bounds on an expression over a span of time with the counts held fixed, by interval arithmetic.

A range holds every value that the expression takes in the span, NaN aside, and closes on that value as the
span shrinks. It may be infinite.
"""

import functools
import math
from collections.abc import Callable

from webng.engines.codegen.builder import Code, Operand, Value
from webng.engines.codegen.formulas import Formulas, apply
from webng.model.formulas.expression import Call, Expression, Time

Range = tuple[Value, Value]

DOMAINS = {
    **dict.fromkeys(("ln", "log10", "log2", "sqrt"), (0.0, math.inf)),
    **dict.fromkeys(("asin", "acos", "atanh"), (-1.0, 1.0)),
    "acosh": (1.0, math.inf),
}


def reads_time(expression: Expression) -> bool:
    if isinstance(expression, Call):
        return any(map(reads_time, expression.arguments))
    return isinstance(expression, Time)


def can_bound(expression: Expression) -> bool:
    """Every function has a range here but mratio."""
    if not isinstance(expression, Call):
        return True
    return not reads_time(expression) if expression.name == "mratio" else all(map(can_bound, expression.arguments))


class Spans:
    """Writes the range of expressions between two times."""

    def __init__(self, code: Code, count: Callable[[int], Value], first: Value, last: Value) -> None:
        self._code, self._times, self._fixed = code, (first, last), Formulas(code, count)

    def range(self, expression: Expression) -> Range:
        if not reads_time(expression):
            return self._fixed.value(expression), self._fixed.value(expression)
        if not isinstance(expression, Call):
            return self._times
        ranges = [self.range(each) for each in expression.arguments]
        if expression.name == "if":
            (least, most), yes, no = ranges
            low, high = self._hull(*yes, *no)
            surely, never = least > 0.5, most <= 0.5
            return surely.choose(yes[0], never.choose(no[0], low)), surely.choose(yes[1], never.choose(no[1], high))
        if len(ranges) == 1:
            return self._unary(expression.name, *ranges[0])
        return self._binary(expression.name, *ranges[0], *ranges[1])

    def _hull(self, *values: Value) -> Range:
        low, high = (functools.partial(self._code.intrinsic, name) for name in ("minnum", "maxnum"))
        return functools.reduce(low, values), functools.reduce(high, values)

    def _clip(self, value: Value, low: Operand, high: Operand) -> Value:
        return self._code.intrinsic("minnum", self._code.intrinsic("maxnum", value, low), high)

    def _unary(self, name: str, low: Value, high: Value) -> Range:
        if name in DOMAINS:
            low, high = (self._clip(end, *DOMAINS[name]) for end in (low, high))
        ends = apply(name, low), apply(name, high)
        match name:
            case "sin" | "cos":
                # A curve whose second derivative is at most 1 stays within w^2/8 of a chord of width w.
                least, most = self._hull(*ends)
                bulge = (high - low) * (high - low) / 8
                return self._clip(least - bulge, -1.0, 1.0), -self._clip(-most - bulge, -1.0, 1.0)
            case "tan":
                return _unless((high - low >= 3) | (ends[0] > ends[1]), ends)
            case "abs" | "cosh" | "not":
                return self._hull(*ends, apply(name, self._clip(self._code.value(0.0), low, high)))
        return self._hull(*ends)

    def _binary(self, name: str, a: Value, b: Value, c: Value, d: Value) -> Range:
        """The range of x `name` y, for x in [a, b] and y in [c, d]."""
        zero = self._code.value(0.0)
        xs, ys = [a, b], [c, d]
        if name in ("^", "and", "or"):
            xs, ys = [*xs, self._clip(zero, a, b)], [*ys, self._clip(zero, c, d)]
        if name in ("==", "!="):
            xs, ys = [*xs, self._clip(c, a, b)], [*ys, self._clip(a, c, d)]
        corners = self._hull(*(apply(name, x, y) for x in xs for y in ys))
        if name == "/":
            return _unless((c <= 0) & (d >= 0) & (c < d), corners)
        if name == "^":
            return _unless((a < 0) & ((c < d) | ((b >= 0) & (c < 0))), corners)
        return corners


def _unless(unbounded: Value, ends: Range) -> Range:
    return unbounded.choose(-math.inf, ends[0]), unbounded.choose(math.inf, ends[1])
