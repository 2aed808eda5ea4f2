import numpy as np

from webng.engines.choose import make_engine
from webng.ensemble.forks import Forker
from webng.model.load import load_model


def fork(write_model, rate, factor, weight=1.0, count=20_000):
    """One segment of A -> B at a rare rate, followed by B -> C at rate 1."""
    network = load_model(write_model({"A": 1, "B": 0, "C": 0}, [f"A() -> B() {rate}", "B() -> C() 1"]))
    boosts = {0: factor}
    forker = Forker(network, make_engine(network, "direct"), make_engine(network, "direct", (), boosts), boosts)
    states = np.tile(np.array(network.initial), (count, 1))
    keys = np.arange(count, dtype=np.uint64)
    return forker(states, keys, np.ones(count), np.full(count, -1), np.zeros(count), np.full(count, weight))


def errors_off(paths, rate):
    in_b = rate / (1 - rate) * (np.exp(-rate) - np.exp(-1))
    exact = np.array([in_b, -np.expm1(-rate) - in_b])
    shares = np.column_stack([np.bincount(paths.origin, paths.share * paths.states[:, s]) for s in (1, 2)])
    return np.abs(shares.mean(axis=0) - exact) / (shares.std(axis=0) / np.sqrt(len(shares)))


def test_forks_conserve_weight_and_sample_a_rare_reaction_without_bias(write_model):
    paths = fork(write_model, 1e-9, 5e8)
    np.testing.assert_allclose(np.bincount(paths.origin, paths.share), 1, rtol=1e-14)
    assert (errors_off(paths, 1e-9) < 4).all()
    assert (paths.elapsed == 1).all()


def test_a_factor_that_is_far_too_large_costs_only_variance(write_model):
    assert (errors_off(fork(write_model, 0.3, 200.0, count=3000), 0.3) < 4).all()


def test_the_lightest_replicas_do_not_fork(write_model):
    paths = fork(write_model, 0.3, 20.0, weight=1e-280)
    assert (paths.share == 1).all()
    assert (errors_off(paths, 0.3) < 4).all()
