"""The engines that take one network through the segments of a plan."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from webng.engines.base import Engine
from webng.engines.choose import make_engine
from webng.engines.events import by_the_clock, eventful_steps
from webng.ensemble.modes import mode_of
from webng.ensemble.plan import Plan
from webng.model.network import Network, Region

QUIET = 2
"""Where the pair of engines without events stands, for the segments in which the clock sets off none."""


class Propagators:
    """A natural and a boosted engine, and for timed events a second such pair."""

    def __init__(self, network: Network, name: str, regions: Sequence[Region], interval: float) -> None:
        self._network, self._name, self._regions = network, name, regions
        self.engines: list[Engine] = [make_engine(network, name, regions, None, interval)] * 2
        self._boosts: dict[int, float] | None = None
        self._tau = 0.0

    def follow(self, plan: Plan) -> Propagators:
        sweep = mode_of(plan).sweep
        timed = bool(sweep) and by_the_clock(self._network)
        if self._tau != plan.tau:
            self._tau, self._eventful = plan.tau, eventful_steps(self._network, plan.tau, sweep) if timed else None
        if self._boosts != (boosts := dict(plan.boosts)):
            self._boosts = boosts
            self.engines[1] = (
                make_engine(self._network, self._name, self._regions, boosts) if boosts else self.engines[0]
            )
            quiet = replace(self._network, events=())
            self.engines[QUIET:] = [
                make_engine(quiet, "direct", self._regions, each) for each in (None, boosts) if timed
            ]
            self.native = np.array([getattr(each, "native", (0,) * 4) for each in self.engines], np.int64)
        return self

    @property
    def see_exits(self) -> bool:
        """Whether the engines tell when a replica left its region. Otherwise only the ends of segments show it."""
        return bool(self.native[0, 0])

    def next_pair(self, step: int, wanted: int) -> tuple[int, int]:
        """The natural engine of this step, and for how many iterations that holds."""
        if self._eventful is None:
            return 0, wanted
        ahead = self._eventful[step if step < len(self._eventful) else 0 :]
        return 0 if ahead[0] else QUIET, int(np.append(ahead != ahead[0], True).argmax())
