"""Warnings of a `--set` that has less effect than its user must expect."""

import re
from collections.abc import Iterator, Mapping, Sequence

from webng.errors import InputError
from webng.model.bngl.actions import Action
from webng.model.bngl.blocks import Layout
from webng.model.bngl.changes import initial_amounts, parameters_after
from webng.model.formulas.formula import NAME, NUMBER
from webng.model.formulas.scope import Definition, Scope
from webng.model.net.tables import Tables
from webng.model.text import listed

EVALUATED = re.compile(rf"(?m)^[ \t]*(?:\d+[ \t]+)?(\w+)[ \t]+-?{NUMBER.pattern}[ \t]*#[ \t]*ConstantExpression\b")
"""A parameter that BioNetGen marks as a formula, but has written as a number."""


def unreached_values(text: str, settings: Mapping[str, float]) -> list[str]:
    """Warn if the file holds values that may have come from a parameter that is set."""
    evaluated = [name for name in EVALUATED.findall(text) if name not in settings]
    if not (settings and evaluated):
        return []
    return [
        f"--set cannot reach {listed(evaluated)}: the file holds the values, and no longer the formulas. If any "
        f"depends on {listed(settings)}, set it too, or give webng the BNGL model."
    ]


def idle_settings(
    tables: Tables,
    layout: Layout,
    definitions: Mapping[str, Definition],
    actions: Sequence[Action],
    settings: Mapping[str, float],
) -> list[str]:
    """Warn of each setting that gives its parameter a new value, and yet leaves the network as it was.

    `definitions` are the model's own, and `tables` have yet to get the amounts that the actions set.
    """
    # BioNetGen has multiplied the volumes into the rates, where their names no longer show.
    volumes = [name for line in layout["compartments"] for name in NAME.findall(line.body) if name in definitions]

    def scope(chosen: Mapping[str, float]) -> Scope:
        parameters = tables.parameters | parameters_after(definitions, actions, chosen)
        return Scope(parameters | tables.functions, tables.groups)

    def values(chosen: Mapping[str, float]) -> Iterator[object]:
        known = scope(chosen)
        yield from map(known.expression, volumes)
        yield initial_amounts(tables, actions, definitions, chosen)
        for row in tables.reactions:
            yield from map(known.expression, (row.rate, *row.constants))

    def is_idle(name: str) -> bool:
        others = {other: value for other, value in settings.items() if other != name}
        try:
            return scope(others).expression(name) != scope(settings).expression(name) and all(
                first == second for first, second in zip(values(settings), values(others), strict=True)
            )
        except InputError:  # without the setting there is no model at all
            return False

    return [
        f"--set {name}={float(settings[name]):g} changes nothing: no rate, volume or initial amount of the "
        f"network follows {name}. Check that it is the parameter that you mean."
        for name in settings
        if "__FREE" not in name and is_idle(name)
    ]
