"""From an SBML reaction, whose law may be a net rate, to reactions that each go one way."""

from __future__ import annotations

import functools
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from webng.arrays import Floats
from webng.errors import InputError
from webng.model.draft import Draft, falling_factor
from webng.model.formulas.evaluate import evaluate, species_read
from webng.model.formulas.expression import Call, Constant, Expression
from webng.model.formulas.operators import call, combine
from webng.model.network import Reaction
from webng.model.sbml.products import HIGHEST_ORDER, Product, signed_terms
from webng.model.text import listed

TRIALS = 512
ZERO = Constant(0.0)
Pair = tuple[Expression, Expression]

NOTES = {
    "split": "Split each of these reversible reactions into its two directions, at the minus sign of its law: {}.",
    "misdeclared": "These reactions are marked irreversible, but have net rates, so they were split in two: {}.",
    "negative": "These irreversible reactions have laws that can be negative, which would stop a run: {}.",
    "starved": "These reactions have laws above zero when a reactant is lacking, and then do not fire: {}.",
    "power": "These reactions have a power such as x*x, which is taken as written but does not fire without its "
    "molecules: {}. Mass action between single molecules is x*(x-1).",
}


class Kinetics:
    """Laws are simulated as written. Trial states, the same for every run, only tell what kind of law each is."""

    def __init__(self, draft: Draft) -> None:
        self._draft = draft
        self._noted: dict[str, list[str]] = defaultdict(list)

    def warnings(self) -> list[str]:
        return [NOTES[kind].format(listed(dict.fromkeys(names), 6)) for kind, names in self._noted.items()]

    def one_way(
        self, reaction: Reaction, reversible: bool, unfed: Expression | None, undammed: Expression | None
    ) -> list[Reaction]:
        """`reaction` has its whole law as its rate.

        `unfed` is the law without its boundary reactants, and `undammed` without its boundary products.
        """
        pair = self._directions(reaction, reversible, unfed, undammed)
        if pair is None:
            return [self._with_reactants(reaction)]
        back = tuple((species, -step) for species, step in reaction.change)
        both = replace(reaction, rate=pair[0]), replace(reaction, rate=pair[1], change=back)
        return [self._with_reactants(each) for each in both if each.rate != ZERO]

    def _directions(
        self, reaction: Reaction, reversible: bool, unfed: Expression | None, undammed: Expression | None
    ) -> Pair | None:
        """The forward and the backward rate, or None if the law is one rate."""
        law, pair = reaction.rate, self._split(reaction.rate)
        made, taken = ([species for species, step in reaction.change if step * sign > 0] for sign in (1, -1))
        goes_back = self._goes_negative(law)
        needs_product = pair is not None and self._needs_one(pair[1], made)
        needs_product |= goes_back and undammed is not None and not self._goes_negative(undammed)
        if not reversible:
            only_back = unfed is not None and self._goes_negative(unfed) and not (self._values(unfed) > 0).any()
            if pair and goes_back and needs_product and (only_back or self._is_exchange(pair, taken)):
                self._noted["misdeclared"].append(reaction.name)
                return pair
            if goes_back:
                self._noted["negative"].append(reaction.name)
            return None
        if not goes_back and not (pair and needs_product and not self._is_inhibition(pair)):
            return None
        if pair is None or (made and not needs_product) or all(map(self._goes_negative, pair)):
            raise InputError(
                "It is reversible, and its law is not plainly a forward rate minus a backward rate that needs a "
                "product. A net rate has the wrong noise: write the two directions as two reactions, or mark it "
                'irreversible (reversible="false", or => in Antimony) if its law never goes below zero.'
            )
        self._noted["split"].append(reaction.name)
        return pair

    def _split(self, law: Expression) -> Pair | None:
        """Two parts whose difference is the law, parted at its outermost minus sign."""
        if isinstance(law, Call) and law.name == "if":
            condition, yes, no = law.arguments
            first, second = (self._split(each) or (each, ZERO) for each in (yes, no))
            if first[1] == second[1] == ZERO:
                return None
            return call("if", condition, first[0], second[0]), call("if", condition, first[1], second[1])
        if isinstance(law, Call) and law.name in ("+", "-"):
            terms = signed_terms(law)
            plus = [each.without() for each in terms if each.constant > 0]
            minus = [replace(each, constant=-each.constant).without() for each in terms if each.constant < 0]
            if not minus:
                pairs = [self._split(each) or (each, ZERO) for each in plus]
                plus, minus = [each for each, _ in pairs], [each for _, each in pairs if each != ZERO]
            return (_total(plus), _total(minus)) if minus else None
        return self._split_product(Product.of(law))

    def _split_product(self, product: Product) -> Pair | None:
        sums = [each for each, power in product.powers.items() if power == 1 and isinstance(each, Call)]
        sums = [each for each in sums if each.name in ("+", "-", "if") and not product.is_falling(each)]
        pairs = {each: pair for each in sums if (pair := self._split(each))}
        if len(pairs) > 1:
            pairs = {each: pair for each, pair in pairs.items() if self._goes_negative(each)}
        positive = replace(product, constant=abs(product.constant))
        if len(pairs) != 1:
            return (ZERO, positive.without()) if product.constant < 0 and not pairs else None
        ((factor, pair),) = pairs.items()
        first, second = (Product.of(call("*", positive.without(factor), each)).without() for each in pair)
        return (first, second) if product.constant > 0 else (second, first)

    def _is_exchange(self, pair: Pair, taken: list[int]) -> bool:
        """Whether only the first part needs a reactant, unlike the two parts of k A (total - B)."""
        return any(self._needs_one(pair[0], [each]) and not self._needs_one(pair[1], [each]) for each in taken)

    def _is_inhibition(self, pair: Pair) -> bool:
        """Whether the second part rises to the first and no further, as in 1 - x/(K+x)."""
        first, second = (self._values(each) for each in pair)
        return bool(((first > 0) & (second > 0.9999 * first)).any())

    def _with_reactants(self, reaction: Reaction) -> Reaction:
        """Take the falling products out of the law. If it is mass action, a constant is left."""
        product, draft = Product.of(reaction.rate), self._draft
        needed = {species: -step for species, step in reaction.change if step < 0}
        for species, count in needed.items():
            if count > HIGHEST_ORDER:
                raise InputError(
                    f"It uses up {count} of {draft.species[species]} at once, and the limit is {HIGHEST_ORDER}. "
                    "Write it in smaller steps."
                )
        reactants, factors = [], []
        for species in sorted({species for species, _ in product.counts.values() if species < len(draft.species)}):
            falling = [falling_factor(species, n) for n in range(product.falling_length(species))]
            if species in needed or all(product.powers[each] == 1 for each in falling):
                reactants += [species] * len(falling)
                factors += falling
        for species, count in needed.items():
            if (held := reactants.count(species)) < count and self._is_above_zero(reaction.rate, species, count - 1):
                is_power = held and product.powers[falling_factor(species, 0)] > 1
                self._noted["power" if is_power else "starved"].append(reaction.name)
        rate = product.without(*factors) if factors else reaction.rate
        if isinstance(rate, Constant) and not 0 <= rate.value < np.inf:
            raise InputError(f"Its rate constant is {rate.value:g}. Check the parameters that it uses.")
        return replace(reaction, rate=rate, reactants=tuple(reactants))

    @functools.cached_property
    def _trials(self) -> tuple[Floats, Floats]:
        """States and times of every order of magnitude, with each variable at the values that events give it."""
        draft, rng = self._draft, np.random.default_rng(0)
        shape = TRIALS, len(draft.species)
        wide = np.floor(10 ** (rng.random(shape) * rng.choice([1, 2, 4, 16], (TRIALS, 1)) - 0.2))
        counts = np.where(rng.random(shape) < 0.25, np.rint(draft.amounts), wide)
        columns = []
        for slot, initial in enumerate(draft.variables.values(), start=len(draft.species)):
            given = [value for event in draft.events for target, value in event.assignments if target == slot]
            columns.append(rng.choice([initial, *(each.value for each in given if isinstance(each, Constant))], TRIALS))
        return np.asfortranarray(np.column_stack([counts, *columns])), 10 ** rng.uniform(-3, 6, TRIALS)

    def _values(self, expression: Expression) -> Floats:
        return evaluate(expression, *self._trials)

    def _goes_negative(self, expression: Expression) -> bool:
        return bool((self._values(expression) < 0).any())

    def _is_above_zero(self, expression: Expression, species: int, count: int) -> bool:
        """Whether it is, in some trial state with this count of the species."""
        states = self._trials[0]
        kept, states[:, species] = states[:, species].copy(), count
        values = self._values(expression)
        states[:, species] = kept
        return bool((values > 0).any())

    def _needs_one(self, rate: Expression, species: Iterable[int]) -> bool:
        read = species_read(rate)
        return rate == ZERO or any(each in read and not self._is_above_zero(rate, each, 0) for each in species)


def _total(terms: list[Expression]) -> Expression:
    return combine("+", terms or [ZERO])
