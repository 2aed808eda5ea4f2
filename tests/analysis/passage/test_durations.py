"""The duration of a switch against the master equation. Tolerances are in standard errors."""

import numpy as np
import pytest

import webng
from webng.engines.base import NEVER
from webng.engines.direct import DirectEngine
from webng.model.load import load_model
from webng.model.regions.region import parse_region

QUIET = {"report": False, "progress": False, "seed": 1, "threads": 1}


@pytest.fixture
def both(tmp_path):
    def answers(model, source, target, caps=None, **given):
        exact = webng.exact(model, source=source, target=target, caps=caps)
        return webng.rate(model, source=source, target=target, output=tmp_path / "run.h5", **QUIET | given), exact

    return answers


@pytest.mark.parametrize("kernel", ["lanes", "sparse"])
def test_a_kernel_tells_when_a_replica_left_the_region_that_it_does_not_watch(write_model, kernel):
    network = load_model(write_model({"X": 3}, ["X() -> 0 1"]))
    engine = DirectEngine(network, [parse_region(text, network) for text in ("x==0", "x>=3")], kernel=kernel)
    starts, count = np.repeat([[3], [2]], 4000, axis=0), 8000
    end = engine.advance(starts, np.arange(count), np.full(count, 0.5), np.zeros(count, int))
    left = end.left[:4000]
    assert (end.left[4000:] == NEVER).all() and (left[end.states[:4000, 0] == 3] == 0.5).all()
    assert abs(left.mean() - (1 - np.exp(-1.5)) / 3) < 4 * left.std() / np.sqrt(len(left))


@pytest.mark.parametrize("tau", [0.1, 1.0])
def test_an_excursion_lasts_as_long_whatever_the_tau(both, write_model, errors_off, tau):
    found, exact = both(write_model({"X": 10}, ["0 <-> X() 10, 1"]), "x<=10", "x>=24", tau=tau, iterations=400)
    assert errors_off(found.duration_forward, exact.duration_forward.value) < 4
    assert errors_off(found.duration_backward, exact.duration_backward.value) < 4
    assert found.to_json()["duration_forward"] == found.duration_forward.to_json() and "switch itself" in str(found)


def test_a_stay_on_the_way_counts_though_it_outlasts_the_run(both, write_model, errors_off, tmp_path):
    rules = ["A() <-> B() 1e-5, 2e-4", "B() <-> C() 1e-4, 1e-5", "A() -> A() + X() 10", "X() -> 0 1"]
    model = write_model({"A": 1, "B": 0, "C": 0, "X": 10}, rules)
    found, exact = both(model, "a==1 and x>=10", "c==1", {"x": 45}, iterations=400, report=True)
    assert exact.duration_forward.value > 10 * 400 * webng.info(found.path).settings["tau"]
    assert errors_off(found.duration_forward, exact.duration_forward.value) < 4
    edges, shares = found._durations.histogram(0, found.duration_forward.value)
    assert np.cumsum(shares) == pytest.approx(1 - np.exp(-edges[1:] / found.duration_forward.value), abs=0.01)
    assert "How long a switch lasts" in (page := (tmp_path / "run.html").read_text())
    assert "could not be drawn" not in page


def test_an_engine_that_misses_brief_visits_says_so_in_its_interval(both, write_model):
    found, exact = both(write_model({"X": 10}, ["0 <-> X() 10, 1"]), "x<=10", "x>=22", engine="leap", iterations=300)
    duration = found.duration_forward
    assert duration.low < exact.duration_forward.value < duration.value < 1.3 * exact.duration_forward.value
    assert duration.low > 0.6 * exact.duration_forward.value
