"""Choosing the coordinates that bins are on."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from webng.arrays import Floats, Integers
from webng.ensemble.pilot.structure import linears, thresholds
from webng.ensemble.pilot.survey import Survey
from webng.ensemble.plan import Projection
from webng.model.conservation import conservation_laws
from webng.model.formulas.evaluate import species_read, stoichiometry
from webng.model.formulas.expression import Expression, Linear
from webng.model.network import Network, Region

MOST_COORDINATES = 16
BRIEF = 0.02
"""A species that forgets within this share of the relaxation time only follows the others."""
NEARLY_SPENT = 0.25
"""What is left of a total, over what is used, where a molecule moves its root twice as far as the other."""


def automatic_coordinates(network: Network, survey: Survey, regions: Sequence[Region]) -> dict[str, Linear]:
    """What the regions test, the slow variables, and every species that takes part in a mode that lasts.

    Where those are too many, as when rules expand to hundreds of complexes, the observables sum them up.
    """
    memory, relevant = np.zeros(len(network.species)), np.zeros(len(network.species), bool)
    for part in survey.parts:
        kept = [np.minimum(point.times, survey.relaxation) @ point.participation for point in part.points]
        memory[part.species] = np.maximum(np.max(kept, axis=0) / survey.relaxation, part.differing)
        memory[part.species] *= np.where(part.sites, 0.99, 1)
        relevant[part.species] = True
    ranked = np.argsort(-memory.round(3), kind="stable")
    species = [_single(each) for each in ranked if memory[each] > BRIEF]
    tested = [linear for region in regions for linear in linears(region.condition)]
    tested += [room for region in regions for room in _rooms(network, region.condition)]
    needed = [*(as_linear(row) for part in survey.parts for row in part.variables), *tested]
    chosen = independent(network, [*needed, *species], len(needed))
    if len(chosen) > len(needed) + MOST_COORDINATES:
        observed = [each for each in network.observables.values() if any(relevant[s] for s, _ in each.terms)]
        observed.sort(key=lambda each: -max(memory[s] for s, _ in each.terms))
        lasting = [each for each in species if memory[each.terms[0][0]] > memory.max() / 2]
        fill = species if len(observed) < 4 else lasting
        chosen = independent(network, [*needed, *observed, *fill], len(needed))[: len(needed) + MOST_COORDINATES]
    chosen = list(dict.fromkeys([*chosen, *map(_single, _set_by_events(network))]))
    return named(network, chosen or [_single(np.abs(stoichiometry(network)).sum(axis=0).argmax())])


def _rooms(network: Network, condition: Expression) -> Iterator[Linear]:
    """What is left of a conserved total, where a condition tests a sum that has nearly used it up.

    Bins are spaced by the roots of counts. Close to a total, each of the last few molecules changes the chances
    greatly, and only the root of what is left tells them apart.
    """
    totals = [law for law in conservation_laws(network) if law.min() >= 0]
    for tested, threshold in thresholds(condition, len(network.species)):
        covering = [law for law in totals if (tested > 0).any() and law[tested > 0].all()]
        ceilings = [law * (tested[tested > 0] / law[tested > 0]).max() for law in covering]
        if near := [each for each in ceilings if each @ network.initial - threshold < NEARLY_SPENT * threshold]:
            room = (min(near, key=lambda each: each @ network.initial) - tested).round(9)
            yield as_linear(room / room[room > 0].min(initial=np.inf))


def _set_by_events(network: Network) -> list[int]:
    """The molecules that events set, and their memories of the triggers that do not follow the clock alone."""
    molecules = len(network.species) - network.hidden
    own = {species for event in network.events for species, _ in event.assignments if species < molecules}
    own |= {event.memory for event in network.events if species_read(event.trigger) and event.memory >= 0}
    return sorted(own)[:MOST_COORDINATES]


def settling_coordinates(network: Network, relevant: Integers, coords: dict[str, Linear]) -> dict[str, Linear]:
    """Those from which a slowest timescale is found: in a small model, they span all the species that settle."""
    inside = set(relevant.tolist())
    observed = [each for each in network.observables.values() if {s for s, _ in each.terms} <= inside]
    species = list(map(_single, relevant)) if len(relevant) <= 1.5 * MOST_COORDINATES else []
    return named(network, independent(network, [*coords.values(), *observed, *species])[: 2 * MOST_COORDINATES], coords)


def independent(network: Network, candidates: list[Linear], wanted: int = 0) -> list[Linear]:
    """Those that the earlier ones and the conservation laws do not fix. The first `wanted` need only change."""
    moves: Floats = Projection(candidates, len(network.species)).exactly(stoichiometry(network)).T
    chosen, spanned = [], np.zeros((0, moves.shape[1]))
    for place, (candidate, move) in enumerate(zip(candidates, moves, strict=True)):
        left = move - (spanned @ move) @ spanned
        if new := np.linalg.norm(left) > 1e-6 * np.linalg.norm(move):
            spanned = np.vstack([spanned, left / np.linalg.norm(left)])
        if new or (place < wanted and move.any() and candidate not in chosen):
            chosen.append(candidate)
    return chosen


def as_linear(coefficients: Integers | Floats) -> Linear:
    return Linear(tuple((int(index), float(coefficients[index])) for index in np.flatnonzero(coefficients)))


def _single(species: int | np.integer) -> Linear:
    return Linear(((int(species), 1.0),))


def named(network: Network, chosen: list[Linear], known: dict[str, Linear] | None = None) -> dict[str, Linear]:
    """Under the name of an observable, where one is the same."""
    names = {linear: name for name, linear in reversed([*(known or {}).items(), *network.observables.items()])}

    def written(linear: Linear) -> str:
        return " + ".join(network.species[s] if c == 1 else f"{c:g}*{network.species[s]}" for s, c in linear.terms)

    return {names.get(linear) or written(linear): linear for linear in chosen}
