"""What the rate equations say of each independent part of a model: its basins, its pace, and its slow reactions.

None of it depends on the observables, the unit of time, or the other parts.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from webng.arrays import Booleans, Floats, Integers
from webng.ensemble.pilot.rate_equations import Linearised, RateEquations
from webng.ensemble.pilot.structure import components
from webng.ensemble.plan import Hint
from webng.model.conservation import conservation_laws
from webng.model.network import Network

STARTS, MOST_HINTS = 64, 16
FEW = 4
"""A species of which a conservation law allows no more than this is a site, such as a promoter's state."""
SLOW = 0.1
"""A reaction is slow if, given its reactants, it fires less often than this per relaxation time."""
MOST_EVENTS = 1e8
"""A mode that outlasts this many events cannot be waited for, so it does not set the pace."""
MOST_VARIABLES = 12


@dataclass(frozen=True)
class Part:
    equations: RateEquations
    sites: Booleans
    points: list[Linearised]
    """Its stable states, or where it has none or has a deadline, states that it passes."""
    slow: Integers
    """Its slow reactions, which `equations` leave out."""
    variables: Integers
    """Sums of its species that only those change, as rows over all the species."""

    @property
    def species(self) -> Integers:
        return self.equations.species

    def relaxations(self) -> list[tuple[float, float]]:
        """At each point, the time of the slowest mode that is no jump of a site, and the time that it takes to turn."""
        found = []
        for point in self.points:
            smooth = (point.participation @ ~self.sites > 0.5) | (point.carriers > FEW)
            smooth &= point.times * point.events < MOST_EVENTS
            if (smooth := smooth & (point.times < 1e200)).any():
                mode = (point.times * smooth).argmax()
                found.append((float(point.times[mode]), 1 / max(1 / point.times[mode], abs(point.rates[mode]))))
        return found

    @property
    def differing(self) -> Booleans:
        """The species that tell its stable states apart."""
        roots = np.sqrt([point.state for point in self.points if point.stable] or [self.points[0].state])
        return ~self.sites & (np.ptp(roots, axis=0) > 1)

    @property
    def may_switch(self) -> bool:
        return bool(len(self.variables) or self.differing.any())

    def hints(self, network: Network, names: dict[int, str]) -> list[tuple[Hint, Floats]]:
        """Each stable state that has a rival, with its counts of all the species."""
        stable, used = np.array([point.state for point in self.points if point.stable]), self.differing
        found = []
        for state in stable if used.any() else ():
            apart = np.linalg.norm(np.sqrt(stable[:, used]) - np.sqrt(state[used]), axis=1)
            species, counts = self.species[used].tolist(), state[used].tolist()
            shown = sorted(np.argsort(-np.ptp(np.sqrt(stable[:, used]), axis=0), kind="stable")[:8])
            name = ", ".join(f"{names.get(species[i], network.species[species[i]])} = {counts[i]:.0f}" for i in shown)
            hint = Hint(name=name, species=species, counts=counts, radius=float(apart[apart > 0.1].min() / 3))
            found.append((hint, self.equations.whole(state[None])[0]))
        return found


@dataclass(frozen=True)
class Survey:
    parts: list[Part]
    relaxation: float
    least_relaxation: float
    pace: float
    """The relaxation time, or for an oscillation the time in which it turns by a radian."""

    @classmethod
    def of(
        cls,
        network: Network,
        species: Booleans,
        rng: np.random.Generator,
        seeks_switches: bool,
        passed: Floats | None = None,
        deadline: float = np.inf,
    ) -> Survey:
        """With a deadline, `passed` are states on the way to it. If some parts may switch, only those are sought."""
        laws = conservation_laws(network)
        few = ((laws >= 0).all(axis=1) & (laws @ network.initial <= FEW)) @ (laws > 0)

        def part(group: Integers, slow: Integers, variables: Integers, more: Floats | None = None) -> Part:
            active = ~np.isin(np.arange(len(network.reactions)), slow)
            equations = RateEquations(network, group, active, 0.0 if passed is None else deadline / 2)
            if passed is not None:
                return Part(
                    equations, few[group], [equations.modes(each) for each in passed[:, group]], slow, variables
                )
            initial = np.array(network.initial, float)[group]
            return Part(
                equations, few[group], _stable_states(equations, initial, ~few[group], rng, more), slow, variables
            )

        nothing = np.zeros(0, np.int64), np.zeros((0, len(species)), np.int64)
        parts = [part(group, *nothing) for group in components(network, species)]
        quickest = [time for each in parts for point in each.points for time in point.times.min(initial=np.inf)[None]]
        usual = min((max(own)[0] for each in parts if (own := each.relaxations())), default=0.0)
        unit = usual or min([time for time in quickest if time < 1e200] or [deadline])
        for number, each in enumerate(parts):
            slow, variables = _slow(network, each, min(max(each.relaxations(), default=[unit])[0], deadline))
            if len(variables):
                parts[number] = part(each.species, slow, variables, _kicked(each, slow, network, rng))
            else:
                parts[number] = replace(each, slow=slow)
        if seeks_switches:
            parts = [each for each in parts if each.may_switch] or parts
        times = [own for each in parts if (own := each.relaxations())]
        sites = [
            point.times.max(initial=0) for each in parts for point in each.points if point.stable or passed is not None
        ]
        relaxation, pace = max((max(own) for own in times), default=(unit, unit))
        relaxation = max(relaxation, min(max(sites, default=0), relaxation / SLOW))
        least = max((min(own)[0] for own in times), default=usual)
        return cls(parts, float(min(relaxation, deadline)), float(least), float(min(pace, deadline)))


