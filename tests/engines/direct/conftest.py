from collections import Counter

import numpy as np
import pytest

from webng.engines.base import UNWATCHED
from webng.engines.direct import DirectEngine
from webng.model.formulas.expression import Constant
from webng.model.network import Network, Reaction


@pytest.fixture(scope="session")
def network():
    """Build a network of one-letter species from (reactants, products, rate) rows, such as ("AA", "B", 2)."""

    def build(initial, *rows):
        names = list(initial)
        reactions = []
        for left, right, rate in rows:
            change = Counter(map(names.index, right.upper()))
            change.subtract(map(names.index, left.upper()))
            counted = tuple(names.index(each) for each in left if each.isupper())  # not those in lower case
            law = Constant(rate) if isinstance(rate, int | float) else rate
            steps = tuple(sorted(pair for pair in change.items() if pair[1]))
            reactions.append(Reaction(f"{left}->{right}", law, counted, steps))
        return Network("test", tuple(names), tuple(initial.values()), tuple(reactions), {})

    return build


@pytest.fixture(params=["lanes", "sparse"])
def kernel(request):
    return request.param


@pytest.fixture(scope="session")
def simulate():
    """Run copies of the initial state, with consecutive keys."""

    def run(network, kernel, duration, runs=20_000, regions=(), boosts=None, start=0.0):
        return DirectEngine(network, regions, boosts, kernel).advance(
            np.tile(np.array(network.initial, np.int64), (runs, 1)),
            np.arange(runs, dtype=np.uint64),
            np.full(runs, duration),
            np.full(runs, 0 if regions else UNWATCHED),
            np.full(runs, start),
        )

    return run
