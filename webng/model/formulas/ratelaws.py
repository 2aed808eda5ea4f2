"""BioNetGen's named rate laws, with the meaning that its SSA gives them."""

from collections.abc import Mapping, Sequence

from webng.errors import InputError
from webng.model.formulas.expression import Constant, Expression, Linear
from webng.model.formulas.operators import call, combine

LAWS = {
    "Sat": "Sat(k,K), with a reactant for each K",
    "Hill": "Hill(k,K,n), with at least one reactant",
    "MM": "MM(kcat,Km), with exactly two reactants: the substrate, then the enzyme",
}
HIGHEST_ODDS = 1e300
"""Hill's share is u/(1+u), with u = (x/K)^n held below this so that it cannot overflow."""


def named_law(
    law: str, constants: Sequence[float], reactants: Sequence[int], change: Mapping[int, int]
) -> tuple[Expression, Sequence[int]]:
    """The rate of a Sat, Hill or MM reaction, and the reactants whose falling product is to multiply it.

    With x the first reactant, the propensity of Sat is k x/(K+x) and that of Hill is k x^n/(K^n+x^n), each
    times the other reactants. That of MM is kcat E S/(Km+S), where E is the second reactant and the free
    substrate is S = (b + sqrt(b^2 + 4 x Km))/2, with b = x - Km - E. Both Hill and MM are
    worked out in equal forms that keep their digits.
    """
    counts = [Linear(((species, 1.0),)) for species in reactants]
    k, *rest = [Constant(value) for value in constants]
    if not all(half.value > 0 for half in (rest if law == "Sat" else rest[:1])):
        raise InputError(f"The K of {law} must be above 0, or the propensity is 0/0 with no substrate.")
    if law == "Sat" and 1 <= len(rest) <= len(counts):
        halves = [call("+", half, x) for half, x in zip(rest, counts, strict=False)]
        return call("/", k, combine("*", halves)), reactants
    if law == "Hill" and len(rest) == 2 and counts:
        (half, power), first = rest, reactants[0]
        if power.value <= 0 and change.get(first, 0) < 0:
            raise InputError("Hill needs an n above 0 here, or it would use up a reactant that is not there.")
        repeats = [call("-", counts[0], Constant(float(n))) for n in range(1, reactants.count(first))]
        odds = call("min", call("^", call("/", counts[0], half), power), Constant(HIGHEST_ODDS))
        share = call("/", odds, call("+", Constant(1.0), odds))
        return combine("*", [k, share, *repeats]), [each for each in reactants if each != first]
    if law == "MM" and len(rest) == 1 and len(counts) == 2 and change.get(reactants[0], 0) >= -1:
        return combine("*", [k, _bound_substrate(counts[0], counts[1], rest[0])]), ()
    raise InputError(f"This law is written {LAWS[law]}.")


def _bound_substrate(x: Expression, enzyme: Expression, km: Expression) -> Expression:
    """E S/(Km+S), as 2 x E / (x + E + Km + sqrt((x - E)^2 + Km (Km + 2 (x + E)))), in which nothing cancels."""
    two, both = Constant(2.0), call("+", x, enzyme)
    square = call("+", call("^", call("-", x, enzyme), two), call("*", km, call("+", km, call("*", two, both))))
    return call("/", combine("*", [two, x, enzyme]), combine("+", [both, km, call("sqrt", square)]))
