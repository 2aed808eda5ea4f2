import numpy as np
import pytest
from scipy.spatial.distance import cdist

from webng.ensemble.bins import voronoi


@pytest.mark.parametrize("dimensions", [1, 2, 5, 16])
def test_nearest_agrees_with_scipy(dimensions):
    rng = np.random.default_rng(dimensions)
    points, nodes = rng.random((700, dimensions), np.float32), rng.random((40, dimensions), np.float32)
    assert (voronoi.nearest(points, nodes) == cdist(points, nodes).argmin(axis=1)).all()


def test_each_new_node_is_the_farthest_point():
    points = np.random.default_rng(0).random((500, 3), np.float32)
    chosen = voronoi.farthest_points(points, 20, 7)
    assert chosen[0] == 7
    for count in range(1, 20):
        assert chosen[count] == cdist(points, points[chosen[:count]]).min(axis=1).argmax()


def test_no_node_is_repeated():
    points = np.repeat(np.eye(3, dtype=np.float32), 10, axis=0)
    assert len(voronoi.farthest_points(points, 20, 0)) == 3
