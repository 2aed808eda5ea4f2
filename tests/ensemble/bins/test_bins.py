from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from webng.ensemble.bins.bins import Bins, around
from webng.ensemble.bins.smooth import SmoothFit
from webng.ensemble.bins.space import Space


def truth(x):
    return 20 * np.tanh(x[:, :1] - x[:, 1:2])


def test_a_smooth_function_is_fitted_through_noise():
    rng = np.random.default_rng(0)
    points, others = rng.random((400, 4)), rng.random((1500, 4), np.float32)
    fit = SmoothFit.of(points, truth(points) + rng.normal(0, 0.5, (400, 1)), np.ones(400), rng)
    assert (fit(others) - truth(others)).std() < 0.5


def test_a_fit_is_level_beyond_the_range_of_its_values():
    points = np.linspace(-1, 1, 200)[:, None]
    fit = SmoothFit.of(points, points * [1, -2], np.ones(200), np.random.default_rng(1))
    assert fit(points) == pytest.approx(points * [1, -2], abs=0.02)
    assert (np.abs(fit(50 * points)) <= [1.001, 2.001]).all()


@pytest.mark.parametrize("dimensions", [2, 5, 16])
@pytest.mark.parametrize("timed", [False, True])
def test_a_replica_is_in_the_bin_of_its_label_s_nearest_node_whatever_its_batch(dimensions, timed):
    rng = np.random.default_rng(dimensions)
    counts, labels = rng.integers(0, 100, (700, dimensions)).astype(np.float32), rng.integers(2, size=700)
    inputs = rng.random((200, dimensions + timed))
    fits = tuple(SmoothFit.of(inputs, sign * truth(inputs) / 20, np.ones(200), rng) for sign in (1, -1))
    space = Space(np.arange(dimensions), np.full(dimensions, 0.1, np.float32), True, fits, timed)
    nodes = [space.points(rng.random((20, dimensions)) * 100, label, 0.25) for label in range(2)]
    bins = around(space, nodes, [np.zeros((20, dimensions))] * 2)
    nearest = [20 * label + cdist(space.points(counts, label, 0.25), nodes[label]).argmin(axis=1) for label in range(2)]
    expected = np.choose(labels, nearest)
    for _ in ("computed", "remembered"):
        np.testing.assert_array_equal(bins.assign(counts, labels, 0.25), expected)
    for fresh in (replace(bins), Bins.from_bundle(bins.to_bundle())):
        np.testing.assert_array_equal(fresh.assign(counts[3::7], labels[3::7], 0.25), expected[3::7])
