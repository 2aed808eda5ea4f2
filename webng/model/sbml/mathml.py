"""From libSBML's trees of MathML to expressions."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Mapping
from typing import Any

import libsbml

from webng.errors import InputError
from webng.model.formulas.expression import Call, Constant, Expression
from webng.model.formulas.operators import COMPARISONS, call, combine
from webng.model.formulas.scope import MAX_TERMS, TOO_INTRICATE, resolve

LookUp = Callable[[str], Expression]
ZERO, ONE = Constant(0.0), Constant(1.0)
AVOGADRO = 6.02214179e23
"""The value that SBML fixes."""

KINDS = {
    getattr(libsbml, name): name.lower().split("_", 2)[-1]
    for name in dir(libsbml)
    if name.startswith(("AST_FUNCTION_", "AST_LOGICAL_", "AST_RELATIONAL_", "AST_CONSTANT_", "AST_NAME_"))
} | {getattr(libsbml, f"AST_{name.upper()}"): name for name in ("plus", "minus", "times", "divide", "power")}
"""The name of each kind of node, much as in MathML."""
CONSTANTS = {"e": math.e, "pi": math.pi, "true": 1.0, "false": 0.0, "avogadro": AVOGADRO}
RELATIONS = {"eq": "==", "neq": "!=", "lt": "<", "leq": "<=", "gt": ">", "geq": ">="}
RECIPROCALS = {"sec": "cos", "csc": "sin", "cot": "tan", "sech": "cosh", "csch": "sinh", "coth": "tanh"}
PLAIN = {
    **{name: name for name in ("abs", "exp", "ln", "floor", *RECIPROCALS.values())},
    **{f"arc{name}": f"a{name}" for name in RECIPROCALS.values()},
}
REFUSED = {
    "delay": "It uses a delay, and a replica keeps no history. Replace the delay by a chain of reactions.",
    "rate_of": "It uses rateOf, and a count has no derivative. Write the rates of the reactions instead.",
}


class MathReader:
    """Writes calls of the model's function definitions out in full."""

    def __init__(self, functions: Mapping[str, Any]) -> None:
        self._functions = functions
        self._calling: list[str] = []

    def read(self, node: Any, look_up: LookUp, time: Expression) -> Expression:
        nodes = itertools.count()

        def convert(node: Any, look_up: LookUp) -> Expression:
            if next(nodes) > 2 * MAX_TERMS:
                raise InputError(TOO_INTRICATE)
            if node.isNumber():
                return Constant(_number(node))
            if node.getType() == libsbml.AST_NAME:
                return look_up(node.getName())
            kind = KINDS.get(node.getType(), "")
            arguments = [convert(child, look_up) for child in _children(node, kind)]
            if node.getType() == libsbml.AST_FUNCTION:
                return _bounded(self._call(node.getName(), arguments, convert))
            return time if kind == "time" else _apply(kind or node.getName() or "this element", arguments)

        return _bounded(convert(node, look_up))

    def _call(self, name: str, arguments: list[Expression], convert: Callable[[Any, LookUp], Expression]) -> Expression:
        function = self._functions.get(name)
        if function is None or function.getBody() is None:
            raise InputError(f"The function {name} is not defined. Add its definition.")
        if name in self._calling:
            raise InputError(f"The function {name} calls itself. Write it out instead.")
        names = [function.getArgument(place).getName() for place in range(function.getNumArguments())]
        if len(names) != len(arguments):
            raise InputError(f"The function {name} takes {len(names)} arguments, not {len(arguments)}.")

        def argument(each: str) -> Expression:
            if each not in names:
                raise InputError(f"The function {name} uses {each}, which is not among its arguments. Add it.")
            return arguments[names.index(each)]

        self._calling.append(name)
        try:
            return convert(function.getBody(), argument)
        finally:
            self._calling.pop()


def _bounded(expression: Expression) -> Expression:
    return resolve("it", lambda _: expression)


