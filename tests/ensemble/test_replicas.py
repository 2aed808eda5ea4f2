import numpy as np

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
