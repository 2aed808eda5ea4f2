from dataclasses import replace
from functools import lru_cache

import numpy as np
import pytest

from webng.ensemble.bins.bins import own_bins
from webng.ensemble.pilot.planning import make_plan
from webng.ensemble.plan import Question
from webng.ensemble.records import EXPLORE
from webng.ensemble.replicas import Replicas
from webng.ensemble.settings import Settings
from webng.ensemble.worker import Carried, Task, Worker
from webng.model.load import load_model


@pytest.fixture(scope="session")
def iteration(tmp_path_factory):
    """Prepare one iteration, of length 1 and in five bins, of A -> B at `rate` followed by B -> C at rate 1.

    That takes the weight and the bin of each replica, all in A, and gives the rows of their segments.
    """

    def prepare(rate=0.3, factor=None, learned=None):
        path = tmp_path_factory.mktemp("iteration") / "steps.bngl"
        observables = "".join(f"Molecules {name.lower()} {name}()\n" for name in "ABC")
        path.write_text(
            f"begin seed species\nA() 1\nB() 0\nC() 0\nend seed species\nbegin observables\n{observables}"
            f"end observables\nbegin reaction rules\nA() -> B() {rate}\nB() -> C() 1\nend reaction rules\n"
        )
        network, settings = load_model(path), Settings(seed=1, tau=1, ensembles=1, edges={"c": [1, 2, 3, 4]})
        plan = make_plan(network, Question("run"), settings, network.observables)
        worker = Worker()
        worker.use_engine(network.net_text, "direct", [], 0)
        boosts = [(0, factor)] if factor else []
        use_replicas = lru_cache(1)(lambda count: worker.use_plan(replace(plan, boosts=boosts, explorers=count)))
        use_replicas(1)
        worker.use_bins(replace(own_bins(plan, settings, 1), learned=learned).to_bundle())

        def run(weights, bins, replicas, key=1):
            states, rows = np.tile(network.initial, (len(weights), 1)), np.arange(len(weights))
            (pool,) = Replicas.of({"states": states, "weights": weights, "bins": bins, "rows": rows}).pools()
            use_replicas(replicas)
            worker.run(Task(0, Carried(pool, None), np.uint64(key), 0, 0, 1, EXPLORE, False))
            return worker._rows[0]

        return run

    return prepare


@pytest.fixture(scope="session")
def plain_iteration(iteration):
    return iteration()
