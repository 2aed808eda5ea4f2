"""Expressions and networks as NumPy arrays."""

from collections.abc import Iterator

import numpy as np

from webng.arrays import Floats, Integers
from webng.errors import InputError
from webng.model.formulas.expression import Call, Constant, Expression, Linear, Time
from webng.model.formulas.operators import OPERATORS
from webng.model.network import Network
from webng.model.text import listed


def evaluate(expression: Expression, states: Integers | Floats, time: float | Floats = 0.0) -> Floats:
    """The expression's value in each row of `states`. `time` is one number, or one for each row."""
    with np.errstate(all="ignore"):
        return np.zeros(len(states)) + _value(expression, states, time)


def _value(expression: Expression, states: Integers | Floats, time: float | Floats) -> Floats:
    if isinstance(expression, Constant):
        return np.asarray(expression.value, dtype=float)
    if isinstance(expression, Time):
        return np.asarray(time, dtype=float)
    if isinstance(expression, Linear):
        total = np.zeros(len(states))
        for species, coefficient in expression.terms:
            total += float(coefficient) * states[:, species]
        return total
    arguments = [_value(each, states, time) for each in expression.arguments]
    return np.asarray(OPERATORS[expression.name](*arguments), dtype=float)


def propensities(network: Network, states: Integers | Floats, time: float | Floats = 0.0) -> Floats:
    """Each reaction's rate times the falling product of its reactants, as (states, reactions).

    A reaction that lacks its reactants has propensity 0, even where its rate is infinite or NaN.
    """
    counts = np.asfortranarray(states, dtype=float)
    result = np.empty((len(network.reactions), len(counts)))
    with np.errstate(all="ignore"):
        for row, reaction in zip(result, network.reactions, strict=True):
            row[:] = 1.0
            for place, species in enumerate(reaction.reactants):
                row *= np.maximum(counts[:, species] - reaction.reactants[:place].count(species), 0.0)
            np.multiply(row, _value(reaction.rate, counts, time), out=row, where=row != 0)
    return np.ascontiguousarray(result.T)


def stoichiometry(network: Network) -> Integers:
    """The net change of each species in each reaction, as (reactions, species)."""
    matrix = np.zeros((len(network.reactions), len(network.species)), dtype=np.int64)
    for row, reaction in zip(matrix, network.reactions, strict=True):
        for species, step in reaction.change:
            row[species] = step
    return matrix


def depends_on_time(network: Network) -> bool:
    return _read_time([reaction.rate for reaction in network.reactions]) or bool(timed_events(network))


def timed_events(network: Network) -> list[str]:
    """The names of the events that read the clock."""
    return [event.name for event in network.events if _read_time(event.expressions)]


def _read_time(expressions: list[Expression]) -> bool:
    return any(isinstance(leaf, Time) for expression in expressions for leaf in _leaves(expression))


def species_read(expression: Expression) -> set[int]:
    """The species whose counts the expression uses."""
    return {species for leaf in _leaves(expression) if isinstance(leaf, Linear) for species, _ in leaf.terms}


def _leaves(expression: Expression) -> Iterator[Expression]:
    stack = [expression]
    while stack:
        node = stack.pop()
        if isinstance(node, Call):
            stack.extend(node.arguments)
        else:
            yield node


def bad_propensity(network: Network, state: Integers | Floats, time: float = 0.0) -> InputError:
    """The error that names the reaction whose propensity is negative, infinite or NaN in this state."""
    values = propensities(network, np.array([state], dtype=float), time)[0]
    bad = np.flatnonzero(~np.isfinite(values) | (values < 0))
    index = int(bad[0] if len(bad) else np.argmax(values))
    reaction = network.reactions[index]
    used = sorted(species_read(reaction.rate) | set(reaction.reactants))
    present = [int(species) for species in np.flatnonzero(state) if species not in used]
    where = describe_state(network, state, [*used, *present])
    when = f" at time {time:g}" if depends_on_time(network) else ""
    value = "NaN" if np.isnan(values[index]) else f"{values[index]:g}"
    kind = "a negative propensity," if values[index] < 0 else "a propensity of"
    return InputError(
        f"Reaction {index + 1}, {reaction.name}, has {kind} {value}{when} in the state {where}. Make its "
        "rate law finite and not negative in every state, with max(0, ...) or if(...) for example."
    )


def describe_state(network: Network, state: Integers | Floats, species: list[int]) -> str:
    """The counts of the first few of these species, for a message."""
    return listed(f"{network.species[each]} = {int(state[each])}" for each in species) or "with no molecules"
