import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from webng.ensemble.bins.allocation import Allocation, Basins
from webng.ensemble.iteration.resample import LIGHTEST


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    st.lists(st.tuples(st.floats(-250, 0), st.integers(0, 4)), min_size=1, max_size=60),
    st.integers(1, 20),
    st.integers(0, 2**64 - 1),
)
def test_each_bin_keeps_its_weight_and_gets_its_target(plain_iteration, replicas, target, key):
    weights = 10.0 ** np.array([exponent for exponent, _ in replicas])
    cells = np.array([cell for _, cell in replicas])
    totals, rows = np.bincount(cells, weights, 5), plain_iteration(weights, cells, target, key)
    assert (rows.start_bin == cells[rows.parent]).all()
    assert (np.bincount(rows.start_bin, minlength=5) == np.where(totals > 0, target, 0)).all()
    np.testing.assert_allclose(np.bincount(rows.start_bin, rows.weight, 5), totals, rtol=1e-14)


def test_every_replica_keeps_its_weight_on_average(plain_iteration):
    weights, cells = np.array([0.5, 0.01, 0.2, 0.04, 0.15, 0.1]), np.array([0, 0, 1, 0, 1, 1])
    draws = [plain_iteration(weights, cells, 2.5, key) for key in range(5000)]
    kept = np.array([np.bincount(rows.parent, rows.weight, 6) for rows in draws])
    errors = kept.std(axis=0) / np.sqrt(len(kept))
    assert (np.abs(kept.mean(axis=0) - weights) < 4 * errors).all()
    assert abs(np.mean([len(rows.weight) for rows in draws]) - 5) < 4 * np.sqrt(0.5 / len(draws))


def test_splitting_stops_short_of_underflow(plain_iteration):
    rows = plain_iteration(np.array([1.0, 3.5 * LIGHTEST, 0.1 * LIGHTEST]), np.arange(3), 50)
    assert np.bincount(rows.start_bin, minlength=4).tolist() == [50, 3, 1, 0]


def test_replicas_go_where_weight_times_importance_is_large_and_no_bin_is_emptied(iteration):
    allocation = Allocation.of(np.array([[[1e-15, 1.0, 0.0, 1.0, 2e24]]]), np.array([[0.75], [0]]))
    run = iteration(learned=(Basins.single(5), allocation))
    rows = run(np.array([1.0, 1e-6, 1e-9, 1e-30, 1e-30]), np.arange(5), 100)
    assert np.bincount(rows.start_bin).tolist() == [25, 150, 25, 25, 275]
