"""A kinetic law as a product of factors, in which mass action and a difference of two rates can be seen."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass, field

from webng.model.draft import falling_factor
from webng.model.formulas.affine import affine
from webng.model.formulas.expression import Call, Constant, Expression
from webng.model.formulas.operators import call, combine

HIGHEST_ORDER = 20
"""How many molecules of one species a reaction may use up. A longer falling product could overflow."""
HIGHEST_UNROLLED = 4


@dataclass
class Product:
    """A constant times whole powers of factors. Each c (x - n) is written with the factor x - n."""

    constant: float = 1.0
    powers: Counter[Expression] = field(default_factory=Counter)
    counts: dict[Expression, tuple[int, int]] = field(default_factory=dict)
    """The species x and the number n of the factors x - n."""

    @classmethod
    def of(cls, expression: Expression) -> Product:
        product = cls()
        product._take(expression, 1)
        return product

    def _take(self, expression: Expression, power: int) -> None:
        match expression:
            case Constant(value) if 1e-60 < abs(value) < 1e60 or (value == 0 and power > 0):
                for _ in range(abs(power)):
                    self.constant = self.constant * value if power > 0 else self.constant / value
            case Call("*" | "/" as name, (left, right)):
                self._take(left, power)
                self._take(right, power if name == "*" else -power)
            case Call("neg", (inner,)):
                self._take(Constant(-1.0), power)
                self._take(inner, power)
            case Call("^", (base, Constant(n))) if n % 1 == 0 and 0 < abs(n * power) <= HIGHEST_UNROLLED:
                self._take(base, int(n) * power)
            case _ if shifted := _shifted_count(expression):
                scale, species, fewer = shifted
                self._take(Constant(scale), power)
                self.powers[falling_factor(species, fewer)] += power
                self.counts[falling_factor(species, fewer)] = species, fewer
            case Call("-", _) if factored := _factored(expression):
                self._take(factored, power)
            case _:
                self.powers[expression] += power

    def falling_length(self, species: int) -> int:
        """The largest m for which x(x-1)...(x-m+1) is among the factors."""
        return next(n for n in range(HIGHEST_ORDER + 1) if self.powers[falling_factor(species, n)] < 1)

    def is_falling(self, factor: Expression) -> bool:
        """Whether the factor belongs to a falling product, which is never negative."""
        return factor in self.counts and self.counts[factor][1] < self.falling_length(self.counts[factor][0])

    def without(self, *factors: Expression) -> Expression:
        powers = self.powers.copy()
        powers.subtract(factors)
        above, below = (
            [
                each if abs(n) == 1 else call("^", each, Constant(float(abs(n))))
                for each, n in powers.items()
                if n * sign > 0
            ]
            for sign in (1, -1)
        )
        top = combine("*", [Constant(self.constant), *above]) if self.constant else Constant(0.0)
        return call("/", top, combine("*", below)) if below and self.constant else top


def _shifted_count(expression: Expression) -> tuple[float, int, int] | None:
    """(c, x, n), if the expression is c (x - n) for a small whole n and a c above 0."""
    form = affine(expression)
    if form is None or len(form[0].terms) != 1 or (scale := form[0].terms[0][1]) <= 0:
        return None
    fewer = -form[1] / scale
    if not (0 <= fewer < HIGHEST_ORDER - 0.5 and math.isclose(fewer, round(fewer), rel_tol=1e-14)):
        return None
    return scale, form[0].terms[0][0], round(fewer)


def _factored(difference: Expression) -> Expression | None:
    """x (x - 1) for x^2 - x, and the like."""
    terms = signed_terms(difference)
    if len(terms) != 2 or not (
        common := [each for each in terms[0].powers & terms[1].powers if each in terms[0].counts]
    ):
        return None
    rest = call("+", *(each.without(*common) for each in terms))
    return combine("*", [*common, rest]) if _shifted_count(rest) else None


def signed_terms(expression: Expression, sign: float = 1.0) -> list[Product]:
    """The terms of a sum, each with its sign in its constant. Those that are zero are left out."""
    match expression:
        case Call("+" | "-" as name, (left, right)):
            return signed_terms(left, sign) + signed_terms(right, sign if name == "+" else -sign)
        case Call("neg", (inner,)):
            return signed_terms(inner, -sign)
    term = Product.of(expression)
    term.constant *= sign
    return [term] if term.constant else []
