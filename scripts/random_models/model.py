"""A small reaction network, which gives both its propensities and its BNGL."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import numpy as np


class Unsuitable(Exception):
    """The draw has no plain or cheap answer, so another is made."""


class Rule:
    """`A + A -> B`, with the propensity rate × law × a(a-1). The law names counts in lower case."""

    def __init__(self, text: str, rate: float, law: str = "") -> None:
        self.left, self.right = (Counter(re.findall(r"[A-Z]\w*", side)) for side in text.split("->"))
        self.rate, self.law = float(rate), law

    def propensity(self, counts: Mapping[str, np.ndarray]) -> np.ndarray:
        values = {name.lower(): count.astype(float) for name, count in counts.items()}
        total = self.rate * eval(self.law.replace("^", "**") or "1", {}, values) + 0 * next(iter(values.values()))
        for name, number in self.left.items():
            for taken in range(number):
                total = total * np.maximum(counts[name] - taken, 0)
        return total

    def symmetry(self) -> int:
        """What BioNetGen divides the rate by: the orders of like reactants that share a fate."""
        kept = self.left & self.right
        return math.prod(math.factorial(number) for number in (*kept.values(), *(self.left - kept).values()))

    def __str__(self) -> str:
        sides = (" + ".join(f"{name}()" for name in side.elements()) or "0" for side in (self.left, self.right))
        return " -> ".join(sides)


@dataclass
class Model:
    """Times are in units of a typical lifetime."""

    rules: list[Rule]
    marker: dict[str, int]
    """The weighted sum of counts along which the phenotypes, or the rare excursions, lie."""
    caps: dict[str, float] = field(default_factory=dict)
    """For each species that nothing conserves, a count well above every basin."""
    totals: dict[tuple[str, ...], int] = field(default_factory=dict)
    initial: dict[str, int] | None = None
    """Given, with `target`, by a model that ends in an absorbing state."""
    target: tuple[float, float] | None = None
    """The least and the most that the marker is in the target."""
    hidden: tuple[str, ...] = ()
    """Species that are never observed."""
    cycles: bool = False

    @property
    def species(self) -> list[str]:
        return [*self.caps, *(name for group in self.totals for name in group)]


def bngl(title: str, rules: list[Rule], initial: Mapping[str, int], observed: Collection[str], unit: float) -> str:
    """The model with every rate multiplied by `unit`."""
    numbered = list(enumerate(rules, 1))
    blocks = {
        "parameters": [f"k{n} {rule.rate * rule.symmetry() * unit:.10g}" for n, rule in numbered],
        "seed species": [f"{name}() {count}" for name, count in initial.items()],
        "observables": [f"Molecules {name.lower()} {name}()" for name in observed],
        "functions": [f"law{n}() k{n}*({rule.law})" for n, rule in numbered if rule.law],
        "reaction rules": [f"{rule} law{n}()" if rule.law else f"{rule} k{n}" for n, rule in numbered],
    }
    lines = [f"# {title}"]
    for name, rows in blocks.items():
        lines += [f"begin {name}", *(f"  {row}" for row in rows), f"end {name}"] if rows else []
    return "\n".join(lines) + "\n"
