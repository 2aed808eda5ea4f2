"""From .net text to a network."""

import math
from collections import Counter
from collections.abc import Sequence

from webng.errors import InputError
from webng.model.bngl.blocks import read_layout
from webng.model.formulas.expression import Constant, Linear
from webng.model.formulas.operators import call
from webng.model.formulas.ratelaws import named_law
from webng.model.formulas.scope import Scope
from webng.model.net.extensions import has_extensions, with_extensions
from webng.model.net.tables import ReactionRow, SpeciesRow, Tables, read_tables
from webng.model.net.writer import write_net
from webng.model.network import Network, Reaction
from webng.model.text import listed


def parse_net(text: str, name: str = "model") -> Network:
    """Build the network that a .net file describes. This needs no Perl, and applies no actions."""
    tables = read_tables(read_layout(text, name), name)
    network = build_network(tables, name)
    return with_extensions(network, tables, text) if has_extensions(text) else network


def build_network(tables: Tables, name: str) -> Network:
    scope = Scope(tables.parameters | tables.functions, tables.groups)
    amounts = [row.evaluate(scope) for row in tables.species]
    initial = tuple(math.floor(amount) + (amount % 1 >= 0.5) for amount in amounts)
    names = tuple(row.name for row in tables.species)
    reactions = tuple(build_reaction(row, tables.species, scope) for row in tables.reactions)
    observables = tables.observables or {name: Linear(((index, 1.0),)) for index, name in enumerate(names)}
    lost = [f"{name} ({amount:.3g})" for name, amount in zip(names, amounts, strict=True) if 0 < amount < 0.5]
    warning = (
        f"The initial amount of {listed(lost, 6)} rounds to zero molecules. "
        "If the model is written in concentrations, give --size N, the number of molecules in one unit."
    )
    text = write_net(tables, scope, initial)
    return Network(name, names, initial, reactions, observables, text, warnings=(warning,) if lost else ())


def build_reaction(row: ReactionRow, species: Sequence[SpeciesRow], scope: Scope) -> Reaction:
    sides = (" + ".join(species[index].name for index in side) or "0" for side in (row.reactants, row.products))
    name = " -> ".join(sides)
    steps = Counter(row.products)
    steps.subtract(row.reactants)
    change = tuple(sorted((index, step) for index, step in steps.items() if step and not species[index].fixed))
    with row.line.blamed():
        rate, reactants = scope.expression(row.rate), row.reactants
        constants = [scope.number(each, f"Each constant of {row.law}") for each in row.constants]
        for value in [*constants[:1], *([rate.value] if isinstance(rate, Constant) else [])]:
            if not 0 <= value < math.inf:
                raise InputError(
                    f"The reaction {name} has a rate constant of {value:g}. A propensity cannot be "
                    "negative, infinite or NaN: check the parameters that it uses."
                )
        if row.law:
            law, others = named_law(row.law, constants, row.reactants, dict(change))
            rate, reactants = call("*", rate, law), tuple(others)
    return Reaction(name, rate, tuple(sorted(reactants)), change)
