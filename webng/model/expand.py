"""Expanding rules into reactions with BioNetGen, and telling the user what came of it."""

import dataclasses
import re
from collections.abc import Mapping

from webng.errors import InputError
from webng.model.actions import Limits, Protocol
from webng.model.bionetgen import MAX_SECONDS, run_bng2
from webng.model.blocks import Layout, Line, read_layout
from webng.model.scope import Definition, Scope
from webng.model.script import DEFAULT_ROUNDS, FUNCTION_HEAD, Script, write_script
from webng.model.tables import Tables, read_tables
from webng.model.text import suggest

MAX_SPECIES = 10_000
MAX_COPIES = 12
"""Of one molecule in one complex, in a model that sets no limit of its own."""


def expand(
    layout: Layout, definitions: Mapping[str, Definition], protocol: Protocol, file: str
) -> tuple[Tables, list[str]]:
    """The tables of the model's network, and warnings about it."""
    if not layout["reaction rules"]:
        raise InputError(f"{file} has no rules. A model needs a `begin reaction rules` block.")
    scope, limits = Scope(definitions, {}), protocol.limits or Limits()
    script = write_script(
        layout, definitions, {name: scope.parameter(name) for name in definitions}, protocol
    )
    result = run_bng2(
        "\n".join([*script.lines, ""]), MAX_SPECIES, MAX_COPIES if limits == Limits() else 10**9
    )
    sizes = re.findall(r"^Iteration +\d+: +(\d+) species +(\d+) rxns", result.log, re.MULTILINE)
    if limit := re.search(r"^(?:ABORT: )?LIMIT (species|copies|time)$", result.log, re.MULTILINE):
        raise _too_large(limit[1], protocol, file)
    if not result.net_text:
        raise _failure(result.log, script, definitions, file)
    if sizes and sizes[-1][1] == "0":
        raise InputError(f"No rule of {file} matches its seed species, so it has no reactions. Check both.")
    unfinished = len(sizes) > 1 and sizes[-1][0] != sizes[-2][0]
    if unfinished and limits.max_iter is None:
        raise _too_large("rounds", protocol, file)
    warnings = [*_truncations(limits, unfinished), *_remarks(result.log, layout)]
    return read_tables(_traced(result.net_text, layout, file), file), warnings


def _too_large(kind: str, protocol: Protocol, file: str) -> InputError:
    cause = {
        "species": f"passed the limit of {MAX_SPECIES:,} species",
        "copies": f"passed the limit of {MAX_COPIES} copies of a molecule in one complex",
        "rounds": f"was still growing at the limit of {DEFAULT_ROUNDS} rounds of rule application",
        "time": f"was still growing at the limit of {MAX_SECONDS // 60} minutes",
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


def _remarks(log: str, layout: Layout) -> list[str]:
    remarks = [
        f"BioNetGen warns: {text.strip()}" for text in re.findall(r"^WARNING: (.*)", log, re.MULTILINE)
    ]
    if any(re.search(r"\bTotalRate\b", line.text) for line in layout["reaction rules"]):
        remarks.append(
            "TotalRate is ignored, as in BioNetGen's SSA: the rate is multiplied by the reactants."
        )
    return list(dict.fromkeys(remarks))[:10]


def _failure(log: str, script: Script, definitions: Mapping[str, Definition], file: str) -> InputError:
    """BNG2.pl's first complaint, at the user's own line."""
    found = re.search(r"^(?:ERROR|ABORT): (.*?)(?:\s+at line (\d*)|\Z)", log, re.MULTILINE | re.DOTALL)
    detail = re.sub(r" at \S+\.p[ml] line \d+\.?", "", found[1] if found else log[-300:])
    detail = re.sub(r"\brule\d+: ?", "", " ".join(detail.split()))[:400].rstrip(".") + "."
    if unknown := re.search(r"undefined parameter (\w+)|Parameter '?(\w+)'? is referenced but not", detail):
        name = unknown[1] or unknown[2]
        users = (line for line in script.origins.values() if re.search(rf"\b{name}\b", line.body))
        if line := script.origins.get(int(found[2] or 0) if found else 0) or next(users, None):
            return line.fault(f"{name} is not defined.{suggest(name, definitions)}")
    if found and (line := script.origins.get(int(found[2] or 0))):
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
            elif name == "reactions" and (label := re.search(r"#\w*?rule(\d+)", raw[line.number - 1])):
                origin = rules.get(int(label[1]))
            lines[place] = dataclasses.replace(line, number=0, origin=origin)
    return net
