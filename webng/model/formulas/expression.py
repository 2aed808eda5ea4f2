"""Expression trees over species counts: the one form that rate laws and regions take."""

from __future__ import annotations

from dataclasses import dataclass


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
