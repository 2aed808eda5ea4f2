"""From the tables of a .net file to a draft, and from any draft through .net text to a network."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Container, Mapping, Sequence
from dataclasses import replace

from webng.errors import InputError
from webng.model.bngl.blocks import LineError
from webng.model.draft import Draft, count_of, resize, with_all_reactants
from webng.model.events.hidden import hide_variables
from webng.model.events.rules import EventRule, add_rules, targets_of
from webng.model.formulas.evaluate import species_read
from webng.model.formulas.expression import Call, Constant, Expression, Linear, Time
from webng.model.formulas.formula import Apply, Formula, Parser, names_in
from webng.model.formulas.operators import call, combine
from webng.model.formulas.scope import CONSTANTS, FUNCTIONS, Definition, Scope
from webng.model.net.extensions import extension_line
from webng.model.net.reader import build_reaction, parse_net
from webng.model.net.tables import HIDDEN_GROUP, MAX_COUNT, ReactionRow, Tables
from webng.model.net.writer import SYMBOLS, block, members, side
from webng.model.network import Event, Network, Reaction


def draft_of(tables: Tables, name: str, size: float | None, rules: Sequence[EventRule]) -> Draft:
    """The tables with a user's size and events. Parameters that depend on one that an event sets follow it."""
    definitions = tables.parameters | tables.functions
    before = Scope(definitions, tables.groups)
    draft = Draft(name, [row.name for row in tables.species], [row.evaluate(before) for row in tables.species])
    draft.fixed = {index for index, row in enumerate(tables.species) if row.fixed}
    draft.observables = tables.observables or {each: count_of(index) for index, each in enumerate(draft.species)}
    draft.variables = {each: before.parameter(each) for each in targets_of(rules) if each in tables.parameters}
    # TotalRate's hidden sums count molecules, and its reactants only share the rate out, so `resize` is undone.
    matches = {name: group for name, group in tables.groups.items() if HIDDEN_GROUP.fullmatch(name)}
    known = tables.groups | {name: call("*", Constant(size or 1.0), group) for name, group in matches.items()}
    scope = Scope(definitions, known | {each: count_of(draft.slot(each)) for each in draft.variables})
    for row in tables.reactions:
        reaction = _reaction(row, tables, scope)
        if size and matches and _reads_any(row.rate, matches, definitions):
            reaction = replace(reaction, rate=combine("*", [reaction.rate, *[Constant(size)] * len(row.reactants)]))
        draft.reactions.append(reaction)
    add_rules(draft, rules, definitions, scope.expression)
    for variable in _unread(draft):
        draft.warnings.append(f"Events set {variable}, but no rate and no event depends on it.")
    if size:
        resize(draft, size)
    return draft


def _reads_any(formula: Formula, names: Container[str], definitions: Mapping[str, Definition]) -> bool:
    formulas = [formula, *(definitions[each].formula for each in Scope(definitions, {}).needed(formula))]
    return any(name in names for each in formulas for name in names_in(each))


def _reaction(row: ReactionRow, tables: Tables, scope: Scope) -> Reaction:
    """A named law's first constant is a plain factor, which may therefore vary."""
    if not row.law or not row.constants:
        return build_reaction(row, tables.species, scope)
    first, *others = row.constants
    with row.line.blamed():
        if not all(isinstance(scope.expression(each), Constant) for each in others):
            raise InputError(f"Of the constants of {row.law}, events can change only the first. Use a function.")
    row = replace(row, rate=Apply("*", (row.rate, first)), constants=(1.0, *others))
    if row.law != "Hill" or len(set(row.reactants)) == len(row.reactants):
        return build_reaction(row, tables.species, scope)
    # The repeats of Hill's substrate are a falling product, which `resize` must not take for a concentration.
    substrate = row.reactants[0]
    once = build_reaction(replace(row, reactants=(substrate,), products=()), tables.species, scope)
    rate = call("/", once.rate, count_of(substrate))
    return replace(build_reaction(row, tables.species, scope), rate=rate, reactants=tuple(sorted(row.reactants)))


def _unread(draft: Draft) -> list[str]:
    expressions = [each.rate for each in draft.reactions] + [e for each in draft.events for e in each.expressions]
    read = set().union(*map(species_read, expressions))
    return [name for name in draft.variables if draft.slot(name) not in read]


