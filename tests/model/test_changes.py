"""A size, and a user's events, for models that were written without them."""

import textwrap
import tomllib

import numpy as np
import pytest

import webng
from webng import InputError
from webng.engines.choose import make_engine
from webng.model.events.rules import read_rules
from webng.model.formulas.evaluate import propensities
from webng.model.formulas.expression import Constant
from webng.model.load import load_model

MODEL = """
begin parameters
  k 2
  twice 2*k
  K 0.5
  n 2
end parameters
begin seed species
  A() 0.3
  B() 0.2
end seed species
begin observables
  Molecules a A()
  Molecules b B()
  Molecules both A(), B()
end observables
begin functions
  f() = k/(1 + b^2)
end functions
begin reaction rules
  0 -> A() twice
  A() -> 0 k*3
  A() + A() -> B() k
  0 -> B() f()
  A() -> B() Sat(k,K)
  A() -> 0 Hill(k,K,n)
  A() + A() -> 0 f() TotalRate
end reaction rules
"""


@pytest.fixture
def model(tmp_path):
    (tmp_path / "model.bngl").write_text(MODEL)
    return tmp_path / "model.bngl"


def test_a_rate_becomes_n_times_its_value_at_the_concentration(model):
    network, f = load_model(model, size=100), 2 / 1.04
    assert network.initial == (30, 20) and list(network.observables) == ["a", "b", "both"]
    expected = [4, 6 * 0.3, 0.3 * 0.29, f, 2 * 0.3 / 0.8, 2 * 0.09 / 0.34, f]
    assert propensities(network, np.array([network.initial]))[0] == pytest.approx(100 * np.array(expected))
    assert all(isinstance(each.rate, Constant) for each in network.reactions[:3])
    assert "--size" in load_model(model).warnings[0]


def test_sbml_and_its_events_take_a_size(write_sbml):
    path = write_sbml(
        "compartment c = 2; species A in c = 0.2, T in c; A => ; c*A/(1 + A); T := 3*A;"
        "at time >= 0, t0 = false: A = 0.5"
    )
    network = load_model(path, size=50)
    assert propensities(network, np.array([network.initial]))[0] == pytest.approx([50 * 2 * 0.2 / 1.2])
    courses = webng.simulate(path, size=50, t_end=1, runs=1, threads=1).trajectories
    assert (courses["A"][0, 0], courses["T"][0, 0]) == (50, 150)


def test_events_reach_every_rate_that_follows_a_parameter(model):
    events = [{"at": 0, "set": {"k": 5, "A": 0.4}}, {"when": "a > 0.35", "set": {"b": "b + twice/100"}}]
    network = load_model(model, size=100, events=read_rules(events))
    after = make_engine(network).advance(
        np.array([network.initial]), np.ones(1, np.uint64), np.zeros(1), np.array([-1])
    )
    assert after.states[0, :2].tolist() == [40, 30]
    expected = propensities(load_model(model, {"k": 5}, size=100), after.states[:, :2])
    assert propensities(network, after.states) == pytest.approx(expected)


def test_the_warning_shows_a_protocol_as_events(model):
    model.write_text(
        MODEL
        + textwrap.dedent("""
        simulate({method=>"ssa", t_end=>10})
        setParameter("k", 7)
        addConcentration("A()", "twice")
        simulate({method=>"ssa", t_end=>25, continue=>1})
        setConcentration("B()", 0)
        simulate_ssa({t_start=>0, t_end=>5})
        resetConcentrations()
        setParameter("k", 1)
        simulate({method=>"ssa", t_end=>10})
    """)
    )
    (warning,) = (each for each in load_model(model).warnings if "[[events]]" in each)
    events = tomllib.loads(warning.partition("-c:")[2])["events"]
    assert "ends at time 30" in warning
    assert [(each["at"], each["set"]) for each in events] == [
        (10, {"k": 7}),
        (10, {"A()": "A() + (twice)"}),
        (25, {"B()": 0}),
    ]
    assert len(load_model(model, events=read_rules(events)).events) == 3


@pytest.mark.parametrize(
    "event, message",
    [
        ({"set": {"k": 1}}, "either a time"),
        ({"at": 1, "sets": {"k": 1}}, "Did you mean set"),
        ({"at": 1}, "Say what event 1 sets"),
        ({"at": -1, "set": {"k": 1}}, "time of 0 or more"),
        ({"at": 1, "set": {"k": True}}, "finite number"),
        ({"at": 1, "set": {"kk": 1}}, "Did you mean k"),
        ({"at": 1, "set": {"y": 1}}, "worked out from other values"),
        ({"at": 1, "set": {"X": -1}}, "X cannot be set to -1"),
        ({"when": "X + 1", "set": {"k": 1}}, "not a condition"),
    ],
)
def test_faults_in_events(write_sbml, event, message):
    with pytest.raises(InputError, match=message):
        webng.info(write_sbml("=> X; k; X = 0; k = 1; y := 2*X"), events=[event])


def test_events_cannot_set_what_bionetgen_has_built_in(model):
    with pytest.raises(InputError, match="constants of Sat"):
        webng.info(model, events=[{"at": 1, "set": {"K": 1}}])
    model.write_text(
        "begin parameters\nr 2\nv r^3\nend parameters\nbegin compartments\nc 3 v\nend compartments\n"
        "begin species\nA()@c 9\nend species\nbegin reaction rules\nA() + A() -> 0 1\nend reaction rules\n"
    )
    with pytest.raises(InputError, match="cannot set r, since a volume"):
        webng.info(model, events=[{"at": 1, "set": {"r": 1}}])


def test_the_command_line_takes_a_size_and_events(command, write_sbml):
    path, events = write_sbml("X => ; 0*X; X = 0.5"), '[{"at": 1, "set": {"X": 2}}]'
    done = command("simulate", path, "--size", 10, "--events", events, "--t-end", 2, "--threads", 1, "--json")
    assert done.json["mean"] == {"X": 20}
