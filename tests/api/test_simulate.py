import csv

import numpy as np
import pytest

import webng


@pytest.fixture
def model(write_model):
    return write_model({"X": 0}, ["0 <-> X() 20, 1"])


def test_time_courses_follow_the_poisson_law(model, tmp_path):
    result = webng.simulate(model, t_end=2, runs=2000, points=5, seed=1, output=tmp_path / "x.csv")
    exact = 20 * -np.expm1(-result.times)
    assert (np.abs(result.trajectories["x"].mean(axis=0) - exact) <= 4 * np.sqrt(exact / 2000)).all()
    assert abs(result.variance["x"] / exact[-1] - 1) < 4 * np.sqrt(2 / 2000)
    with (tmp_path / "x.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [float(row["x"]) for row in rows] == result.trajectories["x"].ravel().tolist()
    with pytest.raises(webng.InputError, match="--force"):
        webng.simulate(model, t_end=2, output=tmp_path / "x.csv")


def test_the_number_of_threads_changes_nothing(model):
    one, three = (webng.simulate(model, t_end=1, seed=5, threads=count) for count in (1, 3))
    assert one.to_json() == three.to_json()


@pytest.mark.parametrize("t_end", [None, 3000])
def test_conventional_mfpts(write_model, errors_off, t_end):
    model = write_model({"A": 1, "B": 0}, ["A() <-> B() 0.1, 2"])
    result = webng.simulate(model, t_end=t_end, source="a>=1 and b<=0", target="b>=1", runs=200, seed=1)
    assert errors_off(result.mfpt_forward, 10) < 4
    assert errors_off(result.mfpt_backward, 0.5) < 4


def test_the_first_passage_from_the_initial_state(write_model, errors_off):
    result = webng.simulate(write_model({"X": 3}, ["X() -> 0 1"]), target="x<=0", runs=1000, seed=1)
    assert errors_off(result.mfpt_forward, 1 + 1 / 2 + 1 / 3) < 4


def test_no_arrival_is_not_observed(model):
    result = webng.simulate(model, t_end=1, target="x>=100", seed=1)
    assert result.to_json()["mfpt_forward"] is None
    assert "not observed" in result.warnings[0]