def finish(draft: Draft) -> Network:
    """The network is read back from its own text, so a worker or a resumed run has the very same one."""
    for name, amount in zip(draft.species, draft.amounts, strict=True):
        if not 0 <= amount <= MAX_COUNT / 2:
            raise InputError(
                f"The initial amount of {name} is {amount:g} molecules, and must lie between 0 and "
                f"{MAX_COUNT / 2:.1e}. Check it, or give a smaller --size."
            )
    hide_variables(draft)
    text = _Writer(draft).write()
    try:
        network = parse_net(text, draft.name)
    except LineError as error:  # the line is not one that the user wrote
        cause = re.sub(r"(?s)\A.*?, line \d+: |\n.*", "", str(error))
        raise InputError(f"Cannot use the model {draft.name}. {cause}") from None
    return replace(network, warnings=(*draft.warnings, *network.warnings))


class _Writer:
    """Names each distinct constant and rate function, with a prefix that no observable has."""

    def __init__(self, draft: Draft) -> None:
        self.draft, self.prefix = draft, "_"
        while any(name.startswith(self.prefix) for name in draft.observables):
            self.prefix += "_"
        self.parameters: dict[str, str] = {}
        self.functions: dict[str, str] = {}
        self.sums: dict[Linear, str] = {}
        self.shown = {name: form for name, form in draft.observables.items() if re.fullmatch(r"\w+", name)}
        if len(self.shown) < len(draft.observables):  # they are the species, under their BNGL names
            self.shown = {}
        self.named = {form: name for name, form in self.shown.items() if name not in (*CONSTANTS, *FUNCTIONS)}

    def write(self) -> str:
        draft = self.draft
        reactions = [self.reaction(with_all_reactants(each)) for each in draft.reactions]
        extensions = [extension_line("hidden", species=draft.hidden)]
        extensions += [extension_line("output", name=name, value=self.text(e)) for name, e in draft.outputs.items()]
        extensions += [self.event(each) for each in draft.events]
        species = [
            f"{'$' * (index in draft.fixed)}{name} {float(amount)!r}"
            for index, (name, amount) in enumerate(zip(draft.species, draft.amounts, strict=True))
        ]
        groups = [*self.shown.items(), *((name, form) for form, name in self.sums.items())]
        return (
            block("parameters", (f"{name} {value}" for value, name in self.parameters.items()))
            + block("functions", (f"{name}() {text}" for text, name in self.functions.items()))
            + block("species", species)
            + block("reactions", reactions)
            + block("groups", (f"{name} {members(form)}" for name, form in groups))
            + "".join(extensions)
        )

    def reaction(self, reaction: Reaction) -> str:
        products = Counter(reaction.reactants)
        products.update(dict(reaction.change))
        names, kind = (self.parameters, "k") if isinstance(reaction.rate, Constant) else (self.functions, "f")
        rate = names.setdefault(self.text(reaction.rate), f"{self.prefix}{kind}{len(names) + 1}")
        return f"{side(reaction.reactants)} {side(sorted(products.elements()))} {rate}"

    def event(self, event: Event) -> str:
        return extension_line(
            "event",
            name=event.name,
            trigger=self.text(event.trigger),
            set=[(species + 1, self.text(value)) for species, value in event.assignments],
            priority=event.priority and self.text(event.priority),
            persistent=event.persistent,
            early_values=event.early_values,
            memory=event.memory + 1,
        )

    def text(self, expression: Expression) -> str:
        match expression:
            case Constant(value):
                written = "0/0" if math.isnan(value) else repr(float(value)).replace("inf", "1/0")
                return f"({written})" if written[0] == "-" or "/" in written else written
            case Time():
                if "time" in self.shown:
                    raise InputError("The model reads the clock, and also has an observable named time. Rename that.")
                return "time()"
            case Linear():
                name = self.named.get(expression)
                return name or self.sums.setdefault(expression, f"_hidden_sum{len(self.sums) + 1}")
            case Call("floor", (Call("+", (inner, Constant(0.5))),)):
                return f"rint({self.text(inner)})"
        name, parts = expression.name, [self.text(each) for each in expression.arguments]
        if name in Parser.levels:
            return f"({parts[0]}{SYMBOLS.get(name, name)}{parts[1]})"
        forms = {"neg": "(-{0})", "not": "({0}==0)", "floor": "(rint({0})-(rint({0})>{0}))"}
        return forms[name].format(*parts) if name in forms else f"{name}({','.join(parts)})"
