"""Expanding rules into reactions with BioNetGen, and telling the user what came of it."""

import dataclasses
import itertools
import re
from collections import defaultdict
from collections.abc import Mapping

from webng.errors import InputError
from webng.model.bngl.actions import Limits, Protocol
from webng.model.bngl.bionetgen import Growth, run_bng2
from webng.model.bngl.blocks import Layout, Line, read_layout
from webng.model.bngl.script import (
    DEFAULT_ROUNDS,
    FUNCTION_HEAD,
    Script,
    keep_negative_bases,
    loses_equals_sign,
    variable_names,
    write_script,
)
from webng.model.bngl.total_rates import has_total_rate, share_total_rate
from webng.model.formulas.scope import FUNCTIONS, Definition, Scope
from webng.model.net.tables import Tables, read_tables
from webng.model.text import suggest

GROWTH = Growth()
RULE_LABEL = re.compile(r"#\w*?rule(\d+)")


def expand(
    layout: Layout, definitions: Mapping[str, Definition], protocol: Protocol, file: str
) -> tuple[Tables, list[str]]:
    """The tables of the model's network, and warnings about it."""
    if not layout["reaction rules"]:
        raise InputError(f"{file} has no rules. A model needs a `begin reaction rules` block.")
    scope, limits = Scope(definitions, {}), protocol.limits or Limits()
    script = write_script(layout, definitions, {name: scope.parameter(name) for name in definitions}, protocol)
    growth = GROWTH if limits == Limits() else GROWTH._replace(copies=10**9, suspect_copies=10**9)
    result = run_bng2("\n".join([*script.lines, ""]), growth)
    sizes = re.findall(r"^Iteration +\d+: +(\d+) species +(\d+) rxns", result.log, re.MULTILINE)
    if limit := re.search(r"^LIMIT (\w+)$", result.log, re.MULTILINE):
        raise _too_large(limit[1], protocol, file)
    if len(sizes) > 1 and sizes[-1][1] == "0":
        raise InputError(f"No rule of {file} matches its seed species, so it has no reactions. Check both.")
    if not result.net_text:
        raise _failure(result.log, script, [*definitions, *variable_names(layout)], file)
    unfinished = len(sizes) > 1 and sizes[-1][0] != sizes[-2][0]
    if unfinished and limits.max_iter is None:
        raise _too_large("rounds", protocol, file)
    tables = read_tables(_traced(result.net_text, layout, file), file)
    for places in _total_rate_reactions(result.net_text, layout, file):
        share_total_rate(tables, places)
    warnings = [*_truncations(limits, unfinished), *_symmetries(result.log, layout), *_misreadings(layout)]
    return tables, [*warnings, *_remarks(result.log)]


def _too_large(kind: str, protocol: Protocol, file: str) -> InputError:
    cause = {
        "species": f"passed the limit of {GROWTH.species:,} species",
        "seconds": f"was unfinished at the limit of {GROWTH.seconds} s of CPU time",
        "copies": f"passed the limit of {GROWTH.copies} copies of a molecule in one complex",
        "suspect": f"was unfinished at the limit of {GROWTH.suspect_seconds} s of CPU time for networks with "
        f"more than {GROWTH.suspect_copies} copies of a molecule in one complex",
        "rounds": f"was unfinished at the limit of {DEFAULT_ROUNDS} rounds of rule application",
    }[kind]
    free = " It is a network-free model, written for NFsim, and webng needs a finite network."
    return InputError(
        f"The network of {file} keeps growing: it {cause}.{free * protocol.network_free} Bound it with an "
        "action such as generate_network({max_stoich=>{A=>10}}), max_agg or max_iter. If it is finite and "
        "only large, expand it with BioNetGen and give webng the .net file."
    )


def _truncations(limits: Limits, unfinished: bool) -> list[str]:
    warnings = []
    if unfinished:
        warnings.append(
            f"The network is truncated: it was still growing at max_iter={limits.max_iter}, so its newest "
            "species may lack reactions. Check that the results hold at a higher limit."
        )
    caps = [f"{most} of {name}" for name, most in limits.max_stoich.items()]
    caps += [f"{limits.max_agg} molecules"] if limits.max_agg else []
    if caps:
        warnings.append(
            f"The network is truncated wherever a complex would hold more than {' or '.join(caps)}. "
            "Check that the results hold at a higher limit."
        )
    return warnings


