from functools import reduce

import numpy as np
import pytest

from webng.ensemble.lessons import spectral_lesson
from webng.ensemble.moves import Chain, Moves


def switches(*timescales):
    """The chain of independent two-way switches, with one move for each entry of its matrix."""
    flips = [1 / (2 * timescale) for timescale in timescales]
    matrix = reduce(np.kron, [np.array([[1 - flip, flip], [flip, 1 - flip]]) for flip in flips])
    start, end = np.nonzero(matrix)
    states, zeros, weight = np.arange(len(matrix)), np.zeros(len(start), int), matrix[start, end]
    moves = Moves(states[:, None], 0 * states, start, end, zeros > 0, weight, weight, zeros + 1.0, zeros)
    return Chain(moves, states, 0 * states)


@pytest.mark.parametrize(("relaxation", "basins"), [(100, 2), (6, 4)])
def test_a_process_that_outlasts_the_relaxation_gets_a_cut_without_a_gap(relaxation, basins):
    lesson = spectral_lesson(switches(1000, 20, 12), relaxation)
    assert [len(basin) for basin in lesson.basins] == [8 // basins] * basins
    assert lesson.progress.shape == (8, basins - 1)
