import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from webng.ensemble.resample import LIGHTEST, best_targets, even_targets, resample


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    st.lists(st.tuples(st.floats(-250, 0), st.integers(0, 4)), min_size=1, max_size=60),
    st.integers(1, 20),
    st.floats(0, 1, exclude_max=True),
)
def test_each_bin_keeps_its_weight_and_gets_its_target(replicas, target, offset):
    weights = 10.0 ** np.array([exponent for exponent, _ in replicas])
    cells = np.array([cell for _, cell in replicas])
    totals = np.bincount(cells, weights, 5)
    targets = even_targets(totals[None], target)[0]
    rows, new = resample(weights, cells, totals, targets, np.full(5, offset))
    assert (np.bincount(cells[rows], minlength=5) == np.where(totals > 0, target, 0)).all()
    np.testing.assert_allclose(np.bincount(cells[rows], new, 5), totals, rtol=1e-14)


def test_every_replica_keeps_its_weight_on_average():
    weights = np.array([0.5, 0.01, 0.2, 0.04, 0.15, 0.1])
    cells = np.array([0, 0, 1, 0, 1, 1])
    totals, rng = np.bincount(cells, weights), np.random.default_rng(1)
    draws = [resample(weights, cells, totals, np.array([2, 7]), rng.random(2)) for _ in range(20_000)]
    kept = np.array([np.bincount(rows, new, 6) for rows, new in draws])
    errors = kept.std(axis=0) / np.sqrt(len(kept))
    assert (np.abs(kept.mean(axis=0) - weights) < 4 * errors).all()


def test_splitting_stops_short_of_underflow():
    assert even_targets(np.array([[1.0, 3.5 * LIGHTEST, 0.1 * LIGHTEST, 0.0]]), 50).tolist() == [[50, 3, 1, 0]]


def test_replicas_are_dealt_among_sub_ensembles():
    assert (even_targets(np.ones((8, 5)), 100).sum(axis=0) == 100).all()


def test_replicas_go_where_weight_times_importance_is_large_and_no_bin_is_emptied():
    totals = np.array([[1.0, 1e-6, 1e-9, 1e-30, 1e-30]])
    targets = best_targets(totals, 100, np.array([1e-9, 1.0, 0.0, 1.0, 1.0]), np.array([0, 0, 0, 1, 1]), 0.25)[0]
    assert targets.tolist() == [25, 250, 25, 100, 100]
