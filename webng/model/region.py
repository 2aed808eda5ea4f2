"""Regions and coordinates, as users write them."""

import re
from typing import ClassVar

from webng.arrays import Booleans, Floats, Integers
from webng.errors import InputError
from webng.model.evaluate import evaluate
from webng.model.expression import Call, Constant, Expression, Linear
from webng.model.formula import Apply, Formula, Parser
from webng.model.network import Network, Region
from webng.model.operators import COMPARISONS, linear
from webng.model.scope import FUNCTIONS, resolve
from webng.model.species import find_species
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
            raise InputError(
                "A coordinate is an observable, a species, or a sum of those, such as `a + 2*b`."
            )
    except InputError as error:
        raise InputError(f"Cannot read the coordinate `{name.strip()}`. {error}") from None
    return form[0]


def affine(expression: Expression) -> tuple[Linear, float] | None:
    """The expression as a weighted sum of counts plus a constant, or None if it is not one."""
    if isinstance(expression, Constant):
        return Linear(()), expression.value
    if isinstance(expression, Linear):
        return expression, 0.0
    if not isinstance(expression, Call):
        return None
    match expression.name, expression.arguments:
        case "+", (left, right):
            parts = [(1.0, left), (1.0, right)]
        case "-", (left, right):
            parts = [(1.0, left), (-1.0, right)]
        case "neg", (inner,):
            parts = [(-1.0, inner)]
        case ("*", (Constant(factor), inner)) | ("*", (inner, Constant(factor))):
            parts = [(factor, inner)]
        case "/", (inner, Constant(divisor)) if divisor:
            parts = [(1 / divisor, inner)]
        case _:
            return None
    terms, offset = [], 0.0
    for scale, part in parts:
        if (form := affine(part)) is None:
            return None
        terms += [(species, scale * weight) for species, weight in form[0].terms]
        offset += scale * form[1]
    total = linear(*terms)
    return (total, offset) if all(abs(value) < 1e300 for _, value in (*total.terms, (0, offset))) else None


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
        known = name in self.network.observables or find_species(name, self.network.species) is not None
        return known and not self.rest().startswith("(")

    def _sphere(self) -> Formula:
        """Read `name=centre, ..., radius=r)` as the sum of (name - centre)^2 <= r^2."""
        pairs = []
        while not pairs or self.take(","):
            coordinate = self.climb(self.levels["+"])
            if not self.take("="):
                raise self.expected("= and a number, as in sphere(a=4, b=16, radius=2),")
            pairs.append((coordinate, self.climb(self.levels["+"])))
        self.close()
        radii = [place for place, (coordinate, _) in enumerate(pairs) if coordinate == "radius"]
        radius = pairs.pop(radii[-1])[1] if radii else None
        if not isinstance(radius, float) or not pairs:
            raise InputError(
                "A sphere needs a centre and a radius of 0 or more: sphere(a=4, b=16, radius=2)."
            )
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


def _look_up(name: str, network: Network) -> Linear:
    if name in network.observables:
        return network.observables[name]
    if (index := find_species(name, network.species)) is not None:
        return Linear(((index, 1.0),))
    if name.removesuffix("()") in network.observables and not any(
        each.startswith(name[:-1]) for each in network.species
    ):
        return network.observables[name.removesuffix("()")]
    known = dict.fromkeys(
        [*network.species, *network.observables] if "(" in name else [*network.observables, *network.species]
    )
    raise InputError(f"The model has no observable or species {name}.{suggest(name, known)}")
