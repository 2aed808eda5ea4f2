import numpy as np
import pytest
from scipy import sparse

from tests.ladders import walk
from webng import chains
from webng.ensemble.learning.importance import Importance
from webng.ensemble.learning.microstates import Chain


def importance(matrix, homes, arrives):
    states, chances = np.arange(len(matrix)), sparse.coo_array(matrix)
    chain = Chain(states, matrix, chances, chances, chains.stationary(matrix), 0 * states)
    return Importance.of(chain, np.array(homes), arrives)


def three_wells():
    """At states 0, 30 and 60."""
    matrix = walk(0, 15, 0, 15, 0, 1)[:-1, :-1]
    return importance(matrix + np.diag(1 - matrix.sum(axis=1)), [0, 30, 60], False)


def test_progress_from_a_basin_is_the_height_climbed_up_its_own_barriers():
    steps = np.diff(three_wells().progress, axis=0)
    assert steps[4:13, 0] == pytest.approx(1, abs=0.15)
    assert steps[34:43, 1] == pytest.approx(1, abs=0.15)
    assert steps[17:26, 1] == pytest.approx(-1, abs=0.15)
    assert np.abs(steps[20:38, 0]).max() < 0.05
    assert steps[20:, 0].sum() == pytest.approx(np.log(2), abs=0.2)  # the slowest mode is -1, 0 and 1 in the wells


def test_replicas_are_wanted_on_the_climb_and_not_on_the_slide():
    noise = three_wells().noise[0]
    assert noise[3:14].min() > noise.max() / 3
    assert noise[22:].max() < noise.max() / 100


def test_the_rate_is_that_of_arrival():
    matrix = walk(0, 30)
    exact = chains.passage_times(matrix, np.array([30]))[0]
    assert importance(matrix, [0], True).log_rate == pytest.approx(-np.log(exact), abs=1e-6)


def test_the_climb_back_out_of_a_well_is_a_learned_coordinate():
    from_start, from_well, _ = importance(walk(0, 20, 12, 40), [0, 28], True).progress.T
    assert from_start[27] - from_start[22] < 0.2
    assert np.diff(from_well[21:26]) == pytest.approx(-1, abs=0.5)


def test_a_core_lies_half_way_down_a_deep_basin():
    shallow = three_wells().shallow
    assert shallow[9:15].all() and shallow[16:22].all()
    assert not shallow[:6].any() and not shallow[25:36].any()
