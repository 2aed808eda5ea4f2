"""Forks, in one segment of A -> B at a rare rate followed by B -> C."""

import numpy as np
import pytest

from webng.ensemble.records import FORKED


def fork(iteration, rate, factor, weight=1.0, count=20_000):
    return iteration(rate, factor)(np.full(count, weight), np.zeros(count, int), count)


def errors_off(rows, rate):
    in_b = rate / (1 - rate) * (np.exp(-rate) - np.exp(-1))
    exact = np.array([in_b, -np.expm1(-rate) - in_b])
    shares = np.column_stack([np.bincount(rows.parent, rows.weight * rows.coordinates[:, s]) for s in (1, 2)])
    shares /= np.bincount(rows.parent, rows.weight)[:, None]
    errors = np.minimum(shares.std(axis=0) / np.sqrt(len(shares)), 0.05 * exact)
    return np.abs(shares.mean(axis=0) - exact) / errors


@pytest.mark.parametrize("rate", [1e-9, 1e-30])
def test_forks_conserve_weight_and_sample_a_rare_reaction_without_bias(iteration, rate):
    rows = fork(iteration, rate, 0.5 / rate)
    np.testing.assert_allclose(np.bincount(rows.parent, rows.weight), 1, rtol=1e-14)
    assert (errors_off(rows, rate) < 4).all()
    assert (rows.duration == 1).all()
    assert ((rows.flags & FORKED > 0) == (rows.coordinates[:, 0] == 0)).all()


def test_a_factor_that_is_far_too_large_costs_only_variance(iteration):
    assert (errors_off(fork(iteration, 0.3, 200.0, count=6000), 0.3) < 4).all()


def test_the_lightest_replicas_do_not_fork(iteration):
    rows = fork(iteration, 0.3, 20.0, weight=2e-270)
    assert len(rows.weight) == 20_000
    assert not (rows.flags & FORKED).any()
    assert (errors_off(rows, 0.3) < 4).all()
