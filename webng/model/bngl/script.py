"""Checking a BNGL model, and writing it again in the only form that BNG2.pl is given.

BNG2.pl runs any Perl that it finds outside a block, so it never sees the user's file. It gets parameters
as numbers, statements that cannot close their block, and actions that are written here.
"""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from webng.errors import InputError
from webng.model.bngl.actions import Limits, Protocol
from webng.model.bngl.blocks import Layout, Line
from webng.model.formulas.formula import NAME, NUMBER, TABLE_FUNCTION, Apply, BnglParser, Formula
from webng.model.formulas.scope import CONSTANTS, FUNCTIONS, Definition, Scope, check_call
from webng.model.text import suggest

MODEL_BLOCKS = (
    *("compartments", "molecule types", "species", "observables"),
    *("functions", "energy patterns", "reaction rules"),
)
FUNCTION_HEAD = re.compile(r"(\w+) ?(?:\(([\w, ]*)\))? ?=?(.*)")
DEFAULT_ROUNDS = 100
BRACKETED_BASE = re.compile(rf"(\w?)((?:\( ?){{1,9}})(-{NUMBER.pattern}(?: ?\))+ ?(?:\^|\*\*))")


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
    script.add_block("parameters", [(f"{n} {name} {value!r}", definitions[name].line) for n, (name, value) in numbered])
    for name in MODEL_BLOCKS:
        label = "rule{}: " if name == "reaction rules" else ""
        written = _function if name == "functions" else _checked
        script.add_block(name, [(label.format(n) + written(line), line) for n, line in enumerate(layout[name])])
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
        raise line.fault("FunctionProduct is only for network-free simulation. Write one function for the rate.")
    if stray := re.search(r"[^\w ()\[\]{}<>=+*/^~!?.,:@$%&|-]", text, re.ASCII):
        raise line.fault(f"BNGL has no use for the character {stray[0]!r} here. Remove it, or retype the line.")
    if re.match(r" *(begin|end\b|$)", text):
        raise line.fault("Expected a statement of this block. BioNetGen keeps `begin` and `end` for itself.")
    depth = 0
    for bracket in re.findall("[()]", text):
        depth += 1 if bracket == "(" else -1
        if depth < 0:
            raise line.fault("There is a ) here with no ( before it.")
    if depth:
        raise line.fault("There is a ( here that is never closed.")
    return keep_negative_bases(text)


def _function(line: Line) -> str:
    """The function with an = after its name. BNG2.pl takes out the first lone =, even that of a >=."""
    text = _checked(line)
    head = FUNCTION_HEAD.fullmatch(text)
    return f"{text[: head.start(3)].rstrip('= ')} = {head[3].strip()}" if head else text


def loses_equals_sign(function: Line) -> bool:
    """Whether BNG2.pl, given this line as it stands, would read its >= as > or its <= as <."""
    return bool(re.match(r"(?:[^=]|==)*[<>]=", function.body))


def keep_negative_bases(text: str) -> str:
    """Write (-2)^n as (0-2)^n. BNG2.pl would drop its brackets, and leave -2^n to its simulator."""

    def kept(found: re.Match[str]) -> str:
        name, opening, rest = found.groups()
        is_base = opening.count("(") - bool(name) >= rest.count(")")
        return name + opening + "0" * is_base + rest

    return BRACKETED_BASE.sub(kept, text)


def variable_names(layout: Layout) -> list[str]:
    """The names of the observables and functions."""
    lines = [*layout["observables"], *layout["functions"]]
    return [found[1] for line in lines if (found := re.match(r"(?:(?:Molecules|Species) )?(\w+)", line.body))]


def _check_functions(layout: Layout, parameters: Iterable[str]) -> None:
    """Find faults in functions now. BNG2.pl cannot say on which line they are, and a cycle hangs it."""
    defined, functions = set(variable_names(layout)), {}
    for line in layout["functions"]:
        with line.blamed():
            head = FUNCTION_HEAD.fullmatch(line.body)
            if not head or not NAME.fullmatch(head[1]):
                raise InputError("Expected a function, such as `rate() = k*a`.")
            formula, arguments = BnglParser(head[3]).parse(), NAME.findall(head[2] or "")
            used = _names_used(formula, defined, {*parameters, *arguments, *CONSTANTS})
            functions[head[1]] = Definition(Apply("sum", tuple(used)), line)
    Scope(functions, {}).needed(Apply("sum", tuple(functions)))


def _names_used(formula: Formula, variables: set[str], constants: set[str]) -> list[str]:
    """The observables and functions that a formula uses. Any other name must be a constant or a built-in."""
    stack, used = [formula], []
    while stack:
        node = stack.pop()
        if isinstance(node, Apply):
            stack.extend(node.arguments)
            if node.name not in variables and (node.arguments or node.name in FUNCTIONS):
                check_call(node.name, len(node.arguments))
            else:
                stack.append(node.name)
        elif isinstance(node, str) and node not in constants:
            if node not in variables:
                raise InputError(f"{node} is not defined.{suggest(node, sorted(variables | constants))}")
            used.append(node)
    return used
