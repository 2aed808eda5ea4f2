"""Everything that fixes how a run samples, once the pilot has filled in what the user left open."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any, TypedDict

import numpy as np
from scipy import sparse

from webng.arrays import Floats, States
from webng.ensemble.records import MEASURE
from webng.model.formulas.expression import Linear

ENSEMBLES = 8
SWEEP_STEPS = 16, 20_000
"""The fewest and the most segments to a deadline."""


@dataclass(frozen=True)
class Question:
    """What a run is to find out. The regions are as the user wrote them."""

    mode: str
    source: str | None = None
    target: str | None = None
    by: float | None = None
    phenotypes: tuple[str, ...] = ()
    """Those of the regions that are phenotypes of an earlier run, and not conditions."""

    @property
    def conditions(self) -> list[str]:
        """The regions that the engine can watch, the target first."""
        return [text for text in (self.target, self.source) if text and text not in self.phenotypes]


class Hint(TypedDict):
    """A stable state of the rate equations, near which exploration must come."""

    name: str
    species: list[int]
    counts: list[float]
    radius: float
    """How near, between square roots of the counts."""


@dataclass(frozen=True)
class Plan:
    """Plain data, kept in the run file as JSON. Fields that share a name with a setting mean the same.

    Learning may change tau, the sizes and the relaxation time, so each checkpoint holds the plan then in force.
    """

    mode: str
    source: str | None
    target: str | None
    by: float | None
    phenotypes: tuple[str, ...]
    seed: int
    engine: str
    tau: float
    bins: int
    replicas: int
    explorers: int
    """Replicas per bin before measuring begins."""
    ensembles: int
    explore: int | None
    iterations: int | None
    precision: float | None
    metric: str
    learn: bool
    reweight: bool
    moving: bool
    own_bins: bool
    """Whether the user supplied the bins."""
    coordinates: list[tuple[str, list[tuple[int, float]]]]
    """The stored coordinates, observables first: each a name and its (species, coefficient) pairs."""
    coords: list[str]
    """The coordinates that the bins are on."""
    slow: list[str]
    """Those of `coords` that only slow reactions change."""
    spreads: list[float]
    """For each of `coords`, the standard deviation of its square root in the pilot."""
    boosts: list[tuple[int, float]]
    """The forked reactions, each with its factor."""
    relaxation: float
    """The time in which a basin forgets a fluctuation; the longest, of the basins that are known."""
    event_cost: float
    segment_cost: float
    """Nominal nanoseconds of work for each event, and for each segment besides."""
    pilot_time: float
    clocked: bool
    """Whether the model depends on time."""
    segment_events: float = 0.0
    """The mean number of events in a time tau."""
    watch_interval: float = 0.0
    """The longest time between two looks at a region; 0 when it is tested after every event."""
    fixed: Sequence[str] = ("tau", "bins", "replicas")
    """The settings that learning must leave as they are."""
    forks: bool = False
    """Whether learning may add to `boosts`."""
    hints: Sequence[Hint] = ()
    least_relaxation: float = 0.0
    """The shortest of the basins' relaxation times by the rate equations, which a phenotype must far outlast."""
    settling: Sequence[str] = ()
    """The stored coordinates that have a steady state. Empty stands for `coords`."""
    busiest: float = 0.0
    """The most events per unit time in any basin that is known."""
    budget: float | None = None
    """The nominal seconds of work that `max_time` allows."""
    slopes: Mapping[str, Sequence[tuple[int, Any]]] | None = None
    """For sensitivities: by parameter, each reaction with its d ln(propensity) / d ln(parameter), as plain data."""
    not_covered: Sequence[tuple[str, str]] = ()
    """The other parameters, each with the reason."""
    nudges: Mapping[str, float] = field(default_factory=dict)
    """By how much the logarithm of each is changed in its companions; empty until measuring begins."""

    @property
    def question(self) -> Question:
        return Question(self.mode, self.source, self.target, self.by, tuple(self.phenotypes))

    @property
    def names(self) -> list[str]:
        return [name for name, _ in self.coordinates]

    @property
    def columns(self) -> list[int]:
        """Where `coords` stand among the stored coordinates."""
        return [self.names.index(name) for name in self.coords]

    @property
    def settling_columns(self) -> list[int]:
        return [self.names.index(name) for name in self.settling or self.coords]

    def replicas_each(self, phase: int) -> float:
        """In a bin of one sub-ensemble."""
        return (self.replicas if phase == MEASURE else self.explorers) / self.ensembles

    @property
    def cost_each(self) -> float:
        """The nominal seconds of one segment, on its own core."""
        return 1e-9 * (self.segment_cost + self.segment_events * self.event_cost)

    def cost(self, segments: float, events: float | None = None) -> float:
        """Nominal seconds of work. Sub-ensembles beyond the usual number come with cores of their own."""
        events = segments * self.segment_events if events is None else events
        return 1e-9 * (segments * self.segment_cost + events * self.event_cost) * min(1, ENSEMBLES / self.ensembles)

    def with_tau(self, tau: float) -> Plan:
        """With about this tau: a round number, or one that divides the deadline."""
        tau = float(f"{tau:.2g}") if self.by is None else self.by / np.clip(round(self.by / tau), *SWEEP_STEPS)
        looks = float(tau if self.phenotypes else min(tau, self.watch_interval))
        return replace(self, tau=float(tau), segment_events=self.segment_events * tau / self.tau, watch_interval=looks)

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, values: Mapping[str, Any]) -> Plan:
        return cls(**{each.name: values[each.name] for each in fields(cls) if each.name in values})

    def projection(self, species: int) -> Projection:
        return Projection([Linear(tuple(terms)) for _, terms in self.coordinates], species)


class Projection:
    """States to coordinates. A sparse product, so that no row's rounding depends on the other rows."""

    def __init__(self, coordinates: list[Linear], species: int) -> None:
        matrix = np.zeros((len(coordinates), species))
        for row, coordinate in enumerate(coordinates):
            for index, coefficient in coordinate.terms:
                matrix[row, index] += coefficient
        self.matrix = matrix
        self._used = np.flatnonzero(matrix.any(axis=0))
        self._sparse = sparse.csr_array(matrix[:, self._used])

    def exactly(self, states: States) -> Floats:
        return np.ascontiguousarray((self._sparse @ states.T[self._used].astype(float)).T)

    def __call__(self, states: States) -> Floats:
        """The coordinates as they are stored and binned, in float32."""
        return self.exactly(states).astype(np.float32)
