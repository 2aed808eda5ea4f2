"""Regions and coordinates, as users write them."""

import itertools
import re
from typing import ClassVar

from webng.arrays import Booleans, Floats, Integers
from webng.errors import InputError
from webng.model.bngl.species import find_species
from webng.model.formulas.affine import affine
from webng.model.formulas.evaluate import describe_state, evaluate, species_read
from webng.model.formulas.expression import Call, Expression, Linear
from webng.model.formulas.formula import Apply, Formula, Parser
from webng.model.formulas.operators import COMPARISONS
from webng.model.formulas.scope import FUNCTIONS, resolve
from webng.model.network import Network, Region
from webng.model.text import plain, suggest

MOLECULE = r"\$?[^\W\d]\w*(?:@\w+)?(?:\([\w~!,+?\s]*\))?(?:@\w+)?"
SPECIES = re.compile(rf"\$?(?:@\w+::?)?{MOLECULE}(?:\.{MOLECULE})*")
EXAMPLE = "such as `a>=25 and b<=1` or `sphere(a=4, b=16, radius=2)`"


def parse_region(text: str, network: Network) -> Region:
    """Read a condition on observables and species, which may hold hyperspheres."""
    try:
        formula = RegionParser(text, network).parse()
        _require_condition(formula)
        return Region(text.strip(), resolve(formula, lambda name: _look_up(name, network)))
    except InputError as error:
        raise InputError(f"Cannot read the region `{text.strip()}`. {error}") from None


def contains(region: Region, states: Integers | Floats) -> Booleans:
    """Whether each row of `states` lies in the region."""
    return evaluate(region.condition, states) > 0.5


def parse_coordinate(name: str, network: Network) -> Linear:
    """Read an observable, a species, or a weighted sum of those."""
    if name in network.observables:
        return network.observables[name]
    try:
        form = affine(resolve(RegionParser(name, network).parse(), lambda each: _look_up(each, network)))
        if form is None or form[1] or not form[0].terms:
            raise InputError("A coordinate is an observable, a species, or a sum of those, such as `a + 2*b`.")
    except InputError as error:
        raise InputError(f"Cannot read the coordinate `{name.strip()}`. {error}") from None
    return form[0]


def check_regions(network: Network, *regions: Region) -> None:
    """Refuse a region that holds no feasible state, and two regions that share one.

    A state is feasible if its counts are whole, not negative, and obey the conservation laws. A region is
    refused only on proof; one too intricate to decide is let through.
    """
    if not regions:
        return
    from webng.model.regions.feasibility import StateSearch  # SciPy's solver is slow to import

    search = StateSearch(network)
    for region in regions:
        if search.run(region.condition).empty:
            raise InputError(
                f"No state lies in the region `{region.text}`: {search.why_empty(region.condition)}. "
                "Change the region, or the model's initial amounts."
            )
    for first, second in itertools.combinations(regions, 2):
        both = Call("and", (first.condition, second.condition))
        if (state := search.run(both).state) is not None:
            shown = sorted(species_read(both), key=lambda species: (not state[species], species))
            raise InputError(
                f"The regions `{first.text}` and `{second.text}` overlap: both hold the state "
                f"{describe_state(network, state, shown)}. Narrow one, so that no state is in both."
            )


class RegionParser(Parser):
    """Formulas with words for the logical operators, chained comparisons, species names and spheres."""

    operator = re.compile(r"\*\*|&&?|\|\|?|[<>=!~]=|=[<>]|<>|[-+*/^<>=≥≤≠⩾⩽∧∨]|(?i:and|or)\b")
    spellings: ClassVar = {
        **Parser.spellings,
        **dict.fromkeys(["&", "∧"], "and"),
        **dict.fromkeys(["|", "∨"], "or"),
        **dict.fromkeys(["≥", "⩾", "=>"], ">="),
        **dict.fromkeys(["≤", "⩽", "=<"], "<="),
        **dict.fromkeys(["≠", "<>"], "!="),
        "=": "==",
    }

    def __init__(self, text: str, network: Network) -> None:
        super().__init__(plain(text))
        self.network = network

    def join(self, name: str, left: Formula, right: Formula) -> Formula:
        """Read a < b < c as a < b and b < c."""
        joined = Apply(name, (left, right))
        if name in COMPARISONS and (following := self.take_operator(self.levels[name])):
            return Apply("and", (joined, self.join(following, right, self.climb(self.levels[name] + 1))))
        return joined

    def operand(self) -> Formula:
        if self.take(r"(?i:not)\b|[!~¬]"):
            return Apply("not", (self.climb(self.levels["and"] + 1),))
        return super().operand()

    def named(self) -> Formula:
        start = self.at
        name = self.take(SPECIES)
        head = name.partition("(")[0]
        if name and (head not in (*FUNCTIONS, "sphere") or self._is_known(name)):
            return name
        self.at = start
        return self._sphere() if self.take(r"sphere *\(") else super().named()

    def _is_known(self, name: str) -> bool:
        named = name in self.network.observables or name in self.network.outputs
        known = named or find_species(name, self.network.species) is not None
        return known and not self.rest().startswith("(")

    def _sphere(self) -> Formula:
        """Read `name=centre, ..., radius=r)` as the sum of (name - centre)^2 <= r^2."""
        pairs: list[tuple[Formula, Formula]] = []
        while not pairs or self.take(","):
            coordinate = self.climb(self.levels["+"])
            if not self.take("="):
                raise self.expected("= and a number, as in sphere(a=4, b=16, radius=2),")
            pairs.append((coordinate, self.climb(self.levels["+"])))
        self.close()
        radii = [place for place, (coordinate, _) in enumerate(pairs) if coordinate == "radius"]
        radius = pairs.pop(radii[-1])[1] if radii else None
        if not isinstance(radius, float) or not pairs:
            raise InputError("A sphere needs a centre and a radius of 0 or more: sphere(a=4, b=16, radius=2).")
        offsets = [Apply("-", pair) for pair in pairs]
        squares = tuple(Apply("*", (offset, offset)) for offset in offsets)
        return Apply("<=", (Apply("sum", squares), radius * radius * (1 + 1e-12)))


def _require_condition(formula: Formula) -> None:
    stack = [formula]
    while stack:
        node = stack.pop()
        if isinstance(node, Apply) and node.name in ("and", "or", "not"):
            stack.extend(node.arguments)
        elif not (isinstance(node, Apply) and node.name in COMPARISONS):
            raise InputError(f"Each part of a region must be a comparison or a sphere, {EXAMPLE}.")


def _look_up(name: str, network: Network) -> Expression:
    if name in network.observables:
        return network.observables[name]
    if name in network.outputs:
        return network.outputs[name]
    if (index := find_species(name, network.species)) is not None:
        return Linear(((index, 1.0),))
    known = dict.fromkeys([*network.observables, *network.outputs, *network.species])
    raise InputError(f"The model has no observable or species {name}.{suggest(name, known)}")
