"""Sensitivities, from companions: copies of each sub-ensemble in which one parameter is nudged up or down.

They share the run's bins, allocation and forks, and keep only their sums. Unlike the derivative of a path's likelihood,
whose noise grows with every event, the change in the answer costs no more for a fast reaction than for a rare one.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from webng.arrays import Booleans, Floats, Integers
from webng.ensemble.iteration.tables import Pool
from webng.ensemble.modes import mode_of
from webng.ensemble.plan import Plan
from webng.ensemble.tally.counting import Running
from webng.model.formulas.expression import Constant, Expression, from_plain
from webng.model.formulas.operators import call
from webng.model.network import Network

TINY = 1e-300


@dataclass(frozen=True)
class Nudge:
    parameter: str
    size: float
    """In its logarithm."""
    prefix: str
    """Of its companion's entries among a sub-ensemble's running sums."""

    def slopes(self, plan: Plan) -> dict[int, Expression]:
        return {reaction: from_plain(slope) for reaction, slope in (plan.slopes or {})[self.parameter]}

    def applied(self, network: Network, plan: Plan) -> Network:
        """To first order in the logarithm of each rate, which is all that a central difference sees."""
        reactions = list(network.reactions)
        for index, slope in self.slopes(plan).items():
            factor = call("exp", call("*", Constant(self.size), slope))
            reactions[index] = replace(reactions[index], rate=call("*", factor, reactions[index].rate))
        return replace(network, reactions=tuple(reactions))

    def engine(self, plan: Plan) -> str:
        """Leaps cannot put a close bound on a slope that varies."""
        return plan.engine if all(isinstance(each, Constant) for each in self.slopes(plan).values()) else "direct"


def nudges(plan: Plan) -> list[Nudge]:
    """Down and up, for each parameter."""
    return [
        Nudge(name, sign * plan.nudges.get(name, 0.0), f"{way}{number}_")
        for number, name in enumerate(plan.slopes or ())
        for way, sign in (("down", -1), ("up", 1))
    ]


def probe_length(plan: Plan) -> int:
    """The iterations that show roughly how much a nudge changes the answers."""
    mode = mode_of(plan)
    return mode.whole(mode.shortest() / 3)


@dataclass
class Companion:
    size: float
    age: int
    pool: Pool
    sums: Running

    @classmethod
    def kept(cls, running: Running, nudge: Nudge) -> Companion | None:
        """None if there is none yet, or it had a nudge of another size."""
        own = {name.removeprefix(nudge.prefix): each for name, each in running.items() if name.startswith(nudge.prefix)}
        if own.pop("size", None) != nudge.size:
            return None
        return cls(nudge.size, int(own.pop("age")), Pool._make(own.pop(f"pool_{name}") for name in Pool._fields), own)

    def entries(self, nudge: Nudge) -> Running:
        own = self.sums | {f"pool_{name}": each for name, each in self.pool._asdict().items()}
        own |= {"size": np.array(self.size), "age": np.array(self.age)}
        return {nudge.prefix + name: each for name, each in own.items()}

    def stretches(self, plan: Plan, iterations: int) -> Iterator[int]:
        """Cuts these iterations where the sums begin afresh: for a probe, and once the nudge has taken effect."""
        mode, stop = mode_of(plan), self.age + iterations
        restarts = [] if mode.sweep else [probe_length(plan) // 2, math.ceil(mode.shortest() / 2)]
        while self.age < stop:
            if self.age in restarts:
                self.sums = {name: each for name, each in self.sums.items() if name in CARRIED}
            yield (length := min([stop, *(each for each in restarts if each > self.age)]) - self.age)
            self.age += length


@dataclass(frozen=True)
class BasinShares:
    """How the weight from each last basin of each label is spread, in the companions of one parameter."""

    values: Floats
    """By sub-ensemble, down or up, and state."""
    members: Booleans
    """By state and basin, of those that all of them held."""

    @classmethod
    def of(cls, labels: Integers, sums: list[tuple[Running, Running]]) -> BasinShares:
        weights = np.array([[each["passages"][:, 0] for each in pair] for pair in sums])
        number = weights.shape[2] // len(labels)
        groups = np.repeat(labels * number, number) + np.tile(np.arange(number), len(labels))
        members = groups[:, None] == np.unique(groups)
        totals = weights @ members
        return cls(weights / ((totals + TINY) @ members.T), members[:, (totals > 0).all(axis=(0, 1))])

    @property
    def shift(self) -> float:
        """The most that the nudge moves a basin either way, in standard deviations, as their overlap implies."""
        overlaps = np.sqrt(self.values.mean(axis=0).prod(axis=0)) @ self.members
        return float(np.sqrt(2 * np.abs(np.log(overlaps + TINY))).max(initial=0))


CARRIED = "iterations", "last", "past", "values"
"""The entries of the running sums that are the replicas' histories."""
