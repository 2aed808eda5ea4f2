"""Leaving out the species that cannot affect an answer."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

from webng.model.formulas.evaluate import species_read
from webng.model.formulas.expression import Expression
from webng.model.network import Network


def upstream_of(network: Network, watched: Iterable[Expression]) -> Network:
    """The network in which only the species that drive `watched` change. The rest keep their initial counts.

    No reaction that changes a kept species reads any other, so the kept ones are a Markov chain of their own.
    Every reaction keeps its place.
    """
    drivers: list[set[int]] = [set() for _ in network.species]
    for reaction in network.reactions:
        read = species_read(reaction.rate) | set(reaction.reactants)
        for species, _ in reaction.change:
            drivers[species] |= read
    kept: set[int] = set()
    found = {species for expression in watched for species in species_read(expression)}
    while found:
        kept |= found
        found = {driver for species in found for driver in drivers[species]} - kept
    reactions = [
        replace(reaction, change=tuple(step for step in reaction.change if step[0] in kept))
        for reaction in network.reactions
    ]
    return replace(network, reactions=tuple(reactions))
