"""The range of a rate law or a region's condition, when each count is only known to lie in a range.

This is interval arithmetic. Where every count is known, both ends are the expression's value.
"""

import math
from collections.abc import Iterator

import numpy as np

from webng.arrays import Floats, Record
from webng.jit import inline, jit, part
from webng.model.formulas.expression import Call, Constant, Expression, Linear

INSTRUCTION = np.dtype([("code", np.uint32), ("species", np.uint32), ("value", float)], align=True)

_RISING = ("exp", "ln", "log10", "log2", "sqrt", "floor", "asin", "atan", "sinh", "tanh", "asinh", "acosh", "atanh")
_UNARY = (*_RISING, "neg", "not", "abs", "cosh", "acos", "sin", "cos", "tan")
_BINARY = ("+", "-", "*", "/", "^", "min", "max", "<", "<=", ">", ">=", "==", "!=", "and", "or")
NAMES = (*_UNARY, *_BINARY, "if")
(EXP, LN, LOG10, LOG2, SQRT, FLOOR, ASIN, ATAN, SINH, TANH, ASINH, ACOSH, ATANH) = range(13)
(NEG, NOT, ABS, COSH, ACOS, SIN, COS, TAN) = range(13, 21)
(ADD, SUBTRACT, TIMES, OVER, POWER, MIN, MAX, LT, LE, GT, GE, EQ, NE, AND, OR) = range(21, 36)
IF, PUSH, TERM = range(36, 39)

Range = tuple[float, float]


def instructions(expression: Expression) -> Iterator[tuple[int, int, float]]:
    """The expression in postfix order. It must read no clock and use only the functions in NAMES."""
    match expression:
        case Constant(value):
            yield PUSH, 0, value
        case Linear(terms):
            yield PUSH, 0, 0.0
            yield from ((TERM, species, weight) for species, weight in terms)
        case Call(name, arguments):
            for argument in arguments:
                yield from instructions(argument)
            yield NAMES.index(name), 0, 0.0


@inline
def _rising(code: int | np.int64, x: float) -> float:
    if code == EXP:
        return math.exp(x)
    if code in (LN, LOG10, LOG2):
        return np.log(x) if code == LN else np.log10(x) if code == LOG10 else np.log2(x)
    if code in (SQRT, FLOOR):
        return np.sqrt(x) if code == SQRT else np.floor(x)
    if code in (ASIN, ATAN):
        return math.asin(x) if code == ASIN else math.atan(x)
    if code in (SINH, TANH):
        return math.sinh(x) if code == SINH else math.tanh(x)
    return math.asinh(x) if code == ASINH else math.acosh(x) if code == ACOSH else math.atanh(x)


@inline
def _size(low: float, high: float) -> Range:
    return max(low, -high, 0.0), max(-low, high)


@inline
def _truth(surely: bool, possibly: bool) -> Range:
    return 1.0 if surely else 0.0, 1.0 if possibly else 0.0


@part
def _unary(code: int | np.int64, low: float, high: float) -> Range:
    if code < NEG:
        return _rising(code, low), _rising(code, high)
    if code == NEG:
        return -high, -low
    if code == NOT:
        return _truth(low == 0 == high, low <= 0 <= high)
    if code in (ABS, COSH):
        low, high = _size(low, high)
        return (low, high) if code == ABS else (math.cosh(low), math.cosh(high))
    if code == ACOS:
        return math.acos(high), math.acos(low)
    if low < high:
        return (-np.inf, np.inf) if code == TAN else (-1.0, 1.0)
    value = math.sin(low) if code == SIN else math.cos(low) if code == COS else math.tan(low)
    return value, value


@inline
def _hull(a: float, b: float, c: float, d: float) -> Range:
    if math.isnan(a) or math.isnan(b) or math.isnan(c) or math.isnan(d):
        return -np.inf, np.inf
    return min(a, b, c, d), max(a, b, c, d)


@part
def _binary(code: int | np.int64, a: float, b: float, c: float, d: float) -> Range:
    """The range of x op y, for x in [a, b] and y in [c, d]."""
    if code in (ADD, SUBTRACT):
        return (a + c, b + d) if code == ADD else (a - d, b - c)
    if code in (MIN, MAX):
        return (min(a, c), min(b, d)) if code == MIN else (max(a, c), max(b, d))
    if code in (GT, GE):
        a, b, c, d = c, d, a, b
    if code in (LT, GT, LE, GE):
        return _truth(b < c, a < d) if code in (LT, GT) else _truth(b <= c, a <= d)
    if code in (EQ, NE):
        same, apart = a == b == c == d, not (a <= d and c <= b)
        return _truth(same, not apart) if code == EQ else _truth(apart, not same)
    if code in (AND, OR):
        (a, b), (c, d) = _unary(NOT, a, b), _unary(NOT, c, d)
        return (1 - max(b, d), 1 - max(a, c)) if code == AND else (1 - min(b, d), 1 - min(a, c))
    if a == b and c == d:
        value = a * c if code == TIMES else a / c if code == OVER else a**c
        return value, value
    if code == TIMES:
        return _hull(a * c, a * d, b * c, b * d)
    if code == OVER:
        return (-np.inf, np.inf) if c <= 0 <= d else _hull(a / c, a / d, b / c, b / d)
    if c == d and c % 2 == 0:
        a, b = _size(a, b)
    if a >= 0 or (c == d and c > 0):
        return _hull(a**c, a**d, b**c, b**d)
    return -np.inf, np.inf


@part
def evaluate(program: Record, first: int, last: int, counts: Floats, stack: Floats) -> Range:
    """Run program[first:last]. Each row of `counts` and `stack` is a range."""
    top = -1
    for index in range(first, last):
        code, species, value = np.int64(program[index].code), program[index].species, program[index].value
        if code == PUSH:
            top += 1
            low = high = value
        elif code == TERM:
            ends = value * counts[species, 0], value * counts[species, 1]
            low, high = stack[top, 0] + min(ends), stack[top, 1] + max(ends)
        elif code == IF:
            top -= 2
            one = top + 2 - (stack[top, 1] > 0.5)
            other = top + 2 - (stack[top, 0] > 0.5)
            low, high = min(stack[one, 0], stack[other, 0]), max(stack[one, 1], stack[other, 1])
        elif code < ADD:
            low, high = _unary(code, stack[top, 0], stack[top, 1])
        else:
            top -= 1
            low, high = _binary(code, stack[top, 0], stack[top, 1], stack[top + 1, 0], stack[top + 1, 1])
        if low != high and not low < high and not (math.isnan(low) and math.isnan(high)):
            low, high = -np.inf, np.inf
        stack[top, 0], stack[top, 1] = low, high
    return stack[0, 0], stack[0, 1]


@jit
def _evaluate_all(program: Record, counts: Floats) -> Range:
    return evaluate(program, 0, len(program), counts, np.empty((len(program), 2)))


def range_of(expression: Expression, counts: Floats) -> Range:
    """The range of an expression, given the lowest and highest count of each species as a row."""
    return _evaluate_all(np.array(list(instructions(expression)), INSTRUCTION), counts)
