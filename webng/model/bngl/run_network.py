"""Driving BioNetGen's `run_network` from exact counts, with guards against the rates that would hang it."""

from __future__ import annotations

import bisect
import math
import re
import subprocess
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from webng.arrays import Floats, Integers
from webng.errors import InputError, WebngError
from webng.model.bngl.bionetgen import find_run_network
from webng.model.bngl.blocks import read_layout
from webng.model.formulas.expression import Linear
from webng.model.formulas.scope import Scope
from webng.model.net.tables import ReactionRow, Tables, read_tables
from webng.model.net.writer import block, members, side
from webng.model.network import Network
from webng.signals import shielded_children

MAX_COUNT = 10**13
"""run_network prints 13 digits."""
STEEPEST_HILL = 20
"""With a larger n, x^n can overflow, and the law is given to run_network as a guarded function."""


@dataclass(frozen=True)
class Course:
    """The counts at the start and at each output, with the times since the start."""

    times: Floats
    states: Integers
    events: int
    failed: bool = False
    """Whether a propensity is negative, infinite or NaN in the last state, or at an output before it."""


class RunNetwork:
    """A NaN propensity hangs run_network and a negative one ends it, so every bad rate is turned into -1."""

    def __init__(self, network: Network) -> None:
        if not network.net_text:
            raise InputError("The bng engine needs a network that was loaded from a model. Use another engine.")
        self._path, self._names = find_run_network(), network.species
        tables = read_tables(read_layout(network.net_text, network.name), network.name)
        self._labels = [f"{'$' * row.fixed}S{number}" for number, row in enumerate(tables.species, start=1)]
        self._head, self._tail = _net_around_species(tables)

    def run(
        self,
        folder: Path,
        state: Integers,
        seed: int,
        start: float,
        step: float,
        steps: int,
        most_events: int,
    ) -> Course:
        """Simulate for `steps` outputs, or to the moment of event number `most_events`, or to a bad rate."""
        self._check_counts(state)
        species = block("species", (f"{label} {count}" for label, count in zip(self._labels, state, strict=True)))
        command = ["-p", "ssa", "-k", "-h", str(seed), "-i", repr(start), "-g", "leg.net", "leg.net"]
        command += [repr(step), str(steps)]

        def attempt(bad_rate: str, events: int) -> Course | None:
            (folder / "leg.net").write_text(self._head.replace("?", bad_rate) + species + self._tail)
            return self._call(folder, ["-M", str(events), *command], start)

        if course := attempt("-1", most_events):
            self._check_counts(course.states.max(axis=0))
            return course
        # It does not say in which state it failed. Find the event, and replay that far with bad rates as 0.
        last = bisect.bisect(range(1, most_events), False, key=lambda events: not attempt("-1", events)) + 1
        course = attempt("0", last)
        if course is None:
            raise WebngError("BioNetGen's run_network met a negative propensity. Use another engine to find it.")
        return replace(course, failed=True)

    def _call(self, folder: Path, arguments: list[str], start: float) -> Course | None:
        """None if a propensity was negative."""
        answers = "continue\n" * (len(self._names) + 1)  # it asks about each new species that nothing consumes
        with shielded_children():
            done = subprocess.run([self._path, *arguments], cwd=folder, input=answers, capture_output=True, text=True)
        if "Negative rate" in done.stdout:
            return None
        events = re.search(r"TOTAL STEPS: *(\d+)", done.stdout)
        if done.returncode or not events:
            said = (done.stderr.strip() or done.stdout.strip())[-300:]
            raise WebngError(f"BioNetGen's run_network failed with status {done.returncode}: {said}")
        table = np.loadtxt(folder / "leg.cdat", ndmin=2)
        return Course(np.maximum(table[:, 0] - start, 0), np.rint(table[:, 1:]).astype(np.int64), int(events[1]))

    def _check_counts(self, state: Integers) -> None:
        if state.max() >= MAX_COUNT:
            raise InputError(
                f"{self._names[state.argmax()]} has {state.max():,} molecules, and the bng engine's limit is "
                f"{MAX_COUNT:.0e}. Use --engine direct."
            )


def _steady_law(row: ReactionRow, tables: Tables, count: Callable[[int], str]) -> str:
    """A function to stand for a named law where run_network's own would overflow or cancel its digits.

    Like any function it is multiplied by the reactants, so it is the law divided by them.
    """
    if row.law == "MM":
        (k, km), (x, e) = row.constants, map(count, row.reactants)
        law = f"2*{k}/({x}+{e}+{km}+sqrt(({x}-{e})^2+{km}*({km}+2*({x}+{e}))))"
        return law if x != e else ""
    if row.law == "Hill":
        (k, half, n), scope = row.constants, Scope(tables.parameters, {})
        power = scope.number(n, "n")
        if not 0 <= power <= STEEPEST_HILL or power * abs(math.log10(scope.number(half, "K"))) > 250:
            x = count(row.reactants[0])
            return f"{k}/(1+({half}/{x})^{n})/{x}"
    return ""


def _net_around_species(tables: Tables) -> tuple[str, str]:
    """The blocks before and after the species, with ? for the value that a bad rate takes.

    Groups get plain names, since a model's own could be anything, and those that no rate reads are left out.
    """
    groups: dict[Linear, str] = {Linear(((0, 1.0),)): "g1"}

    def group(form: Linear) -> str:
        return groups.setdefault(form, f"g{len(groups) + 1}")

    def renamed(name: re.Match[str]) -> str:
        return group(tables.groups[name[0]]) if name[0] in tables.groups else name[0]

    functions = {
        name: re.sub(r"\b[A-Za-z_]\w*\b(?!\()", renamed, each.line.body.partition(" ")[2])
        for name, each in tables.functions.items()
    }
    reactions = []
    for row in tables.reactions:
        rate = row.line.text.split(maxsplit=3)[3]
        if formula := _steady_law(row, tables, lambda species: group(Linear(((species, 1.0),)))):
            rate = f"law{len(functions)}"
            functions[rate] = f"{row.rate!r}*{formula}"
        reactions.append(f"{side(row.reactants)} {side(row.products)} {rate}")
    guarded = [
        line
        for name, text in functions.items()
        for line in (
            f"raw{name}() {text}",
            f"{name}() if((raw{name}()>=0)&&(raw{name}()<1e200),raw{name}(),?)",
        )
    ]
    parameters = ["unused 1", *(each.line.body for each in tables.parameters.values())]
    return (
        block("parameters", parameters) + block("functions", guarded),
        block("reactions", reactions) + block("groups", (f"{name} {members(form)}" for form, name in groups.items())),
    )
