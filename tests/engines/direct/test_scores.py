"""Scores against the likelihood of a path, written out."""

import numpy as np
import pytest

from webng.engines.direct import DirectEngine
from webng.engines.direct.scores import TOOK_THE_FORK, UNIT
from webng.model.formulas.expression import Constant
from webng.model.load import load_model

COUNT = 200


def advance(engine, states, duration):
    return engine.advance(states, np.arange(COUNT, dtype=np.uint64), np.full(COUNT, duration), np.full(COUNT, -1))


def test_a_score_is_the_events_less_their_mean_and_restarts_with_each_segment(write_model):
    engine = DirectEngine(load_model(write_model({"X": 0}, ["0 -> X() 3"])), slopes=[{0: Constant(2.0)}])
    first = advance(engine, np.zeros((COUNT, 4), np.int64), 5.0).states
    second = advance(engine, first, 2.0).states
    assert first[:, 1] * UNIT == pytest.approx(2 * (first[:, 0] - 15), abs=1e-6)
    assert second[:, 1] * UNIT == pytest.approx(2 * (second[:, 0] - first[:, 0] - 6), abs=1e-6)


def test_a_boosted_reaction_counts_at_its_own_rate_and_only_for_the_child(write_model):
    network = load_model(write_model({"X": 0}, ["0 -> X() 0.01"]))
    engine = DirectEngine(network, boosts={0: 1e4}, slopes=[{0: Constant(1.0)}])
    forks = advance(engine, np.zeros((COUNT, 4), np.int64), 5.0)
    children = forks.states + np.array([1, 0, 0, TOOK_THE_FORK])
    assert advance(engine, forks.states, 0.0).states[:, 1] * UNIT == pytest.approx(-0.01 * forks.elapsed, abs=1e-8)
    assert advance(engine, children, 0.0).states[:, 1] * UNIT == pytest.approx(1 - 0.01 * forks.elapsed, abs=1e-8)