def _number(node: Any) -> float:
    """libSBML's own product of a mantissa and a power of ten can be off in the last bit."""
    if node.getType() == libsbml.AST_REAL_E and "e" not in (mantissa := repr(node.getMantissa())):
        return float(f"{mantissa}e{node.getExponent()}") if math.isfinite(node.getMantissa()) else node.getMantissa()
    return float(node.getValue())


def _children(node: Any, kind: str) -> list[Any]:
    """libSBML reads a long sum or product as nested pairs, which this undoes."""
    children = [node.getChild(place) for place in range(node.getNumChildren())]
    later: list[Any] = []
    while kind in ("plus", "times") and children and KINDS.get(children[0].getType()) == kind:
        later += reversed(children[1:])
        children = [children[0].getChild(place) for place in range(children[0].getNumChildren())]
    return [*children, *reversed(later)]


def truth(value: Expression) -> Expression:
    """1 or 0. Any number but zero is true."""
    is_truth = isinstance(value, Call) and value.name in (*COMPARISONS, "and", "or", "not")
    return value if is_truth else call("!=", value, ZERO)


def _apply(kind: str, arguments: list[Expression]) -> Expression:
    if kind in REFUSED:
        raise InputError(REFUSED[kind])
    match kind, arguments:
        case _, [] if kind in CONSTANTS:
            return Constant(CONSTANTS[kind])
        case _, [x] if kind in PLAIN:
            return call(PLAIN[kind], x)
        case _, [x] if kind in RECIPROCALS:
            return call("/", ONE, call(RECIPROCALS[kind], x))
        case _, [x] if kind.removeprefix("arc") in RECIPROCALS:
            return call(f"a{RECIPROCALS[kind[3:]]}", call("/", ONE, x))
        case _, [_, _, *_] if kind in RELATIONS:
            return combine("and", [call(RELATIONS[kind], *pair) for pair in itertools.pairwise(arguments)])
        case "plus", _:
            return combine("+", arguments or [ZERO])
        case "times", _:
            return combine("*", arguments or [ONE])
        case "min" | "max", [_, *_]:
            return combine(kind, arguments)
        case "minus", [x]:
            return call("neg", x)
        case "minus" | "divide" | "power", [x, y]:
            return call({"minus": "-", "divide": "/", "power": "^"}[kind], x, y)
        case "and" | "or", _:
            return combine(kind, [*map(truth, arguments)] or [Constant(float(kind == "and"))])
        case "xor", _:
            return combine("!=", [*map(truth, arguments)] or [ZERO])
        case "not", [x]:
            return call("not", x)
        case "implies", [x, y]:
            return call("or", call("not", x), truth(y))
        case "piecewise", [_, *_]:
            pieces = reversed(list(zip(arguments[::2], arguments[1::2], strict=False)))
            otherwise = arguments[-1] if len(arguments) % 2 else Constant(math.nan)
            return functools.reduce(lambda rest, piece: call("if", truth(piece[1]), piece[0], rest), pieces, otherwise)
    return _derived(kind, arguments)


def _derived(kind: str, arguments: list[Expression]) -> Expression:
    """The functions that are written in terms of others."""
    match kind, arguments:
        case "ceiling", [x]:
            return call("-", ZERO, call("floor", call("neg", x)))
        case "root", [x] | [Constant(2.0), x]:
            return call("sqrt", x)
        case "root", [degree, x]:
            return call("^", x, call("/", ONE, degree))
        case "log", [x] | [Constant(10.0), x]:
            return call("log10", x)
        case "log", [base, x]:
            return call("/", call("ln", x), call("ln", base))
        case "quotient", [x, y]:
            ratio = call("/", x, y)
            return call("if", call("<", ratio, ZERO), _derived("ceiling", [ratio]), call("floor", ratio))
        case "rem", [x, y]:
            return call("-", x, call("*", y, _derived("quotient", arguments)))
        case "factorial", [Constant(n)] if n in range(171):
            return Constant(float(math.factorial(int(n))))
        case "factorial", [_]:
            raise InputError("factorial needs a whole constant up to 170. For x!/(x-2)!, write x*(x-1).")
    raise InputError(f"webng cannot read {kind} with {len(arguments)} arguments. Write the formula another way.")
