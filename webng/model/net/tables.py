"""The tables of a .net file, read but not yet evaluated."""

from __future__ import annotations

import itertools
import re
from dataclasses import dataclass

from webng.errors import InputError
from webng.model.bngl.blocks import Layout, Line
from webng.model.formulas.expression import Linear
from webng.model.formulas.formula import NUMBER, Formula, Parser
from webng.model.formulas.operators import linear
from webng.model.formulas.ratelaws import LAWS
from webng.model.formulas.scope import Definition, Scope, read_definitions

MAX_COUNT = 2**53
"""Above this, a double cannot tell one count from the next."""
HIDDEN_GROUP = re.compile(r"_hidden_sum\d+")
NAMED_LAW = re.compile(rf"(?:({NUMBER.pattern}) ?\* ?)?({'|'.join(LAWS)})(?: (?=[\w.])(.*)| ?\((.*)\))")
SPELLED_OUT = re.compile(r"(.+?) -> (\S+(?: \+ \S+)*) (.+)")
"""A reaction with names for numbers, as BioNetGen writes it under TextReaction."""


@dataclass
class SpeciesRow:
    name: str
    fixed: bool
    amount: Formula
    line: Line

    def evaluate(self, scope: Scope) -> float:
        """The initial amount, before rounding."""
        with self.line.blamed():
            amount = scope.number(self.amount, f"The initial amount of {self.name}")
            if not 0 <= amount <= MAX_COUNT:
                raise InputError(
                    f"The initial amount of {self.name} is {amount:g}. It counts molecules, so it must lie "
                    f"between 0 and {MAX_COUNT:.0e}."
                )
        return amount


@dataclass(frozen=True)
class ReactionRow:
    """A reaction at the rate `rate`; with a named `law`, `rate` is only the factor in front of that."""

    reactants: tuple[int, ...]
    products: tuple[int, ...]
    rate: Formula
    law: str
    constants: tuple[Formula, ...]
    line: Line


@dataclass
class Tables:
    parameters: dict[str, Definition]
    functions: dict[str, Definition]
    species: list[SpeciesRow]
    reactions: list[ReactionRow]
    groups: dict[str, Linear]

    @property
    def observables(self) -> dict[str, Linear]:
        return {name: group for name, group in self.groups.items() if not HIDDEN_GROUP.fullmatch(name)}

    def hidden_group(self, group: Linear) -> str:
        """A name by which formulas can read this sum of counts, and which is no observable."""
        known = (name for name, other in self.groups.items() if other == group and HIDDEN_GROUP.fullmatch(name))
        unused = (name for n in itertools.count(len(self.groups)) if (name := f"_hidden_sum{n}") not in self.groups)
        name = next(itertools.chain(known, unused))
        self.groups[name] = group
        return name


def read_tables(layout: Layout, file: str) -> Tables:
    """Read the blocks that make up a network. The rule and observable blocks of old files add nothing."""
    for block in ("species", "reactions"):
        if not layout[block]:
            rules = " If it holds rules, name it .bngl." if layout["reaction rules"] else ""
            raise InputError(f"{file} has no {block}: a network needs a `begin {block}` block.{rules}")
    indices: dict[str, int] = {}
    tables = Tables(
        read_definitions(layout["parameters"], Parser),
        read_definitions(layout["functions"], Parser),
        [],
        [],
        {},
    )
    for line in layout["species"]:
        with line.blamed():
            tables.species.append(_species(line, indices))
    numbers = _numbers_by_name(tables.species, indices)
    for line in layout["reactions"]:
        with line.blamed():
            tables.reactions.append(_reaction(line, indices, numbers))
    for line in layout["groups"]:
        with line.blamed():
            name, _, members = line.body.partition(" ")
            if not re.fullmatch(r"\w+", name) or name in tables.groups:
                raise InputError("Each group needs a name of its own, of letters, digits and underscores.")
            tables.groups[name] = linear(*[_member(each, indices) for each in members.split(",") if each.strip()])
    for name, definition in (*tables.parameters.items(), *tables.functions.items()):
        if (name in tables.groups) + (name in tables.parameters) + (name in tables.functions) > 1:
            raise definition.line.fault(f"{name} names more than one parameter, function or group. Rename one.")
    return tables


def _species(line: Line, indices: dict[str, int]) -> SpeciesRow:
    first = line.text.split()[0]
    number = first.lstrip("0") if first.isdigit() else str(len(indices) + 1)
    if not number or number in indices:
        raise InputError("Each species needs a number of its own, from 1 up.")
    indices[number] = len(indices)
    name, _, amount = line.body.partition(" ")
    if not re.fullmatch(r"[$@]*[^\W\d][\w()~!.,:@$%{}=+?*-]*", name) or not amount:
        raise InputError("Expected a species and its amount, such as `1 A() 100`.")
    return SpeciesRow(name.replace("$", ""), "$" in name, Parser(amount).parse(), line)


def _numbers_by_name(species: list[SpeciesRow], indices: dict[str, int]) -> dict[str, str]:
    numbers = {}
    for row, number in zip(species, indices, strict=True):
        if row.name in numbers:
            raise row.line.fault(f"{row.name} is listed twice. Give each species one line.")
        numbers[row.name] = number
    return numbers


def _reaction(line: Line, indices: dict[str, int], numbers: dict[str, str]) -> ReactionRow:
    if spelled := SPELLED_OUT.fullmatch(line.body):
        sides = [each.replace("$", "").split(" + ") for each in spelled.group(1, 2)]
        text = " ".join([*(",".join(numbers.get(name, name) for name in side) for side in sides), spelled[3]])
    else:
        text = re.sub(r" ?, ?", ",", line.text)
    found = re.fullmatch(r"(?:\d+ )?(?:\w+ ?: ?)?([\d,]+) ([\d,]+) (.+)", text)
    if not found:
        raise InputError("Expected a number, reactants, products and a rate, such as `1 1,2 3 k`.")
    reactants, products = (
        tuple(_index(each, indices) for each in side.split(",") if each != "0") for side in found.group(1, 2)
    )
    if named := NAMED_LAW.fullmatch(found[3]):
        written = named[3].split() if named[3] else named[4].split(",")
        constants = tuple(Parser(each).parse() for each in written)
        return ReactionRow(reactants, products, float(named[1] or 1), named[2], constants, line)
    # run_network takes the falling product only of repeats that stand together, hence the sorting.
    return ReactionRow(tuple(sorted(reactants)), products, Parser(found[3]).parse(), "", (), line)


def _member(text: str, indices: dict[str, int]) -> tuple[int, float]:
    found = re.fullmatch(rf"(?:(-?{NUMBER.pattern}) ?\* ?)?(\d+)", text.strip())
    if not found or not abs(float(found[1] or 1)) < 1e300:
        raise InputError(f"Expected species numbers with commas between, such as `1,2*3`, at `{text.strip()}`.")
    return _index(found[2], indices), float(found[1] or 1)


def _index(number: str, indices: dict[str, int]) -> int:
    if number.lstrip("0") not in indices:
        raise InputError(f"There is no species number `{number}`. The species block lists {len(indices)}.")
    return indices[number.lstrip("0")]
