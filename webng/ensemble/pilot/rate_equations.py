"""The deterministic rate equations, as a cheap second witness of a model's basins and relaxation times.

They are hints: noise makes phenotypes that they lack, and washes out shallow ones.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from webng.arrays import Booleans, Floats, Integers
from webng.chains.spectrum import Complexes
from webng.model.formulas.evaluate import evaluate, species_read, stoichiometry
from webng.model.formulas.expression import Constant, Expression
from webng.model.network import Network

MOST_STEPS = 150
FARTHEST = 1000
"""Basins are sought from counts up to this many times the largest that is known."""


@dataclass(frozen=True)
class Linearised:
    """The modes of the Jacobian at one state."""

    state: Floats
    rates: Complexes
    """Minus its eigenvalues."""
    times: Floats
    """The time that each mode takes to relax, by its drift or by diffusion across all the molecules."""
    participation: Floats
    """By mode and species, summing to 1."""
    carriers: Floats
    """About how many events move each mode in its time. One or fewer make it a jump, and no smooth drift."""
    events: float
    """Per unit time."""
    stable: bool


class RateEquations:
    """For some of the species, under the `active` reactions that change them. The others keep their initial counts."""

    def __init__(self, network: Network, species: Integers, active: Booleans | None = None, time: float = 0.0) -> None:
        self.species, self._time, self._base = species, time, np.array(network.initial, float)
        changes = stoichiometry(network)[:, species]
        self.reactions = np.flatnonzero(changes.any(axis=1) & (True if active is None else active))
        self.changes, reactions = changes[self.reactions].astype(float), [network.reactions[r] for r in self.reactions]
        self._slots = np.full((len(reactions), max((len(each.reactants) for each in reactions), default=0)), -1)
        self._constants = np.ones(len(reactions))
        laws: dict[Expression, list[int]] = defaultdict(list)
        for row, reaction in enumerate(reactions):
            self._slots[row, : len(reaction.reactants)] = reaction.reactants
            if isinstance(reaction.rate, Constant):
                self._constants[row] = reaction.rate.value
            else:
                laws[reaction.rate].append(row)
        self._laws = laws
        self._reads = [(law, each) for law in laws for each in sorted(species_read(law).intersection(species.tolist()))]
        entries = [(row, each) for column in self._slots.T for row, each in enumerate(column)]
        entries += [(row, each) for law, each in self._reads for row in laws[law]]
        self._to_jacobian = self._operator(*np.array(entries, np.int64).reshape(-1, 2).T)
        values, vectors = np.linalg.eigh(self.changes.T @ self.changes)
        self._free = vectors[:, values > 1e-9 * values.max(initial=0)]
        """The directions in which the reactions can move the counts."""

    def _operator(self, rows: Integers, read: Integers) -> sparse.csr_array:
        """From the derivatives of these rates by these species to the flattened Jacobian."""
        places = np.full(len(self._base) + 1, -1)
        places[self.species] = range(size := len(self.species))
        steps = sparse.coo_array(sparse.diags_array(1.0 * (places[read] >= 0)) @ sparse.csr_array(self.changes)[rows])
        steps.eliminate_zeros()
        cells = steps.col.astype(np.int64) * size + places[read][steps.row]
        return sparse.csr_array((steps.data, (cells, steps.row)), shape=(size**2, len(rows)))

    def whole(self, states: Floats) -> Floats:
        """With all the network's species."""
        whole = np.tile(self._base, (len(states), 1))
        whole[:, self.species] = states
        return whole

    def _factors(self, whole: Floats) -> tuple[Floats, Floats]:
        laws = np.tile(self._constants, (len(whole), 1))
        for law, rows in self._laws.items():
            laws[:, rows] = evaluate(law, whole, self._time)[:, None]
        return np.nan_to_num(laws, posinf=0, neginf=0), np.column_stack([whole, np.ones(len(whole))])[:, self._slots]

    def rates(self, states: Floats, least: float = 0.0) -> Floats:
        """By state and reaction, had each reactant at least so many molecules."""
        laws, counts = self._factors(self.whole(states))
        return np.maximum(laws, 0) * np.maximum(counts, least).prod(axis=2)

    def _linearised(self, states: Floats) -> tuple[Floats, Floats]:
        """The rates and the Jacobians."""
        whole = self.whole(states)
        laws, counts = self._factors(whole)
        products = counts.prod(axis=2)
        slopes = [laws * np.delete(counts, slot, axis=2).prod(axis=2) for slot in range(counts.shape[2])]
        for law, species in self._reads:
            nudged, rows = whole.copy(), self._laws[law]
            nudged[:, species] += (step := 1e-6 * (whole[:, species] + 1))
            change = np.nan_to_num(evaluate(law, nudged, self._time) - laws[:, rows[0]], posinf=0, neginf=0)
            slopes.append((change / step)[:, None] * products[:, rows])
        jacobians = np.ascontiguousarray((self._to_jacobian @ np.hstack([laws[:, :0], *slopes]).T).T)
        return laws * products, jacobians.reshape(len(states), len(self.species), len(self.species))

    def between(self, one: Floats, other: Floats, rng: np.random.Generator) -> Floats:
        """A state between each two, or the first where the reactions cannot lead from one to the other."""
        way = other - one
        joined = np.abs(way @ self._free @ self._free.T - way).max(axis=1, keepdims=True) < 0.1
        return one + way * joined * rng.random((len(way), 1))

    def scattered(self, state: Floats, count: int, rng: np.random.Generator) -> Floats:
        """States far and wide that can be reached from this one: each step fires one reaction many times."""
        states, most = np.tile(state, (count, 1)), FARTHEST * (state.max() + 5)
        for _ in range(min(6 * len(self.species) + 4, 200) if len(self.changes) else 0):
            draws = (self.rates(states) > 0) * rng.random((count, len(self.changes)))
            changes = self.changes[draws.argmax(axis=1)]
            room = np.where(changes < 0, states, most - states) / np.maximum(np.abs(changes), 1e-9)
            room = np.maximum(room.min(axis=1), 0) * draws.any(axis=1)
            some = (room + 1) ** rng.random(count) - 1
            states += (
                changes * np.where((changes < 0).any(axis=1) & (rng.random(count) < 0.5), room - some, some)[:, None]
            )
        return np.maximum(states, 0)

    def settled(self, starts: Floats) -> Floats:
        """Where each start leads, by linearly implicit steps that lengthen while no count changes by much."""
        states, free = starts.copy(), self._free
        rates, jacobians = self._linearised(states)
        steps = 1 / (np.abs(jacobians).max(axis=(1, 2)) + rates.sum(axis=1) / (1 + states.max(axis=1)) + 1e-200)
        longest, going = 1e14 * steps, np.arange(len(states) if free.shape[1] else 0)
        for _ in range(MOST_STEPS):
            if not len(going := going[(steps[going] < longest[going]) & (states[going].max(axis=1) < 1e12)]):
                break
            rates, jacobians = self._linearised(states[going])
            system = (1 + 1e-9) * np.eye(free.shape[1]) / steps[going, None, None] - free.T @ jacobians @ free
            try:
                moves = np.linalg.solve(system, (rates @ self.changes @ free)[:, :, None])[:, :, 0] @ free.T
            except np.linalg.LinAlgError:
                break
            size = np.nan_to_num(np.abs(moves) / (states[going] + 1), nan=1).max(axis=1)
            good = (size < 0.5) & ((states[going] + moves).min(axis=1) > -1e-3)
            states[going[good]] = np.maximum(states[going] + moves, 0)[good]
            steps[going] *= np.where(good, np.clip(0.3 / (size + 1e-9), 1, np.where(size < 1e-3, 30, 3)), 0.25)
        return states

    def modes(self, state: Floats) -> Linearised:
        (rates,), (jacobian,) = self._linearised(state[None])
        free = self._free
        values, vectors = np.linalg.eig(free.T @ jacobian @ free)
        inverse = np.linalg.pinv(vectors, rcond=1e-13) @ free.T
        moving = np.abs(values) > 1e-13 * np.abs(values).max(initial=0)
        left = np.where(moving[:, None], inverse @ jacobian / np.where(moving, values, 1)[:, None], inverse)
        participation = np.abs(left * (free @ vectors).T) + 1e-300
        jumps = (np.abs(left @ self.changes.T) / (np.abs(left) @ (state + 1) + 1e-150)[:, None]) ** 2
        diffusion = jumps @ np.abs(rates)
        newton = (free @ vectors) @ (inverse @ (rates @ self.changes) / np.where(moving, values, 1e-100))
        stable = bool(moving.all() and (values.real < 0).all() and (np.abs(newton) < 0.02 * (state + 1)).all())
        times = 1 / np.maximum(np.maximum(np.abs(values.real), diffusion), 1e-300)
        carriers = times * diffusion**2 / np.maximum(jumps**2 @ np.abs(rates), 1e-300)
        shares = participation / participation.sum(axis=1, keepdims=True)
        return Linearised(state, -values.astype(complex), times, shares, carriers, float(np.abs(rates).sum()), stable)
