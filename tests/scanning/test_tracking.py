"""Phenotypes keep their identity from point to point."""

import numpy as np
import pytest

from webng.scanning.tracking import follow


@pytest.mark.parametrize(
    ("means", "tracks"),
    [
        ([[700], [90, 560], [80]], [[0], [1, 0], [1]]),
        ([[10, 100], [100, 12]], [[0, 1], [1, 0]]),
        ([[10, 100], [50, 500]], [[0, 1], [0, 1]]),
        ([[10, 100], [105, 300]], [[0, 1], [1, 2]]),
        ([[10, 100], [100], [100, 300]], [[0, 1], [1], [1, 2]]),
        ([[10, 100], [100], [11, 100]], [[0, 1], [1], [0, 1]]),
    ],
    ids=["one two one", "reordered", "all rise", "one goes as one comes", "one comes later", "one is missed once"],
)
def test_along_one_parameter(means, tracks):
    assert follow([np.array(each, float)[:, None] for each in means], np.arange(len(means))[:, None]) == tracks


def test_both_neighbours_in_a_grid_count():
    means = [[85, 560], [600], [72, 450], [175, 500]]
    places = np.array([[0, 0], [0, 1], [1, 0], [1, 1]])
    assert follow([np.array(each, float)[:, None] for each in means], places) == [[0, 1], [1], [0, 1], [0, 1]]
