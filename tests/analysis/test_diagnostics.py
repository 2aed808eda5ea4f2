"""Each check, made to fire by a real run. Those of `lag` and `traps` are with the Markov models and the rates."""

import pytest

import webng
from webng.ensemble.control import schedule

EXCURSION = {"X": 10}, ["0 <-> X() 10, 1"]


def verdicts(result):
    return {each["name"]: each["verdict"] for each in result.to_json()["checks"]}


def assert_fires(result, name, advice, verdict="failed"):
    assert verdicts(result)[name] == verdict
    assert not result.converged
    assert "NOT CONVERGED" in str(result)
    assert any(advice in warning for warning in result.warnings)


def test_length_and_the_advice_mends_it(sample, write_model):
    result = sample("rate", write_model(*EXCURSION), target="x>=22", replicas=64, iterations=30)
    assert_fires(result, "length", "webng resume")
    longer = webng.resume(result.path, iterations=400, threads=1, report=False, progress=False)
    assert longer.converged
    assert set(verdicts(longer).values()) == {"passed"}


@pytest.mark.parametrize(("mode", "given"), [("rate", {}), ("reach", {"by": 1})])
def test_arrival(sample, write_model, mode, given):
    sizes = {"edges": {"x": [10]}, "replicas": 8, "explore": 0, "iterations": 40}
    result = sample(mode, write_model(*EXCURSION), target="x>=60", **sizes, **given)
    assert_fires(result, "arrival", "No replica arrived in 'x>=60'")


def test_return(sample, write_model):
    model = write_model({"X": 3}, ["X() -> 0 1"])
    assert_fires(
        sample("rate", model, source="x>=3", target="x<=0", explore=0, iterations=50), "return", "leave out --from"
    )


def test_drift(sample, write_model):
    """C speeds the switch up, and never stops growing."""
    model = write_model({"A": 1, "B": 0, "C": 0}, ["0 -> C() 1", "A() + C() -> B() + C() 0.01", "B() -> A() 1"])
    sizes = {"edges": {"b": [0.5]}, "tau": 0.5, "replicas": 256, "explore": 0, "iterations": 300}
    assert_fires(sample("rate", model, source="b<=0", target="b>=1", **sizes), "drift", "still drifts")


def test_a_check_that_could_not_be_made_is_not_passed(sample, write_model):
    result = sample("rate", write_model(*EXCURSION), target="x>=12", replicas=64, explore=40, iterations=1)
    assert_fires(result, "drift", "Too little has been seen", verdict="untested")


def test_agreement_and_precision(sample, write_model):
    """Of 200 plain trajectories, about four arrive."""
    sizes = {"edges": {"b": [0.5]}, "tau": 0.25, "replicas": 8, "explore": 0, "iterations": 100, "forks": False}
    result = sample("reach", write_model({"A": 1, "B": 0}, ["A() -> B() 0.02"]), target="b>=1", by=1, **sizes)
    assert_fires(result, "agreement", "sub-ensembles disagree")
    assert_fires(result, "precision", "wider than 50%")


@pytest.mark.parametrize(("mode", "given"), [("run", {}), ("rate", {"source": "x<=20", "target": "x>=30"})])
def test_a_basin_that_was_not_reached_is_named(sample, models, mode, given):
    result = sample(
        mode, models / "deep.bngl", edges={"x": [14, 17, 20, 23, 26, 29]}, explore=40, iterations=400, **given
    )
    assert_fires(result, "basins", "stable state near x = 319")
    assert [name for name, verdict in verdicts(result).items() if verdict != "passed"] == ["basins"]


def test_exploration(sample, write_model, monkeypatch):
    monkeypatch.setattr(schedule, "MOST_MOVES", 5)
    result = sample("rate", write_model(*EXCURSION), target="x>=20", replicas=16, iterations=300)
    assert_fires(result, "exploration", "Exploration was cut off")


def test_learning(sample, write_model, monkeypatch):
    monkeypatch.setattr(schedule, "MOST_ROUNDS", 0)
    result = sample("rate", write_model(*EXCURSION), target="x>=30", replicas=16, iterations=300)
    assert_fires(result, "learning", "Learning was cut off")


def test_connected(sample, write_model):
    model = write_model({"X": 10}, ["X() -> X() + X() 2", "X() -> 0 1", "X() + X() -> X() 0.1"])
    assert_fires(sample("run", model, replicas=16, iterations=200), "connected", "absorbing")


def test_paths(sample, write_model):
    """With no forks, each of two switches is seen to flip only a few times."""
    model = write_model(
        {"A": 1, "B": 0, "C": 1, "D": 0, "X": 9}, ["A() <-> B() 2e-3, 2e-3", "C() <-> D() 3e-3, 3e-3", "0 <-> X() 9, 1"]
    )
    sizes = {"edges": {"b": [0.5], "d": [0.5], "x": [9]}, "tau": 1, "replicas": 8, "explore": 400, "iterations": 150}
    assert_fires(sample("run", model, forks=False, **sizes), "paths", "unresolved")
