"""BioNetGen's named rate laws, with the meaning that its SSA gives them."""

from collections import Counter
from collections.abc import Sequence

from webng.errors import InputError
from webng.model.expression import Constant, Expression, Linear
from webng.model.operators import call, combine

LAWS = {"Sat": "Sat(k,K)", "Hill": "Hill(k,K,n)", "MM": "MM(kcat,Km)"}


def named_law(
    law: str, constants: Sequence[float], reactants: Sequence[int], change: Sequence[tuple[int, int]]
) -> tuple[Expression, tuple[int, ...]]:
    """The rate of a Sat, Hill or MM reaction, and the reactants whose counts are still to multiply it.

    With x the first reactant and E the second, Sat is k x/(K+x), Hill is k x^n/(K^n+x^n), and MM is
    kcat E S/(Km+S) with S = (b + sqrt(b^2 + 4 x Km))/2 and b = x - Km - E. Sat may have a K for each of
    several reactants. The rate is 0 wherever the reaction would make a count negative.
    """
    counts = [_count(species) for species in reactants]
    k, *rest = [Constant(value) for value in constants]
    if law == "Sat" and 1 <= len(rest) <= len(counts):
        factors = [_saturation(x, half) for x, half in zip(counts, rest, strict=False)]
        used = len(rest)
    elif law == "Hill" and len(rest) == 2 and counts:
        half, power = rest
        factors, used = [_saturation(call("^", counts[0], power), call("^", half, power))], 1
    elif law == "MM" and len(rest) == 1 and len(counts) == 2:
        factors, used = [counts[1], _saturation(_free_substrate(counts[0], counts[1], rest[0]), rest[0])], 2
    else:
        needs = "exactly two reactants, substrate then enzyme" if law == "MM" else "a reactant for each K"
        raise InputError(f"{law} is written {LAWS[law]}, and needs {needs}.")
    others = Counter(reactants[used:])
    factors += [_count(species) for species, times in others.items() for _ in range(times - 1)]
    rate = combine("*", [k, *factors])
    for species, step in change:
        if step < -1 or (step < 0 and law == "Hill" and constants[2] <= 0):
            rate = call("if", call(">=", _count(species), Constant(float(-step))), rate, Constant(0.0))
    return rate, tuple(others)


def _count(species: int) -> Linear:
    return Linear(((species, 1.0),))


def _saturation(x: Expression, half: Expression) -> Expression:
    return call("/", x, call("+", half, x))


def _free_substrate(total: Expression, enzyme: Expression, km: Constant) -> Expression:
    b = call("-", call("-", total, km), enzyme)
    root = call("sqrt", call("+", call("*", b, b), call("*", Constant(4 * km.value), total)))
    return call("*", Constant(0.5), call("+", b, root))
