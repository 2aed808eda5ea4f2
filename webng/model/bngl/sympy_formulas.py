"""SymPy expressions as BNGL formulas of the same value.

PySB's own printer changes the meaning of some, such as `ceiling` and -x**2. Here every operation is bracketed,
and whatever is not known to carry over is refused.
"""

import math
from collections.abc import Callable, Iterable
from typing import Any

import sympy
from pysb.core import SpecialSymbol
from sympy.core.function import AppliedUndef

from webng.errors import InputError

CIRCULAR = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
RECIPROCALS = {"csc": "sin", "sec": "cos", "csch": "sinh", "sech": "cosh", "coth": "tanh"}
FLOOR = "(rint({0})-(rint({0})>{0}))"
TEMPLATES = {
    **{name: name + "({0})" for name in ("exp", *CIRCULAR, *(f"a{each}" for each in CIRCULAR))},
    **{name: f"(1/{other}({{0}}))" for name, other in RECIPROCALS.items()},
    "cot": "(cos({0})/sin({0}))",
    "log": "ln({0})",
    "Abs": "abs({0})",
    "floor": FLOOR,
    "ceiling": "(rint({0})+(rint({0})<{0}))",
    "Mod": "({0}-{1}*" + FLOOR.format("({0}/{1})") + ")",
    "sign": "(({0}>0)-({0}<0))",
    "Heaviside": "if({0}==0,{1},{0}>0)",
    "Not": "({0}==0)",
    "ITE": "if({0},{1},{2})",
    "BooleanTrue": "1",
    "BooleanFalse": "0",
}
"""How to write each function of a fixed number of arguments, by its SymPy name."""
CHAINS: dict[str, Callable[[Iterable[str]], str]] = {
    "And": lambda parts: f"({'&&'.join(parts)})",
    "Or": lambda parts: f"({'||'.join(parts)})",
    "Min": lambda parts: f"min({','.join(parts)})",
    "Max": lambda parts: f"max({','.join(parts)})",
}


def bngl_formula(expression: Any) -> str:
    """The expression as one operand: a name, a call, an unsigned number or something in brackets."""
    name, arguments = type(expression).__name__, expression.args
    if isinstance(expression, sympy.Symbol):
        return expression.name + "()" * isinstance(expression, SpecialSymbol)
    if isinstance(expression, sympy.Number | sympy.NumberSymbol):
        return _number(expression)
    if isinstance(expression, AppliedUndef):  # a local function, or one of BNGL's own
        return f"{name}({','.join(map(bngl_formula, arguments))})"
    if isinstance(expression, sympy.Add):
        return _sum(expression)
    if isinstance(expression, sympy.Mul):
        return _product(arguments)
    if isinstance(expression, sympy.Pow):
        return _power(*arguments)
    if expression.is_Relational:
        return f"({bngl_formula(arguments[0])}{expression.rel_op}{bngl_formula(arguments[1])})"
    if isinstance(expression, sympy.Piecewise):
        return _choice(arguments)
    if name in CHAINS:
        return CHAINS[name](map(bngl_formula, arguments))
    if name == "log" and len(arguments) == 2:
        return f"(ln({bngl_formula(arguments[0])})/ln({bngl_formula(arguments[1])}))"
    if name in TEMPLATES:
        return TEMPLATES[name].format(*map(bngl_formula, arguments))
    raise InputError(f"BNGL has nothing for SymPy's {name}. Write it with arithmetic, exp, log and Piecewise.")


def _number(number: Any) -> str:
    if not math.isfinite(value := float(number)):
        raise InputError(f"It holds the number {value}. Use finite numbers.")
    return f"(0-{-value!r})" if value < 0 else repr(abs(value))


def _sum(total: Any) -> str:
    """SymPy turns (a+b)/10 into a/10 + b/10, which can miss a whole number. So divide last."""
    content, rest = total.primitive()
    return _product((content, rest)) if content.q != 1 else f"({'+'.join(map(bngl_formula, total.args))})"


def _product(factors: Iterable[Any]) -> str:
    """One division, last: 30/10 is 3, where 0.1*30 is a little more."""
    above, below = [], []
    for factor in factors:
        if factor.is_Rational:
            above += [_number(factor.p)] * (factor.p != 1)
            below += [_number(factor.q)] * (factor.q != 1)
        elif factor.is_Pow and factor.exp.is_Number and factor.exp < 0:
            below.append(_power(factor.base, -factor.exp))
        else:
            above.append(bngl_formula(factor))
    return f"({'*'.join(above) or '1'}" + (f"/({'*'.join(below)}))" if below else ")")


def _power(base: Any, exponent: Any) -> str:
    if exponent == 1:
        return bngl_formula(base)
    if exponent == sympy.S.Half:
        return f"sqrt({bngl_formula(base)})"
    return f"({bngl_formula(base)}^{bngl_formula(exponent)})"


def _choice(pieces: Any) -> str:
    *earlier, (otherwise, condition) = pieces
    if condition is not sympy.true:
        raise InputError("Its Piecewise has no value for some states. End it with a pair such as (0, True).")
    text = bngl_formula(otherwise)
    for value, condition in reversed(earlier):
        text = f"if({bngl_formula(condition)},{bngl_formula(value)},{text})"
    return text
