"""`reach` against exact answers. Tolerances are in standard errors."""

import numpy as np
import pytest
from scipy.stats import poisson

import webng
from webng.analysis.passage.reach import mean_probability

QUIET = {"report": False, "progress": False, "seed": 1, "threads": 1}


def test_reaching_in_the_futile_cycle(bngl, tmp_path, errors_off):
    output = tmp_path / "reach.h5"
    result = webng.reach(
        bngl / "futile_cycle.bngl", target="product<=15", by=100, output=output, replicas=64, iterations=400, **QUIET
    )
    assert result.converged
    assert result.precision < 0.3
    assert errors_off(result.probability, 6.28663e-13) < 4


def test_a_time_dependent_model_can_be_reached_but_has_no_rate(sample, write_model, tmp_path, errors_off):
    model = write_model({"X": 0}, ["0 -> X() f()"], functions=["f() 2*time()"])
    with pytest.raises(webng.InputError, match="time"):
        sample("rate", model, target="x>=20")
    result = webng.reach(
        model, target="x>=20", by=2, output=tmp_path / "reach.h5", replicas=24, iterations=600, **QUIET
    )
    assert result.precision < 0.3
    assert errors_off(result.probability, poisson.sf(19, 4)) < 4


def test_weights_far_below_the_square_root_of_underflow(write_model, tmp_path, errors_off):
    model = write_model({"X": 0}, ["0 -> X() 1e-9"])
    result = webng.reach(model, target="x>=20", by=1, output=tmp_path / "reach.h5", iterations=200, **QUIET)
    assert errors_off(result.probability, poisson.sf(19, 1e-9)) < 4
    assert result.precision < 0.5


def test_a_driver_that_no_observable_shows_is_found(sample, models, errors_off):
    result = sample("reach", models / "early_bursts.bngl", target="p>=120", by=0.5, precision=0.15)
    assert "M()" in webng.open_run(result.path).settings["coords"]
    assert result.converged
    assert errors_off(result.probability, 3.786706e-15) < 4


def test_the_curve_is_the_chance_of_having_arrived_by_each_time(sample, write_model, errors_off):
    model = write_model({"X": 0}, ["0 -> X() 4"])
    result = sample("reach", model, target="x>=15", by=1, replicas=32, iterations=1000)
    times, values = np.array(
        [(each.time, each.probability.value if each.probability else 0) for each in result.curve]
    ).T
    assert (np.diff(times) > 0).all()
    assert (np.diff(values) >= 0).all()
    assert (times[-1], result.curve[-1].probability) == (1, result.probability)
    late = [point for point in result.curve if point.time >= 0.7]
    assert len(late) >= 5
    for point in late:
        assert errors_off(point.probability, poisson.sf(14, 4 * point.time)) < 4
    assert result.to_json()["curve"][-1] == {"time": 1, "probability": result.probability.to_json()}


def test_a_share_far_below_rounding_is_found_through_a_fork(sample, models, errors_off):
    result = sample("reach", models / "tiny_share.bngl", target="on>=1", by=1, iterations=300)
    assert result.converged
    assert errors_off(result.probability, 1e-24) < 4


def test_intervals_of_skewed_samples_seldom_fall_short():
    """Student's interval lies wholly below this mean in about one try of six."""
    draws = 1e-9 * np.random.default_rng(1).lognormal(-(1.5**2) / 2, 1.5, (1000, 64))
    assert np.mean([mean_probability(samples).high < 1e-9 for samples in draws]) < 0.08
