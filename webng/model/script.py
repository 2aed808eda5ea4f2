"""Checking a BNGL model, and writing it again in the only form that BNG2.pl is given.

BNG2.pl runs any Perl that it finds outside a block, so it never sees the user's file. It gets parameters
as numbers, statements that cannot close their block, and actions that are written here.
"""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from webng.errors import InputError
from webng.model.actions import Limits, Protocol
from webng.model.blocks import Layout, Line
from webng.model.formula import NAME, TABLE_FUNCTION, Apply, BnglParser, Formula
from webng.model.scope import CONSTANTS, FUNCTIONS, Definition, check_call
from webng.model.text import suggest

MODEL_BLOCKS = (
    *("compartments", "molecule types", "species", "observables"),
    *("functions", "energy patterns", "reaction rules"),
)
FUNCTION_HEAD = re.compile(r"(\w+) ?(?:\(([\w, ]*)\))? ?=?(.*)")
DEFAULT_ROUNDS = 100


@dataclass
class Script:
    """The lines for BNG2.pl, and for each of them the user's line that it came from."""

    lines: list[str] = field(default_factory=list)
    origins: dict[int, Line] = field(default_factory=dict)

    def add_block(self, name: str, statements: list[tuple[str, Line]]) -> None:
        if statements:
            self.lines.append(f"begin {name}")
            for text, origin in statements:
                self.lines.append(text)
                self.origins[len(self.lines)] = origin
            self.lines.append(f"end {name}")


def write_script(
    layout: Layout, definitions: Mapping[str, Definition], values: Mapping[str, float], protocol: Protocol
) -> Script:
    """Each rule is labelled `rule` and its index, so that a reaction can be traced to the user's line."""
    script = Script([f'setOption("{name}",{value})' for name, value in protocol.options.items()])
    numbered = enumerate(values.items(), start=1)
    script.add_block(
        "parameters", [(f"{n} {name} {value!r}", definitions[name].line) for n, (name, value) in numbered]
    )
    for name in MODEL_BLOCKS:
        label = "rule{}: " if name == "reaction rules" else ""
        script.add_block(
            name, [(label.format(n) + _checked(line), line) for n, line in enumerate(layout[name])]
        )
    _check_functions(layout, values)
    script.lines.append(_generate_network(protocol.limits or Limits()))
    return script


def _generate_network(limits: Limits) -> str:
    stoichiometry = ",".join(f'"{name}"=>{most}' for name, most in limits.max_stoich.items())
    return (
        f"generate_network({{overwrite=>1,max_iter=>{limits.max_iter or DEFAULT_ROUNDS},"
        f"max_agg=>{limits.max_agg or 10**9},max_stoich=>{{{stoichiometry}}}}})"
    )


def _checked(line: Line) -> str:
    """The statement, if BNG2.pl is sure to read it as one line of its block, and to get to its end."""
    text = line.body.replace("↔", "<->").replace("→", "->")
    if re.search(r"(?i)\btfun ?\(", text):
        raise line.fault(TABLE_FUNCTION)
    if "FunctionProduct" in text:
        raise line.fault(
            "FunctionProduct is only for network-free simulation. Write one function for the rate."
        )
    if stray := re.search(r"[^\w ()\[\]{}<>=+*/^~!?.,:@$%&|-]", text, re.ASCII):
        raise line.fault(
            f"BNGL has no use for the character {stray[0]!r} here. Remove it, or retype the line."
        )
    if re.match(r" *(begin|end\b|$)", text):
        raise line.fault("Expected a statement of this block. BioNetGen keeps `begin` and `end` for itself.")
    depth = 0
    for bracket in re.findall("[()]", text):
        depth += 1 if bracket == "(" else -1
        if depth < 0:
            raise line.fault("There is a ) here with no ( before it.")
    if depth:
        raise line.fault("There is a ( here that is never closed.")
    return text


def _check_functions(layout: Layout, parameters: Iterable[str]) -> None:
    """Find faults in functions now: BNG2.pl finds them late, and cannot say on which line."""
    heads = [(FUNCTION_HEAD.fullmatch(line.body), line) for line in layout["functions"]]
    observables = [word for line in layout["observables"] for word in line.body.split()[:2]]
    defined = {*observables, *(head[1] for head, _ in heads if head)} - {"Molecules", "Species"}
    for head, line in heads:
        with line.blamed():
            if not head or not NAME.fullmatch(head[1]):
                raise InputError("Expected a function, such as `rate() = k*a`.")
            arguments = NAME.findall(head[2] or "")
            _check_names(BnglParser(head[3]).parse(), defined, {*parameters, *arguments, *CONSTANTS})


def _check_names(formula: Formula, callables: set[str], values: set[str]) -> None:
    stack = [formula]
    while stack:
        node = stack.pop()
        if isinstance(node, Apply):
            stack.extend(node.arguments)
            if node.name not in callables and (node.arguments or node.name in FUNCTIONS):
                check_call(node.name, len(node.arguments))
            else:
                stack.append(node.name)
        elif isinstance(node, str) and node not in callables and node not in values:
            raise InputError(f"{node} is not defined.{suggest(node, sorted(callables | values))}")
