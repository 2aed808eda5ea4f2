import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from webng.ensemble.control.sizing import disk_room
from webng.ensemble.pilot.planning import make_plan
from webng.ensemble.plan import Question
from webng.ensemble.settings import Settings
from webng.model.load import load_model


@pytest.mark.parametrize("ranks", [1, 64])
def test_only_cheap_segments_are_limited_by_the_disk_on_any_number_of_ranks(bngl, ranks):
    network = load_model(bngl / "schlogl.bngl")
    plan = make_plan(network, Question("run"), Settings(seed=1), network.observables, ranks)

    def room(nanoseconds):
        sampler = SimpleNamespace(
            plan=replace(plan, segment_cost=nanoseconds, segment_events=0),
            replicas=SimpleNamespace(weights=np.ones(10)),
            recorder=SimpleNamespace(summaries={"segments": np.zeros(1)}),
        )
        return disk_room(sampler, 0)

    assert 1e7 < room(500) < 1e8
    assert room(5000) == math.inf
