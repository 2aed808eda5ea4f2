"""The expanded reaction network that every engine and solver works on."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from webng.model.formulas.expression import Expression, Linear


@dataclass(frozen=True)
class Reaction:
    """One reaction channel.

    The propensity is `rate` times the falling product x(x-1)... over `reactants`, in which a species
    stands once per molecule. A reactant that the rate law itself accounts for is left
    out. `change` holds the non-zero net changes as (species, step) pairs, without fixed species.
    """

    name: str
    rate: Expression
    reactants: tuple[int, ...]
    change: tuple[tuple[int, int], ...]


@dataclass(frozen=True)
class Region:
    """The states in which `condition` exceeds 0.5, and the text that the user wrote for them."""

    text: str
    condition: Expression


@dataclass(frozen=True, eq=False)
class Network:
    """Species, reactions and observables, with every parameter replaced by its value."""

    name: str
    species: tuple[str, ...]
    initial: tuple[int, ...]
    reactions: tuple[Reaction, ...]
    observables: Mapping[str, Linear]
    net_text: str = ""
    """A .net file, written by webng, from which `parse_net` rebuilds this network."""
    source: str = ""
    """The model as the user wrote it."""
    warnings: tuple[str, ...] = ()
