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


def named_law(
    law: str, constants: Sequence[float], reactants: Sequence[int], change: Mapping[int, int]
) -> tuple[Expression, Sequence[int]]:
    """The rate of a Sat, Hill or MM reaction, and the reactants whose falling product is to multiply it.

    With x the first reactant, the propensity of Sat is k x/(K+x) and that of Hill is k x^n/(K^n+x^n), each
    times the other reactants. That of MM is kcat E S/(Km+S), where E is the second reactant and the free
    substrate is S = (b + sqrt(b^2 + 4 x Km))/2, with b = x - Km - E.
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
        share = _saturation(call("^", counts[0], power), call("^", half, power))
        return combine("*", [k, share, *repeats]), [each for each in reactants if each != first]
    if law == "MM" and len(rest) == 1 and len(counts) == 2 and change.get(reactants[0], 0) >= -1:
        (total, enzyme), km = counts, rest[0]
        b = call("-", call("-", total, km), enzyme)
        root = call("sqrt", call("+", call("*", b, b), call("*", Constant(4 * km.value), total)))
        free = call("*", Constant(0.5), call("+", b, root))
        return combine("*", [k, enzyme, _saturation(free, km)]), ()
    raise InputError(f"This law is written {LAWS[law]}.")


def _saturation(x: Expression, half: Expression) -> Expression:
    return call("/", x, call("+", half, x))
