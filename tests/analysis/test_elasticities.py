"""Sampled elasticities against those of the master equation."""

import json

import pytest
from click.testing import CliRunner

import webng
from webng import cli
from webng.analysis.measurement import plan_of
from webng.store.reader import RunFile

SWITCH = """
begin parameters
  off 1e-4
  on 3e-4
  made 12
  half 4
  start 8
end parameters
begin seed species
  On() 1
  Off() 0
  X() start
end seed species
begin observables
  Molecules x X()
  Molecules inactive Off()
end observables
begin functions
  failing() = off*(1 + half/(half + x))
end functions
begin reaction rules
  On() -> Off() failing()
  Off() -> On() on
  On() -> On() + X() made
  X() -> 0 1
end reaction rules
"""
QUESTIONS = {
    "run": ({}, 300),
    "rate": ({"source": "x>=10 and inactive==0", "target": "x==0 and inactive==1"}, 600),
    "reach": ({"target": "x>=30", "by": 3}, 1000),
}
QUIET = {"seed": 1, "threads": 1, "progress": False, "report": False}


@pytest.fixture
def model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "switch.bngl").write_text(SWITCH)
    return "switch.bngl"


@pytest.mark.parametrize(
    ("command", "given"),
    [
        ("run", {}),
        ("rate", {"wrt": "off,on,start"}),
        ("reach", {"wrt": "made,start"}),
        ("run", {"wrt": "off,made,start", "engine": "leap"}),
    ],
)
def test_elasticities_match_the_master_equation(model, command, given):
    question, iterations = QUESTIONS[command]
    solved = webng.exact(model, caps={"x": 60}, sensitivities=True, wrt=given.get("wrt"), **question)
    exact = {(each.of, each.parameter): each.elasticity.value for each in solved.sensitivities}
    result = getattr(webng, command)(model, sensitivities=True, iterations=iterations, **question, **given, **QUIET)
    assert {(each.of, each.parameter) for each in result.sensitivities} == set(exact)
    assert [each.parameter for each in result.not_covered] == ["start"]
    assert result.converged and "sensitivities" in [each.name for each in result.checks]
    for each in result.sensitivities:
        truth, error = exact[each.of, each.parameter], (each.elasticity.high - each.elasticity.low) / 2 / 2.365
        assert abs(each.elasticity.value - truth) <= min(4 * error + 0.002, 0.15 * max(1, abs(truth))), each


def test_a_nudge_shrinks_until_a_steep_answer_no_longer_bends(bngl, tmp_path):
    question = {"target": "x>=400", "by": 3, "wrt": "k4"}
    (exact,) = webng.exact(bngl / "schlogl.bngl", caps={"x": 410}, **question).sensitivities
    result = webng.reach(bngl / "schlogl.bngl", iterations=1000, output=tmp_path / "run.h5", **question, **QUIET)
    (found,) = result.sensitivities
    assert exact.elasticity.value < -20 and found.elasticity.precision < 0.1
    assert (
        abs(found.elasticity.value - exact.elasticity.value)
        < 4 * (found.elasticity.high - found.elasticity.value) / 2.365
    )


def test_a_nudge_moves_no_basin_far(write_model, tmp_path):
    """How long a rare state lasts does not depend on the level of X, but its far tail does."""
    rules = ["A() <-> B() 1e-4, 1e-4", "0 -> X() made", "X() -> 0 1"]
    model = write_model({"A": 1, "B": 0, "X": 100}, rules)
    model.write_text("begin parameters\nmade 100\nend parameters\n" + model.read_text())
    given = {"source": "a==1", "target": "b==1 and x<=100", "wrt": "made", "output": tmp_path / "run.h5"}
    result = webng.rate(model, iterations=600, **given, **QUIET)
    with RunFile(result.path) as run:
        assert 0.02 < plan_of(run).nudges["made"] <= 0.1  # a standard deviation is a tenth of the level
    assert all(each.elasticity.low < 0 < each.elasticity.high for each in result.sensitivities)


def test_a_pulse_has_elasticities_too(model):
    """The chance of one rare reaction is in proportion to its rate constant, whatever the event does."""
    given = {"target": "inactive==1", "by": 2, "events": [{"at": 1, "set": {"made": 3}}], "wrt": "off"}
    (found,) = webng.reach(model, iterations=200, **given, **QUIET).sensitivities
    assert abs(found.elasticity.value - 1) < min(0.15, 4 * (found.elasticity.high - found.elasticity.value) / 2.365)


def test_threads_and_a_resume_change_nothing_and_the_page_draws_them(model, tmp_path):
    given = QUESTIONS["rate"][0] | {"wrt": "off,half", "replicas": 8}
    whole = webng.rate(model, iterations=500, output="whole.h5", **given, **QUIET)
    webng.rate(model, iterations=333, output="parts.h5", **given, **QUIET | {"threads": 2})
    parts = webng.resume("parts.h5", iterations=167, progress=False)
    assert {each.parameter for each in whole.sensitivities} == {"off", "half"}
    assert parts.sensitivities == whole.sensitivities == webng.open_run("whole.h5").result().sensitivities
    assert "its largest elasticities" in (page := (tmp_path / "parts.html").read_text())
    assert "could not be drawn" not in page and "--wrt off,half" in page


def test_a_run_too_short_for_its_elasticities_has_not_converged(model):
    words = ["rate", model, "--to", "inactive==1", "--sensitivities", "--iterations", "5", "--seed", "1"]
    answer = json.loads(CliRunner().invoke(cli.webng, [*words, "--json", "--quiet", "--no-report"]).stdout)
    assert {"name": "sensitivities", "verdict": "untested"} in answer["checks"] and not answer["converged"]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"wrt": "mad"}, "no parameter mad"),
        ({"sensitivities": True, "engine": "bng"}, "need a compiled engine"),
    ],
)
def test_what_cannot_be_sampled_is_refused_before_any_work(model, tmp_path, given, message):
    with pytest.raises(webng.InputError, match=message):
        webng.reach(model, target="x>=30", by=3, **given, **QUIET)
    assert not list(tmp_path.glob("*.h5"))
