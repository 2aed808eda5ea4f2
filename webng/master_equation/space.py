"""The states that can be reached within the caps, and the rates between them."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from webng.arrays import Booleans, Floats, Integers, States
from webng.ensemble.plan import Projection
from webng.errors import InputError
from webng.model.conservation import conservation_laws
from webng.model.formulas.evaluate import bad_propensity, propensities, stoichiometry
from webng.model.network import Network, Region
from webng.model.regions.region import contains, parse_coordinate

MOST_STATES = 400_000
MOST_MOVES = 20_000_000
MOST_OPERATIONS = 2e11
MOST_ENTRIES = 2.5e8
"""Limits on elimination, which takes states × bandwidth² operations and 2 × states × bandwidth numbers."""


class TooLarge(InputError):
    """The state space is more than can be solved."""

    def __init__(self, size: str, caps: Mapping[str, int]) -> None:
        listed = ", ".join(f"{name}={cap}" for name, cap in list(caps.items())[:8]) or "none"
        super().__init__(
            f"The master equation has {size} (caps: {listed}), too many to solve exactly. "
            "Lower the caps with --max, or sample the model with `webng run`, `rate` or `reach`."
        )


@dataclass(frozen=True)
class Moves:
    """Each reaction in each state in which it can fire."""

    starts: Integers
    ends: Integers
    reactions: Integers
    rates: Floats

    def among(self, kept: Integers) -> Moves:
        """Those within a closed set of states, given in order, which are numbered anew."""
        inside = np.isin(self.starts, kept)
        starts, ends = (np.searchsorted(kept, states[inside]) for states in (self.starts, self.ends))
        return Moves(starts, ends, self.reactions[inside], self.rates[inside])


@dataclass(frozen=True)
class StateSpace:
    """A reaction that would pass a cap does not fire, so the boundary reflects."""

    states: States
    rates: sparse.csr_array
    initial: int
    blocked: Booleans
    """By state and cap, whether that cap stops a reaction there."""
    caps: Mapping[str, int]
    moves: Moves

    @classmethod
    def explore(cls, network: Network, caps: Mapping[str, int], absorbing: Region | None) -> StateSpace:
        """Breadth first from the initial state, and no further from a state in `absorbing`."""
        capped = Projection([parse_coordinate(name, network) for name in caps], len(network.species))
        limits, changes = np.array(list(caps.values()), float), stoichiometry(network)
        front = np.array([network.initial], np.int64)
        if over := [name for name, count in zip(caps, capped.exactly(front)[0], strict=True) if count > caps[name]]:
            raise InputError(f"The initial state is above the cap on {over[0]}. Raise it in --max.")
        # A state is known by a random linear hash, so a reaction adds a constant to it.
        salt = np.random.default_rng(0).integers(-(2**63), 2**63, len(network.species))
        step_keys, step_sizes = changes @ salt, capped.exactly(changes)
        known = {int((front @ salt)[0]): 0}
        layers, blocked, moves, first, move_count = [], [], [], 0, 0
        while len(front):
            if len(known) > MOST_STATES or move_count + len(front) * len(changes) > MOST_MOVES:
                raise TooLarge(_size(network, caps, len(known)), caps)
            rates = propensities(network, front) * changes.any(axis=1)
            if not (fine := ((rates >= 0) & np.isfinite(rates)).all(axis=1)).all():
                raise bad_propensity(network, front[~fine][0])
            if absorbing is not None:
                rates[contains(absorbing, front)] = 0
            rows, reactions = np.nonzero(rates)
            passes = capped.exactly(front)[rows] + step_sizes[reactions] > limits
            blocked.append(np.zeros((len(front), len(caps)), bool))
            np.logical_or.at(blocked[-1], rows, passes)
            rows, reactions = rows[~passes.any(axis=1)], reactions[~passes.any(axis=1)]
            keys, examples, which = np.unique((front @ salt)[rows] + step_keys[reactions], True, True)
            count = len(known)
            ends = np.array([known.setdefault(key, len(known)) for key in keys.tolist()], np.int64)
            moves.append((rates[rows, reactions], first + rows, ends[which], reactions))
            layers.append(front)
            first, move_count, new = count, move_count + len(rows), examples[ends >= count]
            front = front[rows[new]] + changes[reactions[new]]
        values, starts, ends, reactions = map(np.concatenate, zip(*moves, strict=True))
        matrix = sparse.csr_array((values, (starts, ends)), shape=(len(known), len(known)))
        order = reverse_cuthill_mckee(sparse.csr_matrix(matrix + matrix.T), symmetric_mode=True)
        places = np.argsort(order).astype(np.int32)
        return cls(
            np.vstack(layers)[order],
            matrix[order][:, order],
            int(places[0]),
            np.vstack(blocked)[order],
            caps,
            Moves(places[starts], places[ends], reactions.astype(np.int32), values),
        )

    def check_eliminable(self) -> None:
        starts, ends = self.rates.nonzero()
        size, width = len(self.states), float(np.abs(starts - ends).max(initial=0))
        if size * width**2 > MOST_OPERATIONS or 2 * size * width > MOST_ENTRIES:
            raise TooLarge(f"{size:,} states, with a bandwidth of {width:,.0f}", self.caps)

    def at_caps(self, weights: Floats) -> Floats:
        """For each cap, the share of the weights in states at which it blocks."""
        return weights @ self.blocked / weights.sum()


def _size(network: Network, caps: Mapping[str, int], found: int) -> str:
    """The size as far as it is known: from the caps and conserved totals, if those share no species."""
    laws = conservation_laws(network)
    used = (laws != 0).sum(axis=0)
    free = [name for name, count in zip(network.species, used, strict=True) if not count]
    if np.isin(laws, (0, 1)).all() and used.max(initial=0) <= 1 and len(caps) >= len(free):
        ways = [math.comb(int(law @ network.initial + law.sum() - 1), int(law.sum() - 1)) for law in laws]
        exponent = sum(map(math.log10, [*ways, *(cap + 1 for cap in caps.values())]))
        if exponent > math.log10(found):
            return f"more than {found:,} states, and up to {10 ** (exponent % 1):.1f}e{int(exponent)}"
    return f"more than {found:,} states"
