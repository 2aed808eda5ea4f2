"""What a .net file has no place for: events, outputs, and which species are webng's own.

Each is a comment line of JSON after `#webng`, so the rest stays a file that BioNetGen reads.
"""

from __future__ import annotations

import json
import re
from dataclasses import replace
from typing import Any

from webng.errors import InputError
from webng.model.formulas.expression import Expression, Linear
from webng.model.formulas.formula import Parser
from webng.model.formulas.scope import Scope
from webng.model.net.tables import Tables
from webng.model.network import Event, Network

LINE = re.compile(r"^#webng (hidden|output|event) (\{.*)$", re.MULTILINE)


def extension_line(kind: str, **values: Any) -> str:
    return f"#webng {kind} {json.dumps(values)}\n"


def has_extensions(text: str) -> bool:
    return bool(LINE.search(text))


def with_extensions(network: Network, tables: Tables, text: str) -> Network:
    """The network that was built from the tables, with what the text's extension lines add."""
    scope = Scope({}, tables.groups)
    events, outputs = [], {}

    def expression(formula: str) -> Expression:
        return scope.expression(Parser(formula).parse())

    def species(number: int) -> int:
        return range(len(network.species)).index(number - 1)

    for kind, written in LINE.findall(text):
        try:
            values = json.loads(written)
            if kind == "hidden":
                names = network.species[: len(network.species) - values["species"]]
                shown = tables.observables or {name: Linear(((index, 1.0),)) for index, name in enumerate(names)}
                network = replace(network, observables=shown, hidden=len(network.species) - len(names))
            elif kind == "output":
                outputs[str(values["name"])] = expression(values["value"])
            else:
                assignments = tuple((species(number), expression(value)) for number, value in values["set"])
                priority = expression(values["priority"]) if values["priority"] else None
                manner = bool(values["persistent"]), bool(values["early_values"])
                trigger, memory = expression(values["trigger"]), species(values["memory"])
                events.append(Event(str(values["name"]), trigger, assignments, priority, *manner, memory))
        except InputError:
            raise
        except (ValueError, TypeError, KeyError, RecursionError):
            raise InputError(
                f"The line `#webng {kind} {written[:60]}` of {network.name} is damaged. Start from the model."
            ) from None
    return replace(network, events=tuple(events), outputs=outputs, net_text=text)
