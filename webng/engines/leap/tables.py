"""A network as the flat tables that the kernel reads.

Every propensity is written as rate * (count of its owner) * (its form). The owner is one slow reactant,
as a rule a promoter state, so that the reactions of an absent owner cost nothing. The form is the rest,
such as n(n - 1) for a dimer, and many reactions share it.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from webng.arrays import Integers, Record
from webng.engines.leap.pool import POOL
from webng.engines.leap.ranges import INSTRUCTION, instructions
from webng.engines.leap.split import Split, constant_rate
from webng.model.formulas.evaluate import species_read
from webng.model.formulas.expression import Expression
from webng.model.network import Network, Region

RARITY = 25.0
"""Each bound fails with probability exp(-RARITY) = 1.4e-11 at most."""
WINDOW = 0.4
"""How long bounds last, in lifetimes of the shortest-lived species that needs them. `fade` is quick to 0.5."""
_EVEN_WIDTH = 6
"""Owners are padded to as many as this many channels, because loops of one length run faster."""

_SPAN = np.dtype([("first", np.uint32), ("last", np.uint32)])


def _layout(**fields: Any) -> np.dtype[Any]:
    return np.dtype(list(fields.items()), align=True)


_INDEX = np.uint32
FACTOR = _layout(species=_INDEX, pool=np.int32, skip=_INDEX, order=_INDEX)
"""The falling product of `order` terms from count - skip. Order 0 lists a species that a program reads."""
FORM = _layout(
    factors=_SPAN,
    program=_SPAN,
    leaped=np.bool_,
    paired=np.bool_,  # it is x (slope y + offset) for the counts of two pools, as most forms are, and needs no loop
    x=_INDEX,
    y=_INDEX,
    slope=float,
    offset=float,
)
BIRTH = _layout(pool=_INDEX, form=_INDEX, level=float)
CHANGE = _layout(target=_INDEX, step=np.int64)
SHIFT = _layout(pool=_INDEX, level=float)
OWNER = _layout(channels=_SPAN, births=_SPAN)
CHANNEL = _layout(
    rate=float,
    form=_INDEX,
    boosted=np.int32,  # the reaction's index if it is boosted, or else -1
    successor=np.int32,  # the species that its owner turns into, if no other slow species changes; or -1
    reforms=np.bool_,  # it changes a form, or a birth rate in a way that `shifts` cannot say
    watched=np.bool_,  # it changes a slow species that a region reads
    slow_changes=_SPAN,
    pool_changes=_SPAN,
    shifts=_SPAN,
)


class Tables(NamedTuple):
    slow: Integers
    """The species that are not leaped. One past the last species, of count 1, owns what has no reactant."""
    owners: Record
    channels: Record
    forms: Record
    regions: Record
    factors: Record
    program: Record
    births: Record
    changes: Record
    shifts: Record
    pools: Record
    window: float


def _append(table: list[Any], rows: Iterable[Any]) -> tuple[int, int]:
    first = len(table)
    table.extend(rows)
    return first, len(table)


class _Builder:
    def __init__(self, network: Network, split: Split, regions: Sequence[Region]) -> None:
        self.network, self.decays = network, split.decays
        self.pool_of = {species: pool for pool, species in enumerate(split.decays)}
        self.nobody = len(network.species)
        self.uses = Counter(species for reaction in network.reactions for species in set(reaction.reactants))
        self.changing = {species for reaction in network.reactions for species, _ in reaction.change}
        self.factors: list[tuple[int, int, int, int]] = []
        self.program: list[tuple[int, int, float]] = []
        self.changes: list[tuple[int, int]] = []
        self.shifts: list[tuple[int, float]] = []
        self.forms = [self.form((), None)]
        self.form_of: dict[Any, int] = {((), None): 0}

        self.births = defaultdict(list)
        for index in split.births:
            owner, rate, form = self.factorise(index)
            made = network.reactions[index].change[0][0]
            self.births[owner].append((self.pool_of[made], form, rate / split.decays[made]))
        self.channels = defaultdict(list)
        for index in split.slow:
            owner, rate, form = self.factorise(index)
            self.channels[owner].append((index, rate, form))
        self.in_forms = {species for species, *_ in self.factors}
        self.in_regions = {species for region in regions for species in species_read(region.condition)}
        self.regions = [self.form((), region.condition) for region in regions]

    def form(self, powers: Iterable[tuple[int, int, int]], law: Expression | None) -> tuple[Any, ...]:
        orders = dict.fromkeys(sorted(species_read(law)) if law else (), (0, 0))
        orders.update({species: (skip, order) for species, skip, order in powers})
        factors = _append(self.factors, ((s, self.pool_of.get(s, -1), *orders[s]) for s in orders))
        program = _append(self.program, instructions(law) if law else ())
        pools = [self.pool_of.get(species, -1) for species, (_, order) in orders.items() for _ in range(order)]
        pair = False, 0, 0, 0, 0
        if law is None and len(pools) in (1, 2) and min(pools) >= 0:
            pair = True, pools[0], pools[-1], len(pools) - 1, 1 if len(pools) == 1 else -(pools[0] == pools[1])
        return factors, program, any(species in self.pool_of for species in orders), *pair

    def factorise(self, index: int) -> tuple[int, float, int]:
        """A reaction's owner, rate and form."""
        reaction = self.network.reactions[index]
        slow = [species for species in reaction.reactants if species not in self.pool_of]
        owner = min(slow, key=lambda s: (s not in self.changing, self.uses[s], s), default=self.nobody)
        orders = sorted(Counter(reaction.reactants).items())
        powers = tuple((s, int(s == owner), n - (s == owner)) for s, n in orders if (s, n) != (owner, 1))
        rate = constant_rate(reaction)
        key = powers, reaction.rate if rate is None else None
        if key not in self.form_of:
            self.form_of[key] = len(self.forms)
            self.forms.append(self.form(*key))
        return owner, 1.0 if rate is None else rate, self.form_of[key]

    def channel(self, owner: int, index: int, rate: float, form: int, boost: float | None) -> tuple[Any, ...]:
        change = self.network.reactions[index].change
        slow = {species: step for species, step in change if species not in self.pool_of}
        switches = slow.get(owner) == -1 and sorted(slow.values()) == [-1, 1]
        shifts: dict[int, float] = defaultdict(float)
        reforms = not self.in_forms.isdisjoint(slow)
        for species, step in slow.items():
            for pool, birth_form, level in self.births[species]:
                shifts[pool] += step * level
                reforms |= birth_form != 0
        return (
            rate if boost is None else rate * boost,
            form,
            -1 if boost is None else index,
            max(slow, key=slow.__getitem__) if switches else -1,
            reforms,
            not self.in_regions.isdisjoint(slow),
            _append(self.changes, slow.items()),
            _append(self.changes, (each for s, step in change if s in self.pool_of for each in self.parts(s, step))),
            _append(self.shifts, (shift for shift in shifts.items() if shift[1] and not reforms)),
        )

    def parts(self, species: int, step: int) -> list[tuple[int, int]]:
        """A dimer moves as two molecules, so that all dimers take the same branches."""
        return [(self.pool_of[species], step // 2)] * 2 if abs(step) == 2 else [(self.pool_of[species], step)]

    def pools(self) -> Record:
        pools = np.zeros(len(self.decays), POOL)
        pools["species"], pools["decay"] = list(self.decays), list(self.decays.values())
        pools["rarity"] = RARITY
        pools["bounded"] = [species in self.in_forms | self.in_regions for species in self.decays]
        in_laws = {s for reaction in self.network.reactions for s in species_read(reaction.rate)}
        pools["floored"] = [species in in_laws | self.in_regions for species in self.decays]
        return pools


def tabulate(network: Network, split: Split, regions: Sequence[Region], boosts: Mapping[int, float]) -> Tables:
    built = _Builder(network, split, regions)
    slow = [species for species in range(built.nobody) if species not in split.decays]
    if built.channels[built.nobody] or built.births[built.nobody]:
        slow.append(built.nobody)

    width = min(max(map(len, built.channels.values())), _EVEN_WIDTH)
    idle = (0.0, 0, -1, -1, False, False, (0, 0), (0, 0), (0, 0))
    owners = np.zeros(built.nobody + 1, OWNER)
    channels: list[Any] = []
    births: list[Any] = []
    for owner in slow:
        own = [built.channel(owner, i, rate, form, boosts.get(i)) for i, rate, form in built.channels[owner]]
        padded = [idle] * (width - len(own)) + own
        owners[owner] = _append(channels, padded), _append(births, built.births[owner])

    pools = built.pools()
    fastest_bounded = float(pools["decay"][pools["bounded"]].max(initial=0))
    return Tables(
        np.array(slow, _INDEX),
        owners,
        np.array(channels, CHANNEL),
        np.array(built.forms, FORM),
        np.array(built.regions, FORM),
        np.array(built.factors, FACTOR),
        np.array(built.program, INSTRUCTION),
        np.array(births, BIRTH),
        np.array(built.changes, CHANGE),
        np.array(built.shifts, SHIFT),
        pools,
        WINDOW / fastest_bounded if fastest_bounded else np.inf,
    )
