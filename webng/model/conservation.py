"""The weighted sums of counts that no reaction or event changes."""

import math
from collections import Counter, defaultdict

import numpy as np

from webng.arrays import Integers
from webng.model.network import Network

Law = dict[int, int]


def conservation_laws(network: Network) -> Integers:
    """A basis, as (laws, species), of the whole-number weights w with w . change = 0 for every reaction.

    It starts from one law for each species. Each reaction then removes one of the laws that it breaks, by
    adding it to the others that it breaks. The arithmetic is exact, and the laws stay sparse. Most come out
    as totals, with no negative weight; a species that never changes is a law by itself. A species that
    an event sets is in no law.
    """
    laws = {species: {species: 1} for species in range(len(network.species))}
    holders = {species: {species} for species in laws}
    changes = [reaction.change for reaction in network.reactions]
    for event in network.events:
        changes += [((species, 1),) for species in (event.memory, *dict(event.assignments))]
    for change in sorted(dict.fromkeys(changes), key=len):
        drift: Law = defaultdict(int)
        for species, step in change:
            for key in holders[species]:
                drift[key] += step * laws[key].get(species, 0) if key in laws else 0
        broken = sorted((key for key in drift if drift[key]), key=lambda key: (len(laws[key]), key))
        if not broken:
            continue
        signs = Counter(drift[key] > 0 for key in broken)
        pivot = min(broken, key=lambda key: signs[drift[key] > 0])  # the rarer sign makes fewer negative weights
        removed = laws.pop(pivot)
        for key in set(broken) - {pivot}:
            sign = 1 if drift[pivot] > 0 else -1
            laws[key] = _add(sign * drift[pivot], laws[key], -sign * drift[key], removed)
            for species in removed:
                holders[species].add(key)
        for species in removed:
            holders[species].discard(pivot)
    matrix = np.zeros((len(laws), len(network.species)), dtype=np.int64)
    for row, law in zip(matrix, sorted(_as_totals(list(laws.values())), key=min), strict=True):
        row[list(law)] = list(law.values())
    return matrix


def _add(scale: int, law: Law, other_scale: int, other: Law) -> Law:
    """The sum of two multiples, in lowest terms."""
    total = {key: scale * law.get(key, 0) + other_scale * other.get(key, 0) for key in law | other}
    divisor = math.gcd(*total.values())
    return {key: weight // divisor for key, weight in total.items() if weight}


def _as_totals(laws: list[Law]) -> list[Law]:
    """Cancel negative weights, where a law that has none can do it."""
    totals = [law for law in laws if min(law.values()) > 0]
    for place, law in enumerate(laws):
        for species in [key for key, weight in law.items() if weight < 0]:
            total = next((each for each in totals if species in each), None)
            if total and law.get(species, 0) < 0:
                laws[place] = law = _add(total[species], law, -law[species], total)
    return laws
