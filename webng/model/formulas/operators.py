"""What each operator and built-in function of an expression means, on NumPy arrays."""

from collections.abc import Callable
from typing import Any

import numpy as np

from webng.model.formulas.expression import Call, Constant, Expression, Linear

MRATIO_TERMS = 1_000_000


def mratio(a: float, b: float, z: float) -> float:
    """M(a+1, b+1, z) / M(a, b, z), with M Kummer's function, or NaN if it does not converge.

    This is Gauss's continued fraction 1/(1 + p1/(1 + p2/(1 + ...))), summed by Lentz's method, in which
    p_n = z c_n / ((b+n-1)(b+n)), with c_n = a - b - (n-1)/2 for odd n and a + n/2 for even n.
    """
    tiny = 1e-32
    value, upper, lower = 1.0, 1.0, 0.0
    for n in range(1, MRATIO_TERMS):
        p = z * (a - b - (n - 1) / 2 if n % 2 else a + n / 2) / np.float64((b + n - 1) * (b + n))
        upper = (1 + p / upper) or tiny
        lower = 1 / ((1 + p * lower) or tiny)
        value *= upper * lower
        if not abs(upper * lower - 1) > 1e-15:
            return 1 / value
    return np.nan


ONE_ARGUMENT: dict[str, Callable[..., Any]] = {
    "exp": np.exp,
    "ln": np.log,
    "log10": np.log10,
    "log2": np.log2,
    "sqrt": np.sqrt,
    "abs": np.abs,
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{f"a{name}": getattr(np, f"arc{name}") for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
}
COMPARISONS: dict[str, Callable[..., Any]] = {
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
}
OPERATORS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "min": np.minimum,
    "max": np.maximum,
    "and": np.logical_and,
    "or": np.logical_or,
    "not": np.logical_not,
    "neg": np.negative,
    "floor": np.floor,
    "if": lambda condition, yes, no: np.where(condition > 0.5, yes, no),
    "mratio": np.vectorize(mratio, otypes=[float]),
    **COMPARISONS,
    **ONE_ARGUMENT,
}


def call(name: str, *arguments: Expression) -> Expression:
    """Apply an operator, working out at once whatever does not depend on the state or the time."""
    first, last = arguments[0], arguments[-1]
    values = [np.float64(each.value) for each in arguments if isinstance(each, Constant)]
    if len(values) == len(arguments):
        with np.errstate(all="ignore"):
            return Constant(float(OPERATORS[name](*values)))
    if name == "if" and isinstance(first, Constant):
        return arguments[1] if first.value > 0.5 else last
    if name == "*" and Constant(1.0) in arguments:
        return last if first == Constant(1.0) else first
    if name == "+" and isinstance(first, Linear) and isinstance(last, Linear):
        return linear(*first.terms, *last.terms)
    return Call(name, arguments)


def combine(name: str, arguments: list[Expression]) -> Expression:
    """Apply an associative operator to one or more arguments, as a balanced tree."""
    if len(arguments) == 1:
        return arguments[0]
    half = (len(arguments) + 1) // 2
    return call(name, combine(name, arguments[:half]), combine(name, arguments[half:]))


def linear(*terms: tuple[int, float]) -> Linear:
    """A weighted sum with its species in order, each once."""
    total: dict[int, float] = {}
    for species, coefficient in terms:
        total[species] = total.get(species, 0.0) + coefficient
    return Linear(tuple(sorted(term for term in total.items() if term[1])))