def _symmetries(log: str, layout: Layout) -> list[str]:
    """Warnings of the rules whose symmetries BioNetGen miscounts."""
    warnings = []
    for index, own, used, strict in re.findall(r"^SYMMETRY \w*?rule(\d+) (\S+) (\S+) (\S+)$", log, re.MULTILINE):
        rule = layout["reaction rules"][int(index)]
        start = f"BioNetGen miscounts the symmetry of the rule {rule.cited}, which has implicit bonds"
        if own != used:
            warnings.append(
                f"{start}: it divides the rate by {own}. webng divides it by {used}, as for the same rule with "
                "its bonds written out, so its results differ from BioNetGen's."
            )
        if used != strict:
            warnings.append(
                f"{start} in its products, so its reactions may be too slow. Write out the bonds that hold "
                "each product together."
            )
    return list(dict.fromkeys(warnings))


def _misreadings(layout: Layout) -> list[str]:
    """Warnings of the formulas that webng reads as they are written, and BioNetGen does not."""
    lines = [*itertools.chain(*layout.blocks.values()), *layout.actions]
    powers = [
        f"BioNetGen drops the brackets of a power such as (-2)^2, {line.cited}, and simulates -(2^2). "
        "webng keeps them. Write (0-2)^2 for both to agree."
        for line in lines
        if keep_negative_bases(line.text) != line.text
    ]
    comparisons = [
        f"BioNetGen drops the = of the first >= or <= in the function {line.cited}. webng keeps it. "
        "Put an = after the function's name for both to agree."
        for line in layout["functions"]
        if loses_equals_sign(line)
    ]
    return [*powers[:3], *comparisons[:3]]


def _remarks(log: str) -> list[str]:
    remarks = [f"BioNetGen warns: {text.strip()}" for text in re.findall(r"^WARNING: (.*)", log, re.MULTILINE)]
    return list(dict.fromkeys(remarks))[:10]


def _total_rate_reactions(net_text: str, model: Layout, file: str) -> list[list[int]]:
    """The places of the reactions of each TotalRate rule. The two directions of a rule count apart."""
    marked = {index for index, rule in enumerate(model["reaction rules"]) if has_total_rate(rule)}
    if not marked:
        return []
    raw, places = net_text.split("\n"), defaultdict(list)
    for place, line in enumerate(read_layout(net_text, file)["reactions"]):
        if (label := RULE_LABEL.search(raw[line.number - 1])) and int(label[1]) in marked:
            places[label[0]].append(place)
    return list(places.values())


def _failure(log: str, script: Script, names: list[str], file: str) -> InputError:
    """BNG2.pl's first complaint, at the user's own line."""
    found = re.search(r"^(?:ERROR|ABORT): (.*?)(?:\s+at line (\d*)|\Z)", log, re.MULTILINE | re.DOTALL)
    detail = re.sub(r" at \S+\.p[ml] line \d+\.?", "", found[1] if found else log[-300:])
    detail = re.sub(r"\brule\d+: ?", "", " ".join(detail.split()))[:400].rstrip(".!") + "."
    line = script.origins.get(int(found[2] or 0)) if found else None
    if unknown := re.search(r"(?i)undefined parameter '?(\w+)|Parameter '?(\w+)'? is referenced but not", detail):
        name = unknown[1] or unknown[2]
        users = (each for each in script.origins.values() if re.search(rf"\b{name}\b", each.body))
        if line := line or next(users, None):
            hint = suggest(name, FUNCTIONS if f"{name}(" in line.body.replace("()", "") else names)
            return line.fault(f"{name} is not defined.{' Write ln or log10.' if name == 'log' else hint}")
    if line and re.search(r"Parameter [\d.]\S* not defined", detail):
        return line.fault("Sat, Hill and MM take parameters, not numbers. Give each number a name.")
    if line:
        return line.fault(f"BioNetGen cannot read this line: {detail}")
    return InputError(f"BioNetGen cannot expand {file}: {detail}")


def _traced(net_text: str, model: Layout, file: str) -> Layout:
    """The layout of BioNetGen's output, with each line placed at the user's line that gave rise to it."""
    net, raw = read_layout(net_text, file), net_text.split("\n")
    functions = {head[1]: line for line in model["functions"] if (head := FUNCTION_HEAD.fullmatch(line.body))}
    rules = dict(enumerate(model["reaction rules"]))
    seeds = dict(enumerate(model["species"]))
    for name, lines in net.blocks.items():
        for place, line in enumerate(lines):
            origin: Line | None = None
            if name == "species":
                origin = seeds.get(place)
            elif name == "functions":
                origin = functions.get(line.body.partition("(")[0])
            elif name == "reactions" and (label := RULE_LABEL.search(raw[line.number - 1])):
                origin = rules.get(int(label[1]))
            lines[place] = dataclasses.replace(line, number=0, origin=origin)
    return net
