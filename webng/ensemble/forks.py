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
from webng.model.evaluate import stoichiometry
from webng.model.network import Network

MOST_FORKS = 4
"""After this many forks in a segment, a replica finishes it at the natural rates, as children do."""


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


def unforked(
    engine: Engine, states: States, keys: Keys, durations: Floats, watch: Integers, start: Floats
) -> Paths:
    end = engine.advance(states, keys, durations, watch, start)
    count = len(states)
    breaches = np.zeros(count, np.int32)
    breaches[:1] = end.breaches
    stop, events = end.stop.astype(np.int32), end.events.astype(np.int64)
    whole, none = np.ones(count), np.zeros(count, bool)
    return Paths(np.arange(count), end.states, whole, stop, none, end.elapsed, end.elapsed, events, breaches)


class Forker:
    """Propagates with forks, given an engine at the natural rates and one that boosts the rare reactions."""

    def __init__(
        self, network: Network, natural: Engine, boosted: Engine, boosts: Mapping[int, float]
    ) -> None:
        self._natural, self._boosted = natural, boosted
        self._reactions = np.array(sorted(boosts))
        self._factors = np.array([boosts[reaction] for reaction in self._reactions])
        self._changes = stoichiometry(network)[self._reactions]

    def __call__(
        self,
        states: States,
        keys: Keys,
        durations: Floats,
        watch: Integers,
        start: Floats,
        may_fork: Booleans,
    ) -> Paths:
        """The parents in their order, then the children."""
        count = len(states)
        states, keys = states.copy(), keys.copy()
        share, elapsed = np.ones(count), np.zeros(count)
        stop, events = np.zeros(count, np.int32), np.zeros(count, np.int64)
        breaches = 0
        children = []
        going = np.flatnonzero(may_fork)
        for _ in range(MOST_FORKS):
            left = np.maximum(durations[going] - elapsed[going], 0)
            clock = start[going] + elapsed[going]
            end = self._boosted.advance(states.take(going, axis=0), keys[going], left, watch[going], clock)
            states[going], stop[going] = end.states, end.stop
            elapsed[going] += end.elapsed
            events[going] += end.events
            breaches += end.breaches
            going = going[end.stop >= 0]
            rare = np.searchsorted(self._reactions, stop[going])
            given = share[going] / self._factors[rare]
            born = states[going] + self._changes[rare]
            children.append((going, born, next_keys(keys[going], 1), given, elapsed[going]))
            share[going] -= given
            keys[going] = next_keys(keys[going], 0)
            if not len(going):
                break

        parents = (np.arange(count), states, keys, share, elapsed)
        origin, states, keys, share, elapsed = map(np.concatenate, zip(parents, *children, strict=True))
        forked = np.arange(len(origin)) >= count
        shared = np.where(forked, elapsed, 0)
        stop, events = (np.pad(array, (0, len(origin) - count)) for array in (stop, events))
        rest = np.concatenate([np.flatnonzero(~may_fork), going, np.flatnonzero(forked)])
        left = np.maximum(durations[origin[rest]] - elapsed[rest], 0)
        clock = start[origin[rest]] + elapsed[rest]
        end = self._natural.advance(states[rest], keys[rest], left, watch[origin[rest]], clock)
        states[rest], stop[rest] = end.states, end.stop
        elapsed[rest] += end.elapsed
        events[rest] += end.events
        elapsed = np.where(stop == TIME_UP, durations[origin], elapsed)
        counted = np.zeros(len(origin), np.int32)
        counted[:1] = breaches + end.breaches
        return Paths(origin, states, share, stop, forked, elapsed, elapsed - shared, events, counted)
