"""From .net text to a network, and back to the plain .net text that run files keep."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence

from webng.errors import InputError
from webng.model.blocks import read_layout
from webng.model.expression import Constant, Linear
from webng.model.formula import Apply, Formula, Parser, names_in
from webng.model.network import Network, Reaction
from webng.model.operators import call
from webng.model.ratelaws import named_law
from webng.model.scope import Scope
from webng.model.tables import ReactionRow, SpeciesRow, Tables, read_tables
from webng.model.text import listed

MAX_COUNT = 2**53
"""The largest count that a double holds exactly, and so the largest that a propensity can tell apart."""


def parse_net(text: str, name: str = "model") -> Network:
    """Build the network that a .net file describes. This needs no Perl, and applies no actions."""
    return build_network(read_tables(read_layout(text, name), name), name)


def build_network(tables: Tables, name: str) -> Network:
    scope = Scope(tables.parameters | tables.functions, tables.groups)
    amounts = [_amount(row, scope) for row in tables.species]
    initial = tuple(math.floor(amount) + (amount % 1 >= 0.5) for amount in amounts)
    names = tuple(row.name for row in tables.species)
    reactions = tuple(_reaction(row, tables.species, scope) for row in tables.reactions)
    observables = tables.groups or {name: Linear(((index, 1.0),)) for index, name in enumerate(names)}
    lost = [f"{name} ({amount:.3g})" for name, amount in zip(names, amounts, strict=True) if 0 < amount < 0.5]
    warning = (
        f"The initial amount of {listed(lost, 6)} rounds to zero molecules. "
        "If the model is written in concentrations, convert it to counts."
    )
    text = _write(tables, scope, initial)
    return Network(name, names, initial, reactions, observables, text, warnings=(warning,) if lost else ())


def _amount(row: SpeciesRow, scope: Scope) -> float:
    with row.line.blamed():
        amount = scope.number(row.amount, f"The initial amount of {row.name}")
        if not 0 <= amount <= MAX_COUNT:
            raise InputError(
                f"The initial amount of {row.name} is {amount:g}. It counts molecules, so it must lie "
                f"between 0 and {MAX_COUNT:.0e}."
            )
    return amount


def _reaction(row: ReactionRow, species: Sequence[SpeciesRow], scope: Scope) -> Reaction:
    sides = (
        " + ".join(species[index].name for index in side) or "0" for side in (row.reactants, row.products)
    )
    name = " -> ".join(sides)
    steps = Counter(row.products)
    steps.subtract(row.reactants)
    change = tuple(
        sorted((index, step) for index, step in steps.items() if step and not species[index].fixed)
    )
    with row.line.blamed():
        rate, reactants = scope.expression(row.rate), row.reactants
        constants = [scope.number(each, f"Each constant of {row.law}") for each in row.constants]
        for value in [*constants[:2], *([rate.value] if isinstance(rate, Constant) else [])]:
            if not 0 <= value < math.inf:
                raise InputError(
                    f"The reaction {name} has a rate constant of {value:g}. A propensity cannot be "
                    "negative, infinite or NaN: check the parameters that it uses."
                )
        if row.law:
            law, reactants = named_law(row.law, constants, row.reactants, change)
            rate = call("*", rate, law)
    return Reaction(name, rate, tuple(sorted(reactants)), change)


def _write(tables: Tables, scope: Scope, initial: Sequence[int]) -> str:
    """Write the network in a form on whose meaning `parse_net` and `run_network` cannot differ.

    Constants are numbers that read back to the same bits. Each rate is one name, or a named law; each
    function has all its brackets, and follows those that it uses.
    """
    prefix = "_"
    while any(name.startswith(prefix) for name in tables.groups):
        prefix += "_"
    writer = _Writer(scope, tables, prefix)
    reactions = [writer.reaction(row) for row in tables.reactions]
    species = [
        f"{'$' * row.fixed}{row.name} {count}" for row, count in zip(tables.species, initial, strict=True)
    ]
    groups = [
        f"{name} "
        + ",".join(f"{weight:.17g}*" * (weight != 1) + str(index + 1) for index, weight in group.terms)
        for name, group in tables.groups.items()
    ]
    return (
        _block("parameters", (f"{name} {value!r}" for value, name in writer.parameters.items()))
        + _block("functions", (f"{name}() {text}" for text, name in writer.functions.items()))
        + _block("species", species)
        + _block("reactions", reactions)
        + _block("groups", groups)
    )


def _block(name: str, lines: Iterable[str]) -> str:
    body = "".join(f"  {number} {line.rstrip()}\n" for number, line in enumerate(lines, start=1))
    return f"begin {name}\n{body}end {name}\n" if body else ""


class _Writer:
    """Gives each distinct constant and rate function a name that starts with `prefix`."""

    def __init__(self, scope: Scope, tables: Tables, prefix: str) -> None:
        self.scope, self.tables, self.prefix = scope, tables, prefix
        self.parameters: dict[float, str] = {}
        self.functions: dict[str, str] = {}

    def reaction(self, row: ReactionRow) -> str:
        sides = [",".join(str(index + 1) for index in side) or "0" for side in (row.reactants, row.products)]
        if row.law:
            constants = " ".join(self.rate(each) for each in row.constants)
            return f"{sides[0]} {sides[1]} {row.rate!r}*{row.law} {constants}"
        return f"{sides[0]} {sides[1]} {self.rate(row.rate)}"

    def rate(self, formula: Formula) -> str:
        value = self.scope.expression(formula)
        if isinstance(value, Constant):
            return self.parameters.setdefault(value.value, f"{self.prefix}k{len(self.parameters) + 1}")
        return self.functions.setdefault(self.text(formula), f"{self.prefix}f{len(self.functions) + 1}")

    def text(self, formula: Formula) -> str:
        value = self.scope.expression(formula)
        if isinstance(value, Constant):
            special = {"inf": "1/0", "-inf": "-1/0", "nan": "0/0"}
            written = special.get(repr(value.value), repr(value.value))
            return written if written[0] != "-" and "/" not in written else f"({written})"
        if not isinstance(formula, Apply) or not formula.arguments:
            name = next(names_in(formula))
            if name in self.scope.definitions:
                return self.text(self.scope.definitions[name].formula)
            return name if name in self.tables.groups else "time()"
        parts = [self.text(each) for each in formula.arguments]
        if formula.name in Parser.levels:
            return f"({parts[0]}{ {'and': '&&', 'or': '||'}.get(formula.name, formula.name) }{parts[1]})"
        if formula.name in ("neg", "not"):
            return f"(-{parts[0]})" if formula.name == "neg" else f"({parts[0]}==0)"
        return f"{formula.name}({','.join(parts)})"
