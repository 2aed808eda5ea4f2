"""Which species of a network are leaped, and which reactions that takes care of."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from math import inf

import numpy as np

from webng.engines.leap.ranges import NAMES, range_of
from webng.model.formulas.evaluate import species_read
from webng.model.formulas.expression import Call, Constant, Expression, Time
from webng.model.network import Network, Reaction

MOST_COUNT = 2.0**53


@dataclass(frozen=True)
class Split:
    decays: dict[int, float]
    """The first-order decay rate of each leaped species."""
    births: list[int]
    """The reactions that make one molecule of a leaped species, at a rate that slow species set."""
    slow: list[int]
    """The reactions that are drawn one at a time."""


def _nodes(expression: Expression) -> Iterator[Expression]:
    yield expression
    if isinstance(expression, Call):
        for argument in expression.arguments:
            yield from _nodes(argument)


def unsupported(expression: Expression) -> str | None:
    """The name of a function in the expression that leaps cannot work with."""
    for node in _nodes(expression):
        if isinstance(node, Time):
            return "time()"
        if isinstance(node, Call) and node.name not in NAMES:
            return f"{node.name}()"
    return None


def constant_rate(reaction: Reaction) -> float | None:
    """The rate constant of a mass-action reaction, if it is a valid one."""
    rate = reaction.rate
    return rate.value if isinstance(rate, Constant) and 0 <= rate.value < inf else None


def _reads(reaction: Reaction) -> set[int]:
    return species_read(reaction.rate) | set(reaction.reactants)


def _decaying(network: Network, boosted: Collection[int]) -> dict[int, list[int]]:
    """Each species with reactions X -> 0, and those reactions."""
    found = defaultdict(list)
    for index, reaction in enumerate(network.reactions):
        match reaction.reactants, reaction.change:
            case (reactant,), ((species, -1),) if reactant == species:
                if constant_rate(reaction) and index not in boosted:
                    found[species].append(index)
    return found


def _unbounded(network: Network, candidates: Collection[int]) -> set[int]:
    """The species in rate laws that some counts might make negative or infinite: thinning has no bound."""
    anything = np.tile([0, MOST_COUNT], (len(network.species), 1))
    found: set[int] = set()
    for law in {reaction.rate for reaction in network.reactions}:
        if read := species_read(law).intersection(candidates):
            low, high = range_of(law, anything)
            if not 0 <= low <= high < inf:
                found |= read
    return found


def split(network: Network, boosted: Collection[int] = ()) -> Split:
    """Leap as many species as can be leaped without one setting the birth rate of another.

    Any choice is exact. Of an mRNA and its protein, the protein is the one that saves more.
    """
    reactions = network.reactions
    decaying = _decaying(network, boosted)
    making = defaultdict(list)
    rivals = defaultdict(set)
    templates: set[int] = set()
    for index, reaction in enumerate(reactions):
        match reaction.change:
            case ((made, 1),) if made in decaying and made not in _reads(reaction) and index not in boosted:
                making[made].append(index)
                templates.update(reaction.reactants)
                for species in _reads(reaction):
                    rivals[species].add(made)
                    rivals[made].add(species)

    leaped: set[int] = set()
    candidates = set(decaying) - _unbounded(network, decaying)
    for species in sorted(candidates, key=lambda s: (s in templates, -network.initial[s], s)):
        if not rivals[species] & leaped:
            leaped.add(species)

    decays = {s: sum(constant_rate(reactions[i]) or 0 for i in decaying[s]) for s in sorted(leaped)}
    births = [index for species in decays for index in making[species]]
    covered = {*births, *(index for species in decays for index in decaying[species])}
    slow = [i for i, reaction in enumerate(reactions) if i not in covered and constant_rate(reaction) != 0]
    return Split(decays, births, slow)


def why_not(network: Network) -> str | None:
    """Why the network does not qualify for leaps, or None if it does."""
    for reaction in network.reactions:
        if function := unsupported(reaction.rate):
            return f"The rate of reaction {reaction.name} uses {function}, which leaps cannot bound."
    decaying = _decaying(network, ())
    if not decaying:
        return "No species decays at first order (X -> 0 at a constant rate), so there is nothing to leap."
    if _unbounded(network, decaying).issuperset(decaying):
        return (
            f"Every species that decays at first order, such as {network.species[min(decaying)]}, is read by "
            "a rate law that cannot be shown to stay finite and non-negative at all counts."
        )
    return None