def _stable_states(
    equations: RateEquations, initial: Floats, counted: Booleans, rng: np.random.Generator, more: Floats | None
) -> list[Linearised]:
    """From the initial state, from far and wide, and then from between the states found."""
    count = int(np.clip(4e7 / len(initial) ** 3, 2, STARTS))
    (first,) = equations.settled(initial[None])
    first = first if first.max() < 1e11 else initial
    starts = np.vstack([equations.scattered(first, count, rng), *([] if more is None else [more[:count]])])
    ends, points, tried = np.vstack([first, equations.settled(starts)]), [], np.zeros((0, len(initial)))
    for _ in range(2):
        for end in ends:
            apart = np.abs(np.sqrt(tried) - np.sqrt(end))
            if len(tried) < 2 * MOST_HINTS and (np.maximum(apart, 2 * apart * ~counted).max(axis=1) > 1).all():
                tried = np.vstack([tried, end])
                points += [point] if (point := equations.modes(end)).stable else []
        if len(points) < 2:
            break
        one, other = np.array([each.state for each in points])[rng.integers(len(points), size=(2, count))]
        ends = equations.settled(equations.between(one, other, rng))
    return points[:MOST_HINTS] or [equations.modes(first)]


def _kicked(part: Part, slow: Integers, network: Network, rng: np.random.Generator) -> Floats:
    """States that a few slow reactions lead to, each firing once, with the fast ones settling between them."""
    equations, initial = part.equations, np.array(network.initial, float)[part.species]
    is_slow = np.isin(equations.reactions, slow)
    states = np.tile(initial, (STARTS, 1))
    for _ in range(4 * min(len(slow), MOST_VARIABLES)):
        possible = (equations.rates(states, 1) > 0) & (
            (states[:, None] + equations.changes)[:, :, part.sites] >= 0
        ).all(axis=2)
        draws = possible * (is_slow | equations.changes[:, part.sites].any(axis=1)) * rng.random(possible.shape)
        states = np.maximum(states + equations.changes[draws.argmax(axis=1)] * draws.any(axis=1)[:, None], 0)
    return states


def _slow(network: Network, part: Part, relaxation: float) -> tuple[Integers, Integers]:
    """The slow reactions, and the sums that all others conserve, such as a promoter site that stays bound."""
    equations = part.equations
    states = np.array([point.state for point in part.points])
    is_slow = equations.rates(states, 1).max(axis=0) * relaxation < SLOW
    slow, count = equations.reactions[is_slow], len(network.species)
    if not len(slow):
        return slow, np.zeros((0, count), np.int64)
    own = set(part.species.tolist())
    fast = [network.reactions[each] for each in equations.reactions[~is_slow]]
    fast = [replace(each, change=tuple(pair for pair in each.change if pair[0] in own)) for each in fast]
    sums = conservation_laws(replace(network, reactions=tuple(fast)))
    steps = equations.changes[is_slow] @ sums[:, part.species].T
    activity = equations.rates(states).mean(axis=0)[is_slow] @ np.abs(steps)
    kept: list[int] = []
    for row in np.lexsort(((sums != 0).sum(axis=1), activity == 0)):
        if (
            len(kept) < MOST_VARIABLES
            and steps[:, row].any()
            and np.linalg.matrix_rank(steps[:, [*kept, row]]) > len(kept)
        ):
            kept.append(row)
    return slow, sums[kept]
