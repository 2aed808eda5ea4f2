"""The ensemble between two iterations: a few arrays, with a row for each replica, sub-ensemble by sub-ensemble."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from webng.arrays import Floats, Integers, States
from webng.ensemble.bins.allocation import Basins
from webng.ensemble.iteration.resample import LIGHTEST
from webng.ensemble.iteration.tables import Pool
from webng.ensemble.records import NO_PARENT


@dataclass
class Replicas:
    states: States
    weights: Floats
    bins: Integers
    labels: Integers
    basins: Integers
    """The basin that each one last rested in."""
    stays: Integers
    """For how many iterations it has been in its present basin."""
    rows: Integers
    """The segment of the last iteration that each one ended, or NO_PARENT."""
    ensembles: Integers

    @classmethod
    def starting(cls, states: States, weights: Floats) -> Replicas:
        """Replicas with no past, all of label 0, in one ensemble."""
        return cls.of({"states": states, "weights": weights, "rows": np.full(len(states), NO_PARENT)})

    @classmethod
    def of(cls, arrays: Mapping[str, NDArray[Any]]) -> Replicas:
        """From named arrays; those that are missing are zero."""
        return cls(*(arrays.get(field.name, np.zeros(len(arrays["weights"]), np.int32)) for field in fields(cls)))

    @classmethod
    def joined(cls, pools: list[Pool]) -> Replicas:
        ensembles = np.repeat(np.arange(len(pools)), [len(pool.weights) for pool in pools])
        return cls(*(np.concatenate(parts) for parts in zip(*pools, strict=True)), ensembles)  # type: ignore[call-arg]

    def pools(self) -> list[Pool]:
        cuts = np.flatnonzero(np.diff(self.ensembles)) + 1
        arrays = self.states, self.weights, self.bins, self.labels, self.basins, self.stays, self.rows
        return list(map(Pool._make, zip(*(np.split(array, cuts) for array in arrays), strict=True)))

    def dealt(self, ensembles: int, rng: np.random.Generator) -> Replicas:
        """As many sub-ensembles, each of which is a fair sample of all these replicas, stratum by stratum."""
        strata = self.bins * (self.basins.max() + 1) + self.basins
        order = np.argsort(strata, kind="stable")
        _, firsts, counts = np.unique(strata[order], return_index=True, return_counts=True)
        totals = np.add.reduceat(self.weights[order], firsts)
        ends = np.cumsum(self.weights[order] / np.repeat(totals, counts))
        teeth = -(-counts // (int(self.ensembles[-1]) + 1))
        own = np.repeat(np.arange(len(teeth)), teeth)
        ranks = np.arange(len(own)) - (np.cumsum(teeth) - teeth)[own]
        marks = own + (ranks + rng.random((ensembles, len(teeth)))[:, own]) / teeth[own]
        rows = order[np.clip(np.searchsorted(ends, marks), firsts[own], (firsts + counts - 1)[own])].ravel()
        chosen = Replicas(**{name: array[rows] for name, array in vars(self).items()})
        chosen.weights = np.tile((totals / teeth)[own] / totals.sum() / ensembles, ensembles)
        chosen.ensembles = np.repeat(np.arange(ensembles), len(own))
        return chosen

    def by_last_basin(self) -> Integers:
        """A number for each sub-ensemble, label and last basin."""
        return (self.ensembles * 2 + self.labels) * (self.basins.max() + 1) + self.basins

    def move_to(self, bins: Integers, basins: Basins, earlier: Basins | None, arrives: bool) -> None:
        """Take these bins. Outside the cores, a replica's last basin is the one that has succeeded the `earlier`."""
        last = basins.of_bins[bins]
        if earlier is not None and earlier.number > 1 + arrives:
            at_home, shape = earlier.of_bins[self.bins] == self.basins, (2, earlier.number, basins.number)
            shared = np.zeros(shape)
            np.add.at(shared, (self.labels, self.basins, last), self.weights * at_home)
            known = (shared.sum(axis=2) > 0)[self.labels, self.basins] & (basins.in_core[bins] == 0)
            last = np.where(known, shared.argmax(axis=2)[self.labels, self.basins], last)
        self.bins, self.basins, self.stays = bins, last, np.full(len(bins), basins.rest)

    def reweight(self, steady: Floats, groups: Integers) -> None:
        """Scale each group of replicas to the weight that it has when the bins have theirs in `steady`.

        Weight would take as long as a switch to get there. No measured weight is ever rescaled.
        """
        held = np.bincount(self.bins, self.weights, len(steady))[self.bins]
        wanted = np.where(steady[self.bins] > 0, steady[self.bins], np.minimum(held, steady[steady > 0].min()))
        totals = np.bincount(groups, self.weights / held * wanted)[groups]
        weights = np.maximum(self.weights / np.bincount(groups, self.weights)[groups] * totals, LIGHTEST)
        self.weights = weights / np.bincount(self.ensembles, weights)[self.ensembles] / (self.ensembles[-1] + 1)
