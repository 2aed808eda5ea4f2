"""Forks on rare reactions, for barriers that are one slow event and that splitting cannot help with.

A rare reaction of propensity a is drawn at Ga. Each time, a child takes the reaction with 1/G of the
weight, and the parent goes on unchanged with the rest. The expected weight that takes the reaction is
then (Ga dt)(w/G) = wa dt, as without forks, and the total weight is conserved exactly.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from webng.arrays import Booleans, Floats, Integers, Keys, States
from webng.engines.base import TIME_UP, Engine
from webng.ensemble.keys import next_keys
from webng.ensemble.resample import LIGHTEST
from webng.model.formulas.evaluate import stoichiometry
from webng.model.network import Network

MOST_FORKS, MOST_CHILD_FORKS = 48, 3
"""After this many forks in a segment, a replica or its child finishes it at the natural rates. The first is
generous because a heavy replica that then took a rare reaction with all its weight would swamp the estimate."""


class Paths(NamedTuple):
    """The ends of the segments that a batch of replicas gave rise to."""

    origin: Integers
    states: States
    share: Floats
    """The part of its origin's weight that each one carries."""
    stop: Integers
    forked: Booleans
    elapsed: Floats
    """The time since the segment began."""
    simulated: Floats
    """The same, less what a child has in common with its parent."""
    events: Integers
    breaches: Integers
    """Only the sum means anything."""


def unforked(engine: Engine, states: States, keys: Keys, durations: Floats, watch: Integers, start: Floats) -> Paths:
    end = engine.advance(states, keys, durations, watch, start)
    count = len(states)
    breaches = np.zeros(count, np.int32)
    breaches[:1] = end.breaches
    stop, events = end.stop.astype(np.int32), end.events.astype(np.int64)
    whole, none = np.ones(count), np.zeros(count, bool)
    return Paths(np.arange(count), end.states, whole, stop, none, end.elapsed, end.elapsed, events, breaches)


def _with_room(states: States, rows: int) -> States:
    """A copy with spare rows, so that a wide table of states is not copied at every round of forks."""
    roomy = np.empty((rows, states.shape[1]), np.int64)
    roomy[: len(states)] = states
    return roomy


class Forker:
    """Propagates with forks, given an engine at the natural rates and one that boosts the rare reactions."""

    def __init__(self, network: Network, natural: Engine, boosted: Engine, boosts: Mapping[int, float]) -> None:
        self._natural, self._boosted = natural, boosted
        self._reactions = np.array(sorted(boosts))
        self._factors = np.array([boosts[reaction] for reaction in self._reactions])
        self._changes = stoichiometry(network)[self._reactions]

    def __call__(
        self, states: States, keys: Keys, durations: Floats, watch: Integers, start: Floats, weights: Floats
    ) -> Paths:
        """The replicas in their order, then the children. Children fork too, or a run of rare events is missed."""
        count = len(states)
        origin, share, elapsed = np.arange(count), np.ones(count), np.zeros(count)
        born, events, stop = np.zeros(count), np.zeros(count, np.int64), np.zeros(count, np.int32)
        states, keys, breaches = _with_room(states, count + count // 2), keys.copy(), 0
        going, unboosted, allowance = origin, [origin[:0]], np.full(count, MOST_FORKS)

        def advance(engine: Engine, rows: Integers) -> int:
            sources, before = origin[rows], elapsed[rows]
            left = np.maximum(durations[sources] - before, 0)
            end = engine.advance(states.take(rows, axis=0), keys[rows], left, watch[sources], start[sources] + before)
            states[rows], stop[rows], elapsed[rows] = end.states, end.stop, before + end.elapsed
            events[rows] += end.events
            return end.breaches

        while len(going):
            may_fork = (weights[origin[going]] * share[going] > LIGHTEST) & (allowance[going] > 0)
            unboosted.append(going[~may_fork])
            breaches += advance(self._boosted, going := going[may_fork])
            parents = going[stop[going] >= 0]
            rare = np.searchsorted(self._reactions, stop[parents])
            given = share[parents] / self._factors[rare]
            share[parents] -= given
            allowance[parents] -= 1
            allowance = np.append(allowance, np.minimum(allowance[parents], MOST_CHILD_FORKS))
            going = np.concatenate([parents, len(origin) + np.arange(len(parents))])
            if len(origin) + len(parents) > len(states):
                states = _with_room(states, 2 * len(states))
            states[len(origin) : len(origin) + len(parents)] = states[parents] + self._changes[rare]
            keys = np.concatenate([keys, next_keys(keys[parents], 1)])
            keys[parents] = next_keys(keys[parents], 0)
            origin, share = np.append(origin, origin[parents]), np.append(share, given)
            born, elapsed = np.append(born, elapsed[parents]), np.append(elapsed, elapsed[parents])
            events, stop = np.append(events, np.zeros_like(parents)), np.append(stop, stop[parents])
        breaches += advance(self._natural, np.concatenate(unboosted))

        elapsed = np.where(stop == TIME_UP, durations[origin], elapsed)
        counted = np.zeros(len(origin), np.int32)
        counted[:1] = breaches
        forked = np.arange(len(origin)) >= count
        return Paths(origin, states[: len(origin)], share, stop, forked, elapsed, elapsed - born, events, counted)
