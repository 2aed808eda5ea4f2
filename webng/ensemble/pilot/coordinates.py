"""Choosing the coordinates that bins are on."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from webng.arrays import Floats, Integers, States
from webng.ensemble.pilot.trajectories import memory
from webng.ensemble.plan import Projection
from webng.model.formulas.evaluate import stoichiometry
from webng.model.formulas.expression import Call, Expression, Linear
from webng.model.network import Network, Region

MOST_OBSERVABLES = 16
MOST_HIDDEN = 6
UNEXPLAINED = 0.3
"""A species is a coordinate if the others leave this share of its variance, and it is as slow as they."""


def automatic_coordinates(
    network: Network, window: States, slow: Integers, regions: Sequence[Region]
) -> dict[str, Linear]:
    """What the regions test, the slow variables, the observables, and slow species that all those miss."""
    samples = window.reshape(-1, window.shape[2])
    changes = stoichiometry(network)
    names = {linear: name for name, linear in reversed(list(network.observables.items()))}

    def values(linears: list[Linear]) -> Floats:
        return Projection(linears, len(network.species)).exactly(samples)

    def kept(series: Floats) -> Floats:
        return memory(series.reshape(*window.shape[:2], -1))

    def moves(linear: Linear) -> bool:
        return bool(np.any(sum(changes[:, species] * factor for species, factor in linear.terms)))

    observables = [linear for linear in dict.fromkeys(network.observables.values()) if moves(linear)]
    if len(observables) > MOST_OBSERVABLES:
        slowest = np.argsort(-np.nan_to_num(kept(values(observables)), nan=0.5), kind="stable")
        observables = [observables[index] for index in sorted(slowest[:MOST_OBSERVABLES])]
    tested = [linear for region in regions for linear in _linears(region.condition) if moves(linear)]
    hidden = [as_linear(row) for row in slow]
    chosen = list(dict.fromkeys([*observables, *hidden, *tested]))

    species = samples.astype(float) - samples.mean(axis=0)
    slowness = np.nan_to_num(kept(species))
    usual = np.nan_to_num(kept(values(observables))).max() if observables else 0.0
    candidates = [s for s in np.argsort(-slowness, kind="stable")[:50] if slowness[s] > 0.9 * usual]
    limit = len(chosen) + MOST_HIDDEN
    for index in candidates:
        known = np.column_stack([np.ones(len(samples)), *([values(chosen)] if chosen else [])])
        left = species[:, index] - known @ np.linalg.lstsq(known, species[:, index])[0]
        if len(chosen) < limit and left.var() > UNEXPLAINED * species[:, index].var():
            chosen.append(Linear(((int(index), 1.0),)))
    chosen = chosen or [Linear(((int(np.abs(changes).sum(axis=0).argmax()), 1.0),))]
    return {names.get(linear) or _name(linear, network): linear for linear in chosen}


def as_linear(coefficients: Integers) -> Linear:
    return Linear(tuple((int(index), float(coefficients[index])) for index in np.flatnonzero(coefficients)))


def _linears(expression: Expression) -> Iterator[Linear]:
    if isinstance(expression, Linear):
        yield expression
    elif isinstance(expression, Call):
        for argument in expression.arguments:
            yield from _linears(argument)


def _name(linear: Linear, network: Network) -> str:
    terms = [network.species[s] if c == 1 else f"{c:g}*{network.species[s]}" for s, c in linear.terms]
    return " + ".join(terms)
