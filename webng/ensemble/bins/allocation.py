"""How replicas are shared among the bins, and which basin each one last rested in."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from webng.arrays import Floats, Integers
from webng.jit import inline

IN_CORE = 0.9


class Basins(NamedTuple):
    """The basins of each label, over bins. Replicas that last rested in different ones are never merged.

    Weight takes as long to settle between basins as a switch does, but the replicas that left one basin only
    scale with the weight there. So sums that are kept apart by the last basin are free of that error.
    """

    of_bins: Integers
    in_core: Integers
    """1 for a bin that lies deep in its basin."""
    rest: int
    """A replica in a core has come to rest if it has been in that basin for this many iterations."""
    number: int
    """The most basins of any label. Where replicas arrive, the last stands for the region that they came from."""

    @classmethod
    def of(cls, members: Floats, rest: int, arrives: bool) -> Basins:
        """`members` is, by basin and bin, the chance of coming to that basin first."""
        return cls(
            members.argmax(axis=0), (members.max(axis=0) > IN_CORE).astype(np.int64), rest, len(members) + arrives
        )

    @classmethod
    def single(cls, bins: int) -> Basins:
        return cls(np.zeros(bins, np.int64), np.ones(bins, np.int64), 1, 1)


@inline
def follow(basins: Basins, last: int, stay: int, start: int, end: int, arrived: bool) -> tuple[int, int]:
    """A replica's last basin, and its stay in the present one, after a segment from bin `start` to bin `end`."""
    if arrived:
        return basins.number - 1, 0
    stay = stay + 1 if basins.of_bins[start] == basins.of_bins[end] else 1
    return basins.of_bins[end] if stay >= basins.rest and basins.in_core[end] else last, stay


class Allocation(NamedTuple):
    """A bin of weight W whose n replicas each change the estimate with standard deviation v adds W²v²/n to its
    variance, and the sum over bins is least when n is proportional to Wv.
    """

    importance: Floats
    """v, by stage of a sweep, last basin and bin."""
    shares: Floats
    """By label and last basin, the share of the replicas that are placed by importance. The rest spread evenly."""
    sizes: Floats
    """By stage, a factor on the number of replicas."""
    thrift: Floats
    """By bin, a factor on its claim to them."""

    @classmethod
    def of(cls, importance: Floats, shares: Floats) -> Allocation:
        return cls(np.array(importance), np.array(shares), np.ones(len(importance)), np.ones(importance.shape[2]))

    @classmethod
    def even(cls, bins: int) -> Allocation:
        return cls.of(np.zeros((1, 1, bins)), np.zeros((2, 1)))

    def with_costs(self, costs: Floats, weights: Floats) -> Allocation:
        """Where a segment costs c, n is best in proportion to Wv/√c. `weights` are by label, last basin and bin."""
        thrift, noise = np.sqrt(costs.min() / costs), weights * self.importance.mean(axis=0) + np.finfo(float).tiny
        shares = self.shares * (noise @ thrift) / noise.sum(axis=2)
        return self._replace(shares=shares * self.shares.sum() / shares.sum(), thrift=thrift)
