from functools import reduce

import numpy as np
import pytest

from webng.ensemble.bins.smooth import Guide
from webng.ensemble.learning.importance import spectral_lesson
from webng.ensemble.learning.transitions import Chain, Moves


def switches(*timescales):
    """The chain of independent two-way switches."""
    flips = [1 / (2 * timescale) for timescale in timescales]
    return chain_of(reduce(np.kron, [np.array([[1 - flip, flip], [flip, 1 - flip]]) for flip in flips]))


def chain_of(matrix):
    """With one move for each entry of the matrix."""
    start, end = np.nonzero(matrix)
    states, zeros, weight = np.arange(len(matrix)), np.zeros(len(start), int), matrix[start, end]
    moves = Moves(states[:, None], 0 * states, start, end, zeros > 0, weight, weight, zeros + 1.0, zeros)
    return Chain(moves, states, 0 * states)


@pytest.mark.parametrize(
    ("relaxation", "early", "basins"), [(100, True, 2), (6, True, 4), (6, False, 2), (3, False, 4)]
)
def test_a_process_that_outlasts_the_relaxation_gets_a_cut_without_a_gap(relaxation, early, basins):
    lesson = spectral_lesson(switches(1000, 20, 12), relaxation, early)
    assert [len(basin) for basin in lesson.basins] == [8 // basins] * basins
    assert lesson.progress.shape == (8, basins - 1)


def test_each_cut_s_coordinate_spans_only_its_own_barrier():
    """A walk over three wells, at states 0, 30 and 60, with a rise of one unit a state."""
    rises = np.tile(np.repeat([1, -1], 15), 2)
    matrix = (np.diag(np.minimum(1, np.exp(-rises)), 1) + np.diag(np.minimum(1, np.exp(rises)), -1)) / 2
    lesson = spectral_lesson(chain_of(matrix + np.diag(1 - matrix.sum(axis=1))), 10, False)
    moving = np.abs(np.diff(np.clip(lesson.progress, *lesson.limits), axis=0)) > 0.5
    assert sorted(np.array([moving[:30].sum(axis=0), moving[30:].sum(axis=0)]).T.tolist()) == [
        [0, pytest.approx(29, abs=1)],
        [pytest.approx(29, abs=1), 0],
    ]


def test_a_slide_that_no_transition_climbs_is_not_on_a_climb():
    """Two states swap along one-way roads: ten steps up, each with a slip back, and then ten steps down."""
    matrix = np.zeros((40, 40))
    for state in range(40):
        step = state % 20
        matrix[state, (state + 1) % 40] = 0.1 if step < 10 else 0.5
        if step:
            matrix[state, state - 1] = 0.5 if step < 10 else 0.01
    climbs = spectral_lesson(chain_of(matrix + np.diag(1 - matrix.sum(axis=1))), 10, False).climbs.reshape(2, 20)
    assert (climbs[:, :10] == 1).all()
    assert (climbs[:, 15:] < 0.01).all()


def test_a_clamped_guide_is_level_beyond_its_limits():
    points = np.linspace(-3, 3, 200, dtype=np.float32)[:, None]
    guide = Guide.fit(points, points * [1, -2], np.random.default_rng(1))
    low, high = np.array([-1.0, 0.5]), np.array([2.0, 4.0])
    assert guide.clamped(low, high)(points) == pytest.approx(np.clip(guide(points), low, high), abs=1e-5)
