import numpy as np

from webng.ensemble.bins.allocation import Basins
from webng.ensemble.replicas import Replicas


def test_each_sub_ensemble_is_dealt_a_fair_sample_of_every_bin():
    weights, bins = np.array([0.5, 0.01, 0.2, 0.04, 0.25, 1e-40, 3e-40, 1e-99]), np.array([0, 0, 1, 0, 1, 2, 2, 3])
    given = {"states": np.arange(8)[:, None], "weights": weights, "bins": bins, "ensembles": np.arange(8) // 4}
    pools = Replicas.of(given).dealt(4000, np.random.default_rng(1)).pools()
    assert len(pools) == 4000
    for pool in pools[:8]:
        np.testing.assert_allclose(4000 * np.bincount(pool.bins, pool.weights), np.bincount(bins, weights), rtol=1e-12)
    kept = np.array([4000 * np.bincount(pool.states[:, 0], pool.weights, 8) / weights for pool in pools])
    assert (np.abs(kept.mean(axis=0) - 1) < 4 * kept.std(axis=0) / np.sqrt(4000) + 1e-9).all()


def test_a_visitor_keeps_its_last_basin_in_new_bins_until_it_reaches_a_core():
    arrays = {"states": np.zeros((4, 1), int), "weights": np.full(4, 0.25), "bins": np.array([0, 1, 1, 1])}
    replicas = Replicas.of(arrays | {"basins": np.array([0, 0, 0, 1])})
    earlier = Basins(np.array([0, 1]), np.array([1, 0]), 1, 2)
    renumbered = Basins(np.array([1, 0, 0]), np.array([1, 0, 1]), 1, 2)
    replicas.move_to(np.array([0, 1, 2, 1]), renumbered, earlier, arrives=False)
    assert replicas.basins.tolist() == [1, 1, 0, 0]
    dealt = replicas.dealt(2, np.random.default_rng(1))
    assert sorted(zip(dealt.bins[:4].tolist(), dealt.basins[:4].tolist(), strict=True)) == [
        (0, 1),
        (1, 0),
        (1, 1),
        (2, 0),
    ]
