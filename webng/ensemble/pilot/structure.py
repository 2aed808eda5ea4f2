"""What the reactions alone say of who can influence whom, and what the regions test."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from webng.arrays import Booleans, Floats, Integers
from webng.chains.elimination import reaching
from webng.model.formulas.affine import affine
from webng.model.formulas.evaluate import evaluate, species_read, stoichiometry
from webng.model.formulas.expression import Call, Expression, Linear
from webng.model.formulas.operators import COMPARISONS
from webng.model.network import Network, Region
from webng.model.regions.region import contains

LONGEST_WAY = 10_000
"""The most values of a sum that are searched for a band."""


def influence(network: Network) -> sparse.csr_array:
    """From each species to those that are changed by a reaction whose rate reads it."""
    changing = {species for reaction in network.reactions for species, _ in reaction.change}
    pairs = {
        (read, changed)
        for reaction in network.reactions
        for read in changing.intersection([*reaction.reactants, *species_read(reaction.rate)])
        for changed, _ in reaction.change
    }
    starts, ends = np.array(sorted(pairs), np.int64).reshape(-1, 2).T
    return sparse.csr_array((np.ones(len(starts)), (starts, ends)), shape=(len(network.species),) * 2)


def relevant_species(network: Network, regions: Iterable[Region]) -> Booleans:
    """The changing species that can affect the regions; with no regions, those that can affect anything."""
    graph, tested = influence(network), np.zeros(len(network.species), bool)
    changing = np.zeros(len(tested), bool)
    changing[[species for reaction in network.reactions for species, _ in reaction.change]] = True
    tested[[species for region in regions for species in species_read(region.condition)]] = True
    if network.events or not graph.nnz:
        return changing
    return changing & reaching(graph, tested) if (tested & changing).any() else graph.sum(axis=1) > 0


def components(network: Network, species: Booleans) -> list[Integers]:
    """These species, in groups that run independently of one another."""
    together = [(r.change[0][0], other) for r in network.reactions for other, _ in r.change]
    starts, ends = np.array(together, np.int64).reshape(-1, 2).T
    graph = influence(network) + sparse.csr_array((np.ones(len(starts)), (starts, ends)), shape=(len(species),) * 2)
    kept = np.flatnonzero(species)
    count, parts = connected_components(graph[kept][:, kept], directed=False)
    return [kept[parts == part] for part in range(count)]


def bars_the_way(network: Network, region: Region, state: Floats) -> bool:
    """Whether every way from the initial state to this one is sure to touch the region.

    It is, if the region holds the state, or is a band of one sum of counts that no reaction can jump over.
    """
    if contains(region, state[None])[0]:
        return True
    sums = list(set(linears(region.condition)))
    if len(sums) != 1 or any(weight % 1 for _, weight in sums[0].terms):
        return False
    (tested,) = sums
    longest = max(1, int(np.abs(evaluate(tested, stoichiometry(network))).max()))
    low, high = np.sort(evaluate(tested, np.array([network.initial, state])))
    species, weight = min(tested.terms, key=lambda term: abs(term[1]))
    way = np.outer(np.arange(low, min(high, low + LONGEST_WAY) + 1) / weight, np.arange(len(state)) == species)
    return bool(np.convolve(contains(region, way), np.ones(longest)).max() == longest)


def linears(expression: Expression) -> Iterator[Linear]:
    if isinstance(expression, Linear):
        yield expression
    elif isinstance(expression, Call):
        for argument in expression.arguments:
            yield from linears(argument)


def thresholds(condition: Expression, species: int) -> Iterator[tuple[Floats, float]]:
    """The weights of each sum of counts that a condition compares with a positive number, and that number."""
    if isinstance(condition, Call) and condition.name in COMPARISONS:
        form, shift = affine(Call("-", condition.arguments)) or (Linear(()), 0.0)
        weights = np.zeros(species)
        for index, weight in form.terms:
            weights[index] += weight
        if shift:
            yield -np.sign(shift) * weights, abs(shift)
    elif isinstance(condition, Call):
        for argument in condition.arguments:
            yield from thresholds(argument, species)
