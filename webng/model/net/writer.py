"""The plain .net text that run files keep."""

from collections.abc import Iterable, Sequence

from webng.errors import InputError
from webng.model.formulas.expression import Constant, Linear
from webng.model.formulas.formula import Apply, Formula, Parser, names_in
from webng.model.formulas.scope import MAX_TERMS, TOO_INTRICATE, Scope
from webng.model.net.tables import ReactionRow, Tables

SYMBOLS = {"and": "&&", "or": "||"}


def write_net(tables: Tables, scope: Scope, initial: Sequence[int]) -> str:
    """Write the network in a form on whose meaning `parse_net` and `run_network` cannot differ.

    Constants are numbers that read back to the same bits. Each rate is one name, or a named law; each
    function has all its brackets, and uses nothing but groups, numbers and built-ins.
    """
    prefix = "_"
    while any(name.startswith(prefix) for name in tables.groups):
        prefix += "_"
    writer = _Writer(scope, tables, prefix)
    reactions = [writer.reaction(row) for row in tables.reactions]
    species = [f"{'$' * row.fixed}{row.name} {count}" for row, count in zip(tables.species, initial, strict=True)]
    groups = [f"{name} {members(group)}" for name, group in tables.groups.items()]
    return (
        block("parameters", (f"{name} {value!r}" for value, name in writer.parameters.items()))
        + block("functions", (f"{name}() {text}" for text, name in writer.functions.items()))
        + block("species", species)
        + block("reactions", reactions)
        + block("groups", groups)
    )


def block(name: str, lines: Iterable[str]) -> str:
    """A block with its lines numbered, or nothing if there are none."""
    body = "".join(f"  {number} {line.rstrip()}\n" for number, line in enumerate(lines, start=1))
    return f"begin {name}\n{body}end {name}\n" if body else ""


def side(species: Iterable[int]) -> str:
    """The reactants or the products of a reaction line."""
    return ",".join(str(index + 1) for index in species) or "0"


def members(group: Linear) -> str:
    """The weighted species of a group line."""
    return ",".join(f"{weight:.17g}*" * (weight != 1) + str(index + 1) for index, weight in group.terms)


class _Writer:
    """Gives each distinct constant and rate function a name that starts with `prefix`."""

    def __init__(self, scope: Scope, tables: Tables, prefix: str) -> None:
        self.scope, self.tables, self.prefix = scope, tables, prefix
        self.parameters: dict[float, str] = {}
        self.functions: dict[str, str] = {}
        self.texts: dict[str, str] = {}
        """The model's own functions, written out in full."""

    def reaction(self, row: ReactionRow) -> str:
        if not row.law:
            return f"{side(row.reactants)} {side(row.products)} {self.rate(row.rate)}"
        constants = " ".join(self.rate(each) for each in row.constants)
        return f"{side(row.reactants)} {side(row.products)} {row.rate!r}*{row.law} {constants}"

    def rate(self, formula: Formula) -> str:
        value = self.scope.expression(formula)
        if isinstance(value, Constant):
            return self.parameters.setdefault(value.value, f"{self.prefix}k{len(self.parameters) + 1}")
        for name in Scope(self.scope.definitions, {}).needed(formula):
            if name not in self.texts:
                definition = self.scope.definitions[name]
                with definition.line.blamed():
                    self.texts[name] = self.text(definition.formula)
                    if len(self.texts[name]) > 20 * MAX_TERMS:
                        raise InputError(TOO_INTRICATE)
        return self.functions.setdefault(self.text(formula), f"{self.prefix}f{len(self.functions) + 1}")

    def text(self, formula: Formula) -> str:
        value = self.scope.expression(formula)
        if isinstance(value, Constant):
            special = {"inf": "1/0", "-inf": "-1/0", "nan": "0/0"}
            written = special.get(repr(value.value), repr(value.value))
            return written if written[0] != "-" and "/" not in written else f"({written})"
        if not isinstance(formula, Apply) or not formula.arguments:
            name = next(names_in(formula))
            return self.texts.get(name, name if name in self.tables.groups else "time()")
        parts = [self.text(each) for each in formula.arguments]
        if formula.name in Parser.levels:
            return f"({parts[0]}{SYMBOLS.get(formula.name, formula.name)}{parts[1]})"
        if formula.name == "neg":
            return f"(-{parts[0]})"
        return f"{formula.name}({','.join(parts)})"
