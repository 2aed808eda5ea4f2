"""Expression trees over species counts: the one form that rate laws and regions take."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Constant:
    value: float


@dataclass(frozen=True)
class Linear:
    """A weighted sum of counts, as (species, coefficient) pairs: an observable, or one species."""

    terms: tuple[tuple[int, float], ...]


@dataclass(frozen=True)
class Time:
    """The model's clock, `time()`."""


@dataclass(frozen=True)
class Call:
    """An operator or built-in function applied to its arguments.

    Two arguments: + - * / ^ min max, and < <= > >= == != and or, which give 1 or 0.
    One: neg not exp ln log10 log2 sqrt abs floor sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh.
    Three: `if`, which takes its second argument when the first exceeds 0.5, and mratio.
    """

    name: str
    arguments: tuple[Expression, ...]


Expression = Constant | Linear | Time | Call


def to_plain(expression: Expression) -> Any:
    """As data that JSON can hold."""
    match expression:
        case Constant(value):
            return value
        case Linear(terms):
            return {"terms": [list(term) for term in terms]}
        case Call(name, arguments):
            return [name, *map(to_plain, arguments)]
    return "time"


def from_plain(data: Any) -> Expression:
    match data:
        case {"terms": terms}:
            return Linear(tuple((species, coefficient) for species, coefficient in terms))
        case [name, *arguments]:
            return Call(name, tuple(map(from_plain, arguments)))
    return Time() if data == "time" else Constant(data)
