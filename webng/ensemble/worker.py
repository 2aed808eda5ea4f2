"""What each thread or rank does with its share of the replicas: propagate, fork, and assign bins."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from webng.arrays import Booleans, Floats, Integers, Keys, States
from webng.engines.base import ARRIVED, UNWATCHED, Engine
from webng.engines.choose import make_engine
from webng.ensemble.bins.bins import Bins
from webng.ensemble.forks import Forker, Paths, unforked
from webng.ensemble.modes import Mode, mode_of
from webng.ensemble.plan import Plan, Question
from webng.ensemble.records import ARRIVAL, FORKED, Bundle
from webng.ensemble.settings import BinFunction
from webng.model.net.reader import parse_net
from webng.model.network import Network
from webng.model.regions.region import parse_region
from webng.parallel.executor import Arrays

ADVANCE, PROPAGATE = range(2)

LOOKS_PER_SEGMENT = 10
"""How often an engine that cannot test regions after every event looks at them."""


@dataclass(frozen=True)
class Cores:
    """Regions that are phenotypes: for each label, the bins of an earlier run in which it arrives."""

    bins: Bins
    arriving: Booleans

    def to_bundle(self) -> Bundle:
        bundle = self.bins.to_bundle()
        return Bundle(bundle.values, {**bundle.arrays, "arriving": self.arriving.astype(np.uint8)})

    @classmethod
    def from_bundle(cls, bundle: Bundle, function: BinFunction | None = None) -> Cores:
        return cls(Bins.from_bundle(bundle, function), bundle.arrays["arriving"].astype(bool))

    def reached(self, coordinates: Floats, labels: Integers) -> Booleans:
        return self.arriving[labels, self.bins.assign(coordinates, np.zeros_like(labels))]


def engine_order(network: Network, engine: str, regions: list[str], watch_interval: float) -> Bundle:
    """Have the workers build an engine. `regions` are conditions, in the order that `watch` counts them."""
    values = {"net": network.net_text, "engine": engine, "regions": regions, "interval": watch_interval}
    return Bundle({"order": "engine", **values}, {})


def plan_order(plan: Plan) -> Bundle:
    return Bundle({"order": "plan", "plan": plan.to_json()}, {})


def bins_order(bins: Bins | Cores) -> Bundle:
    bundle = bins.to_bundle()
    return Bundle({"order": "bins" if isinstance(bins, Bins) else "cores", **bundle.values}, bundle.arrays)


def _watched(question: Question) -> Integers:
    """For each label, the engine's index of the region that it heads for."""
    conditions = question.conditions
    ends = question.target, question.source
    return np.array([conditions.index(end) if end in conditions else UNWATCHED for end in ends])


class Propagator:
    """The worker. It is told its engine first, then the plan, then each set of bins."""

    engine: Engine
    _mode: Mode
    _bins: Bins

    def __init__(self, bin_function: BinFunction | None = None) -> None:
        self._bin_function = bin_function
        self._forker: Forker | None = None
        self._cores: Cores | None = None

    def configure(self, bundle: Bundle) -> None:
        values = bundle.values
        match values["order"]:
            case "engine":
                self._network = parse_net(values["net"])
                self._regions = [parse_region(text, self._network) for text in values["regions"]]
                self.engine = make_engine(self._network, values["engine"], self._regions, None, values["interval"])
            case "plan":
                plan = Plan.from_json(values["plan"])
                self._mode = mode_of(plan)
                self._project = plan.projection(len(self._network.species))
                self._watch = _watched(plan.question)
                if boosts := dict(plan.boosts):
                    boosted = make_engine(self._network, plan.engine, self._regions, boosts)
                    self._forker = Forker(self._network, self.engine, boosted, boosts)
            case "bins":
                self._bins = Bins.from_bundle(bundle, self._bin_function)
            case "cores":
                self._cores = Cores.from_bundle(bundle, self._bin_function)

    def work(self, task: int, rows: Arrays) -> Arrays:
        return self._advance(*rows) if task == ADVANCE else self._propagate(*rows)

    def _advance(
        self, index: Integers, states: States, keys: Keys, durations: Floats, watch: Integers, start: Floats
    ) -> Arrays:
        """Conventional simulation."""
        paths = unforked(self.engine, states, keys, durations, watch, start)
        return index, paths.states, paths.elapsed, paths.stop == ARRIVED, paths.events, paths.breaches

    def _propagate(
        self, index: Integers, states: States, keys: Keys, labels: Integers, weights: Floats, start: Floats
    ) -> Arrays:
        """One segment of each replica, and of each child that it forks. Counts are clipped to the type they came in."""
        arguments = states.astype(np.int64), keys, self._mode.durations(labels), self._watch[labels], start
        paths: Paths = self._forker(*arguments, weights) if self._forker else unforked(self.engine, *arguments)
        labels = labels[paths.origin]
        coordinates = self._project(paths.states)
        arrived = paths.stop == ARRIVED
        if self._cores is not None:
            arrived |= self._cores.reached(coordinates, labels)
        labels = labels ^ arrived
        flags = (ARRIVAL * arrived + FORKED * paths.forked).astype(np.uint8)
        bins = self._bins.assign(coordinates, labels)
        costs = paths.elapsed, paths.simulated, paths.events, paths.breaches
        ends = np.minimum(paths.states, np.iinfo(states.dtype).max, out=np.empty_like(paths.states, states.dtype))
        return index[paths.origin], ends, paths.share, labels, flags, coordinates, bins, *costs
