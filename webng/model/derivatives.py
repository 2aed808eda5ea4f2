"""How each reaction's propensity depends on each parameter.

A network holds only numbers, so the model is loaded again with a parameter a little higher and a little lower.
That follows it through derived parameters, functions, volumes and energies, in any format.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from webng.errors import InputError
from webng.model.conservation import conservation_laws
from webng.model.formulas.evaluate import evaluate
from webng.model.formulas.expression import Call, Constant, Expression
from webng.model.formulas.operators import COMPARISONS, call
from webng.model.network import Network
from webng.model.text import suggest

STEP = 1e-4
"""In the logarithm of a parameter. The central difference errs by about its square."""
JUMPS = (*COMPARISONS, "floor", "and", "or", "not", "if")
BY_A_JUMP = "a rate depends on it by a jump"

Loader = Callable[[Mapping[str, float]], Network]
"""Loads the model with these parameters changed."""


@dataclass(frozen=True)
class NotCovered:
    """A parameter whose effect is no derivative of the propensities."""

    parameter: str
    reason: str


@dataclass(frozen=True)
class Derivatives:
    elasticities: Mapping[str, Mapping[int, Expression]]
    """By parameter and reaction, d ln(propensity) / d ln(parameter), where the propensity is above 0.

    It is a constant wherever the parameter only scales the rate. Reactions that it leaves alone are left out.
    """
    not_covered: list[NotCovered]


class _Uncovered(Exception):
    """Holds the reason."""


def differentiate(network: Network, load: Loader, wrt: Sequence[str] | None, from_initial: bool) -> Derivatives:
    """With respect to `wrt`, or else to every parameter that is not derived from others.

    An answer that counts `from_initial` depends on every initial amount, and any other on the conserved totals.
    """
    if not network.parameters:
        raise InputError(
            "There are no parameters to find sensitivities to. Name the rate constants in the model's parameters, "
            "and start from the model, not from a run file."
        )
    for name in wrt or ():
        if name not in network.parameters:
            raise InputError(f"--wrt: the model has no parameter {name}.{suggest(name, network.parameters)}")
    names = list(dict.fromkeys(wrt or [name for name in network.parameters if name not in network.derived]))
    starting = _setting_amounts(network, load, names)
    kept = np.eye(len(network.species), dtype=np.int64) if from_initial else conservation_laws(network)
    elasticities, not_covered = {}, []
    for name in names:
        try:
            found = _elasticities(network, load, name)
            if name in starting and not found:
                raise _Uncovered("it only sets an initial amount")
            if name in starting and (kept @ starting[name]).any():
                raise _Uncovered("it also sets an initial amount")
            if not found:
                raise _Uncovered("no rate changes with it near its value")
            elasticities[name] = found
        except _Uncovered as reason:
            not_covered.append(NotCovered(name, str(reason)))
    return Derivatives(elasticities, not_covered)


def _setting_amounts(network: Network, load: Loader, names: list[str]) -> dict[str, list[int]]:
    """The parameters that move the initial counts, and how. Counts are rounded, so it takes a large change."""

    def shift(factors: Mapping[str, float]) -> list[int] | None:
        try:
            other = load({name: network.parameters[name] * factor for name, factor in factors.items()})
        except InputError:
            return None
        same = other.species == network.species
        return [new - old for new, old in zip(other.initial, network.initial, strict=True)] if same else None

    together = shift({name: math.sqrt(3 + place) for place, name in enumerate(names)})
    if together is not None and not any(together):
        return {}
    shifts = {name: shift({name: 1.6}) or shift({name: 0.4}) or shift({name: 1.02}) for name in names}
    return {name: moved for name, moved in shifts.items() if moved and any(moved)}


def _elasticities(network: Network, load: Loader, name: str) -> dict[int, Expression]:
    if not (value := network.parameters[name]):
        raise _Uncovered("it is 0")
    try:
        lower, upper = (load({name: value * math.exp(step)}) for step in (-STEP, STEP))
    except InputError:
        raise _Uncovered("the model is not valid on both sides of its value") from None
    if not _skeleton(lower) == _skeleton(network) == _skeleton(upper):
        raise _Uncovered("it changes the reactions or the events themselves")
    probes = np.vstack([network.initial, np.rint(1000 ** np.random.default_rng(0).random((8, len(network.species))))])
    found = {}
    for index, reactions in enumerate(zip(lower.reactions, network.reactions, upper.reactions, strict=True)):
        below, middle, above = (reaction.rate for reaction in reactions)
        if below == middle == above:
            continue
        low, here, high = (evaluate(rate, probes) for rate in (below, middle, above))
        with np.errstate(invalid="ignore"):
            lopsided = np.abs(low + high - 2 * here) > 0.1 * np.abs(high - low) + 1e-5 * np.abs(here)
        if lopsided.any() or list(_jumps(below)) != list(_jumps(above)):
            raise _Uncovered(BY_A_JUMP)
        found[index] = _slope(below, above)
    return found


def _skeleton(network: Network) -> object:
    return network.species, network.events, [(each.reactants, each.change) for each in network.reactions]


def _jumps(rate: Expression) -> Iterator[Expression]:
    """The parts of a rate at whose changes it jumps."""
    if isinstance(rate, Call):
        if rate.name in JUMPS:
            yield rate.arguments[0] if rate.name == "if" else rate
        for argument in rate.arguments:
            yield from _jumps(argument)


def _slope(below: Expression, above: Expression) -> Expression:
    """The central difference of the logarithm, factor by factor, so that those which stay put drop out."""
    match below, above:
        case _ if below == above:
            return Constant(0.0)
        case Constant(low), Constant(high) if low * high > 0:
            return Constant(round(math.log(high / low) / (2 * STEP), 9))
        case Call("*" | "/" as name, lows), Call(other, highs) if name == other:
            first, second = map(_slope, lows, highs)
            return first if second == Constant(0.0) else call("+" if name == "*" else "-", first, second)
    total = call("+", above, below)
    slope = call("/", call("-", above, below), call("*", Constant(STEP), total))
    return call("if", call("==", total, Constant(0.0)), Constant(0.0), slope)
