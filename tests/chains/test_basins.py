"""Basins on the way to a target, in walks over landscapes whose wells are known."""

import numpy as np
import pytest

from tests.ladders import walk
from webng import chains


def homes_of(matrix, lasting=25):
    return chains.basin_homes(matrix, chains.stationary(matrix), lasting, np.array([len(matrix) - 1])).tolist()


@pytest.mark.parametrize(
    ("turns", "floors"),
    [
        ((0, 40), [0]),
        ((0, 20, 19, 40), [0]),
        ((0, 20, 12, 40), [0, 28]),
        ((0, 30, 14, 20), [0, 46]),
        ((0, 20, 12, 30, 21, 40), [0, 28, 55]),
    ],
)
def test_only_wells_that_hold_their_weight_are_found(turns, floors):
    assert sorted(homes_of(walk(*turns))) == floors


def test_basins_part_at_the_top_of_the_barrier():
    matrix = walk(0, 20, 12, 40)
    basins = chains.committors(matrix[:-1, :-1], list(np.array(homes_of(matrix))[:, None])).argmax(axis=1)
    assert not basins[:20].any()
    assert basins[21:].all()


def test_a_basin_lasts_if_its_passage_time_to_a_likelier_state_is_long():
    matrix = walk(0, 20, 12, 40)
    weights = chains.stationary(matrix)
    time = chains.passage_times(matrix, np.flatnonzero(weights > weights[28]))[28]
    assert homes_of(matrix, 0.9 * time) == [0, 28]
    assert homes_of(matrix, 1.1 * time) == [0]
