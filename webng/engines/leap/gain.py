"""Whether leaps would clearly beat the direct engine, judged from event counts alone."""

import numpy as np

from webng.engines.base import UNWATCHED
from webng.engines.leap.engine import STEP_COST, LeapEngine, segment_cost
from webng.engines.leap.split import Split, constant_rate, split, why_not
from webng.model.formulas.evaluate import propensities
from webng.model.network import Network

MARGIN = 2.0
"""How many times faster leaps must look."""
_LEAST_STEPS = 20
"""About the least that leaps spend on a lifetime of the leaped species."""
_REPLICAS, _ROUNDS, _MOST_STEPS = 4, 16, 2000


def _direct_cost(network: Network) -> float:
    """Nanoseconds for one event of the direct engine, roughly."""
    return float(np.clip(0.4 * len(network.reactions), 5, 35))


def _most_turnover(network: Network, parts: Split) -> float:
    """A limit on the births and deaths in a lifetime of the leaped species, where one is plain to see."""
    reactions = network.reactions
    if any(sum(n for s, n in reactions[index].change if s not in parts.decays) > 0 for index in parts.slow):
        return np.inf
    if any(sum(n for s, n in reactions[index].change if s in parts.decays) > 2 for index in parts.slow):
        return np.inf
    slow_molecules = sum(count for species, count in enumerate(network.initial) if species not in parts.decays)
    levels = {species: float(network.initial[species]) for species in parts.decays}
    for index in parts.births:
        rate, made = constant_rate(reactions[index]), reactions[index].change[0][0]
        if rate is None:
            return np.inf
        level = rate * float(slow_molecules) ** len(reactions[index].reactants) / parts.decays[made]
        levels[made] = max(levels[made], level)
    return 2 * sum(levels.values())


def gains(network: Network) -> bool:
    """Whether the network qualifies, and a short trial from its initial state costs clearly less by leaps.

    Networks whose counts are plainly too low are turned down first, which spares compiling the kernel.
    """
    if why_not(network):
        return False
    parts, direct_cost = split(network), _direct_cost(network)
    if _most_turnover(network, parts) * direct_cost < MARGIN * _LEAST_STEPS * STEP_COST:
        return False
    engine = LeapEngine(network)
    states = np.tile(network.initial, (_REPLICAS, 1))
    lifetimes, watch = np.full(_REPLICAS, 1 / min(parts.decays.values())), np.full(_REPLICAS, UNWATCHED)
    steps = events = 0.0
    for keys in np.arange(_ROUNDS * _REPLICAS, dtype=np.uint64).reshape(_ROUNDS, _REPLICAS):
        end = engine.advance_within(_MOST_STEPS, states, keys, lifetimes, watch)
        states = end.states
        steps += end.events.sum()
        events += propensities(network, states).sum(axis=1) @ end.elapsed
    return bool(events * direct_cost > MARGIN * (steps * STEP_COST + _ROUNDS * _REPLICAS * segment_cost(network)))
