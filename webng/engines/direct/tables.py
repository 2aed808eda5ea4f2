"""A network as the flat tables that the sparse kernel reads."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

from webng.engines.codegen.spans import reads_time
from webng.engines.direct.reactions import factors, is_idle, overdrawn, plain_rate
from webng.model.formulas.evaluate import species_read
from webng.model.formulas.expression import Constant, Expression
from webng.model.network import Network, Reaction, Region

FAN = 8
"""The slots in a block of the sum tree. Slot s holds the sum of block s + 1, or is a leaf."""
SLACK = 1 / 8
"""How far a count may move, as a fraction of itself, before the bounds that use it are renewed."""
BOOSTED, WATCHED = 1, 2


class Tables:
    """Lists of integers and of floats by name. A ragged table `x` comes with its row limits `x_limits`.

    Reactions are renumbered as leaves, so that those of one species lie together. Two extra species follow
    the network's: `one`, whose count is always 1, and `clock`, on which time-dependent rates depend.
    """

    def __init__(self, network: Network, regions: Sequence[Region], boosts: Mapping[int, float]) -> None:
        self.species = len(network.species)
        self.one, self.clock = self.species, self.species + 1
        self.indices: dict[str, list[int]] = {}
        self.numbers: dict[str, list[float]] = {}
        order = _leaf_order(network, boosts)
        reactions = [network.reactions[index] for index in order]
        self._shape_tree(len(order))
        padding = self.leaves - len(order)
        reactions += [Reaction("", Constant(0.0), (), ())] * padding
        order += [-1] * padding

        laws = [None if plain_rate(each) is not None else each.rate for each in reactions]
        self.laws: list[Expression] = list(dict.fromkeys(law for law in laws if law is not None))
        """The distinct rates that must be evaluated. Law number len(laws) is the constant 1."""
        number = {law: place for place, law in enumerate(self.laws)}
        self.timed = any(map(reads_time, self.laws))
        self.indices["reaction"] = order
        self.indices["law"] = [len(self.laws) if law is None else number[law] for law in laws]
        self.indices["is_timed"] = [*map(reads_time, self.laws), False]
        rates = [1.0 if (rate := plain_rate(each)) is None else rate for each in reactions]
        self.numbers["scale"] = [rate * boosts.get(index, 1.0) for rate, index in zip(rates, order, strict=True)]

        watched = {species for region in regions for species in species_read(region.condition)}
        self.indices["flags"] = [
            BOOSTED * (index in boosts) + WATCHED * any(species in watched for species, _ in each.change)
            for index, each in zip(order, reactions, strict=True)
        ]
        self.overdraws = any(map(overdrawn, reactions))
        self._add_reactions(reactions)
        self._add_dependents(reactions)

    def _shape_tree(self, reactions: int) -> None:
        self.leaves = FAN * max(1, -(-reactions // FAN))
        self.depth = next(depth for depth in itertools.count(1) if FAN**depth >= self.leaves)
        self.first_leaf = FAN * (FAN ** (self.depth - 1) - 1) // (FAN - 1)
        self.slots = self.first_leaf + self.leaves

    def _add_ragged(self, name: str, rows: Sequence[Sequence[int]]) -> None:
        self.indices[name] = list(itertools.chain.from_iterable(rows))
        self.indices[f"{name}_limits"] = [0, *itertools.accumulate(map(len, rows))]

    def _add_reactions(self, reactions: list[Reaction]) -> None:
        self.order = max(len(each.reactants) for each in reactions)
        padded = [pair for each in reactions for pair in (factors(each) + [(self.one, 0)] * self.order)[: self.order]]
        self.indices["reactant"] = [species for species, _ in padded]
        self.numbers["fewer"] = [fewer for _, fewer in padded]
        self._add_ragged("changed", [[species for species, _ in each.change] for each in reactions])
        self.numbers["step"] = [step for each in reactions for _, step in each.change]

    def _add_dependents(self, reactions: list[Reaction]) -> None:
        """For each species, the laws, leaves and blocks to renew. The last row lists them all."""
        read = [species_read(law) | ({self.clock} if reads_time(law) else set()) for law in self.laws]
        laws: list[list[int]] = [[] for _ in range(self.clock + 1)]
        leaves: list[list[int]] = [[] for _ in range(self.clock + 1)]
        for law, used in enumerate(read):
            for species in used:
                laws[species].append(law)
        exact = set().union(*read)
        for leaf, (reaction, law) in enumerate(zip(reactions, self.indices["law"], strict=True)):
            for species in {*reaction.reactants, *(read[law] if law < len(read) else ())}:
                leaves[species].append(leaf)
            exact.update(each for each, fewer in factors(reaction) if law < len(read) or fewer > 3)
        self.everything = len(leaves)
        laws.append(list(range(len(self.laws))))
        leaves.append(list(range(self.leaves)))
        self._add_ragged("laws", laws)
        self._add_ragged("leaves", leaves)
        blocks = [self._blocks_above(each) for each in leaves]
        self._add_ragged("blocks", blocks)
        self.indices["cost"] = [len(a) + 3 * len(b) + 5 for a, b in zip(leaves, blocks, strict=True)]
        # With slack, these counts could leave a rate stale, or a bound positive while its propensity is 0.
        self.numbers["slack"] = [0.0 if species in exact else SLACK for species in range(self.species)]

    def _blocks_above(self, leaves: Iterable[int]) -> list[int]:
        """The blocks whose sums include these leaves, each before its parent."""
        slots = {self.first_leaf + leaf for leaf in leaves}
        blocks = []
        for _ in range(self.depth):
            level = sorted({slot // FAN for slot in slots})
            blocks += level
            slots = {block - 1 for block in level}
        return blocks


def _leaf_order(network: Network, boosts: Mapping[int, float]) -> list[int]:
    """The reactions that matter, sorted by their reactant that takes part in the fewest."""
    kept = [index for index, each in enumerate(network.reactions) if index in boosts or not is_idle(each)]
    uses = Counter(species for index in kept for species in network.reactions[index].reactants)

    def owner(index: int) -> int:
        return min(network.reactions[index].reactants, key=uses.__getitem__, default=-1)

    return sorted(kept, key=owner)
