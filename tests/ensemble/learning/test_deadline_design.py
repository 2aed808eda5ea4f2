"""Bins for a deadline must not merge promising replicas away."""

from types import SimpleNamespace

import numpy as np
import pytest

import webng
from webng.ensemble.learning.deadline_design import DeadlineDesigner, _smothering


def test_dead_weight_harms_only_a_bin_that_it_shares_with_good_chances():
    outlook = SimpleNamespace(weights=np.array([[0.5, 1e-10, 2e-10]]), chances=np.array([[0, 4e9, 3e9]]))
    assert not _smothering(np.array([[0, 1, 1]]), outlook).any()
    assert _smothering(np.array([[0, 0, 1]]), outlook)[0] == pytest.approx([0.5 * 1e-10 * 4e9**2, 0, 0])


def test_the_fit_does_not_rise_again_where_no_replica_has_been():
    """The chance seems to turn up at the hopeless edge, as noise can make it."""
    rng, plain = np.random.default_rng(1), np.linspace(0, 1, 200, dtype=np.float32)[:, None]
    model = SimpleNamespace(visits=np.ones(200), trust=np.ones(200))
    outlook = SimpleNamespace(progress=15 * np.abs(plain[None] - 0.1), left=np.ones(1))
    designer = DeadlineDesigner(SimpleNamespace(plan=None), None, None, rng)
    fit = designer._fit(model, outlook, plain, np.zeros(2000, int), rng.integers(200, size=2000))
    stray, edge, best = fit(np.array([[-0.8, 1], [0, 1], [1, 1]]))[:, 0]
    assert abs(stray - edge) < (best - edge) / 10


def test_an_outbreak_that_mostly_dies_out(write_model, tmp_path, errors_off):
    rules = ["S() + I() -> I() + I() 7.7", "I() -> R() 498", "R() -> S() 880"]
    model, question = write_model({"I": 2, "S": 86, "R": 0}, rules, hidden=["R"]), {"target": "i>=61", "by": 0.00226}
    quiet = {"output": tmp_path / "run.h5", "threads": 1, "report": False, "progress": False}
    result = webng.reach(model, seed=1, **question, **quiet)
    assert result.converged and errors_off(result.probability, webng.exact(model, **question).probability.value) < 4
