"""What the kernels need to know about a reaction."""

import math
from dataclasses import replace

from webng.model.formulas.expression import Call, Constant, Expression
from webng.model.network import Reaction


def plain_rate(reaction: Reaction) -> float | None:
    """The rate, if it is a constant that can never make the propensity negative, infinite or NaN."""
    rate = reaction.rate
    return float(rate.value) if isinstance(rate, Constant) and 0 <= rate.value < math.inf else None


def rate_constant(reaction: Reaction) -> tuple[float, Expression]:
    """The rate as a positive number times the rest, which for mass action is 1."""
    match reaction.rate:
        case Constant(value) if 0 < value < math.inf:
            return value, Constant(1.0)
        case Call("*", (Constant(value), law)) if 0 < value < math.inf:
            further, rest = rate_constant(replace(reaction, rate=law))
            return value * further, rest
    return 1.0, reaction.rate


def factors(reaction: Reaction) -> list[tuple[int, int]]:
    """The falling product, as a (species, n) pair for each factor x - n."""
    reactants = sorted(reaction.reactants)
    return [(species, reactants[:place].count(species)) for place, species in enumerate(reactants)]


def overdrawn(reaction: Reaction) -> list[int]:
    """The species of which the reaction takes more than its falling product makes sure are there."""
    return [species for species, step in reaction.change if -step > reaction.reactants.count(species)]


def is_idle(reaction: Reaction) -> bool:
    """Whether leaving the reaction out changes nothing and hides no fault."""
    rate = plain_rate(reaction)
    return rate == 0 or (rate is not None and not reaction.change)
