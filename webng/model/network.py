"""The expanded reaction network that every engine and solver works on."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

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


@dataclass(frozen=True)
class Event:
    """Sets counts at the moment that `trigger` turns from false to true, with the meaning that SBML gives it.

    In a network, `memory` is the hidden species that holds the trigger's last value, and each parameter that
    events change is held by hidden species too. So a row of counts is a replica's whole state.
    """

    name: str
    trigger: Expression
    assignments: tuple[tuple[int, Expression], ...]
    """(species, new count) pairs. All are worked out before any is made, and are rounded half up."""
    priority: Expression | None = None
    """Of events that are due together, the highest goes first. Equals go at random, and those with none last."""
    persistent: bool = True
    """Whether it still happens if an event that goes before it makes the trigger false."""
    early_values: bool = True
    """Whether the new counts are worked out when it is triggered, and not when its turn comes."""
    memory: int = -1

    @property
    def expressions(self) -> list[Expression]:
        return [self.trigger, *(value for _, value in self.assignments), *filter(None, [self.priority])]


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
    events: tuple[Event, ...] = ()
    """With any of these, the reactions do not tell all that can happen."""
    hidden: int = 0
    """How many species, at the end, are the events' own records and not molecules."""
    outputs: Mapping[str, Expression] = field(default_factory=dict)
    """Named values that are not weighted sums of counts. Regions may use them, and `simulate` reports them."""
    parameters: Mapping[str, float] = field(default_factory=dict)
    """The values that were multiplied in. A run file's network has none."""
    derived: frozenset[str] = frozenset()
    """The parameters that the model defines by others."""
