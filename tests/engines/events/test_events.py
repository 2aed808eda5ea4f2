"""Events against exact answers."""

import math

import numpy as np
import pytest
from scipy import linalg

import webng
from webng import InputError
from webng.engines.base import ARRIVED, TIME_UP, UNWATCHED
from webng.engines.choose import make_engine
from webng.engines.events import by_the_clock, eventful_steps
from webng.model.events.rules import read_rules
from webng.model.formulas.evaluate import depends_on_time, evaluate
from webng.model.load import load_model
from webng.model.net.reader import parse_net
from webng.model.regions.region import parse_region

STILL = "species n = 0, m = 0, z = 0; z => ; z;"
"""A model in which only events happen."""
PULSE = [{"at": 10, "set": {"k": 6}}, {"at": 20, "set": {"k": 2}}]


def advance(engine, states, duration, start=0.0, watch=UNWATCHED, seed=0):
    size = len(states)
    keys = np.random.default_rng(seed).integers(2**63, size=size).astype(np.uint64)
    return engine.advance(states, keys, np.full(size, float(duration)), np.full(size, watch), np.full(size, start))


def ends(network, duration, rows=1):
    states = advance(make_engine(network), np.tile(network.initial, (rows, 1)), duration).states
    return {
        name: evaluate(value, states, duration) for name, value in {**network.observables, **network.outputs}.items()
    }


@pytest.mark.parametrize(
    "events, end, n",
    [
        ("at time >= 2: n = n + 1", 2, 1),
        ("at time > 2: n = n + 1", 2, 0),
        ("at time > 0: n = n + 1", 2, 1),
        ("at time == 1/3: n = n + 1", 2, 1),
        ("at time >= 0: n = n + 1", 2, 0),
        ("at time >= 0, t0 = false: n = n + 1", 0, 1),
        ("at sin(time) > 0.999999: n = n + 1", 100, 16),
        ("at time - 24*floor(time/24) < 12: n = n + 1", 240, 10),
        ("last = 0; at time >= last + 0.75: n = n + 1, last = time", 10, 13),
        ("at time > 1: n = 4, m = n; at n > 3 && m == 0: n = 10*n", 2, 40),
        ("at time > 1, priority = 1: n = 2; at time > 1, priority = 2: n = 3", 2, 2),
        ("at time > 1, priority = 2: m = 5; at time > 1, priority = 1: n = m", 2, 0),
        ("at time > 1, priority = 2: m = 5; at time > 1, priority = 1, fromTrigger = false: n = m", 2, 5),
        ("at time > 1, priority = 2: m = 5; at time > 1 && m < 1, priority = 1, persistent = false: n = 1", 2, 0),
        ("at time > 1, priority = 2: m = 5; at time > 1 && m < 1, priority = 1: n = 1", 2, 1),
        ("compartment c = 4; n in c; at time > 1: n = 2", 2, 8),
    ],
)
def test_the_meaning_of_sbml_events(write_sbml, events, end, n):
    assert ends(load_model(write_sbml(STILL + events)), end)["n"] == n


@pytest.mark.parametrize("value", [0.0, -math.pi, 1e-200, 3e250])
def test_a_parameter_keeps_every_bit(write_sbml, value):
    network = load_model(write_sbml(STILL + "p = 1; at time > 1: p = p/3"), {"p": value})
    assert ends(network, 2)["p"] == value / 3


def test_equal_priorities_go_at_random(write_sbml):
    network = load_model(write_sbml(STILL + "at time > 1, priority = 1: n = 0; at time > 1, priority = 1: n = 1"))
    assert abs(ends(network, 2, 4000)["n"].mean() - 0.5) < 4 * 0.5 / math.sqrt(4000)


def test_an_event_at_the_end_of_a_segment_happens_once_despite_rounding(write_sbml):
    events = [{"at": step / 10, "set": {"n": "n + 1"}} for step in range(1, 13)]
    network = load_model(write_sbml(STILL), events=read_rules(events))
    engine, states = make_engine(network), np.array([network.initial])
    for step in range(12):
        states = advance(engine, states, 0.1, step * 0.1).states
        assert states[0, 0] == step + 1


def test_an_event_that_ends_a_passage_is_not_repeated(write_sbml):
    network = load_model(write_sbml(STILL + "at time > 10/3: n = n + 1"))
    engine = make_engine(network, "auto", [parse_region("n >= 1", network)])
    first = advance(engine, np.array([network.initial]), 5, watch=0)
    assert (first.stop[0], first.elapsed[0]) == (ARRIVED, pytest.approx(10 / 3, rel=1e-10))
    assert advance(engine, first.states, 1, first.elapsed[0]).states[0, 0] == 1


def test_a_trigger_that_compares_a_count_with_the_time(write_sbml):
    """One molecule decays at rate 1, and `time > 2 X` turns true then or at time 2."""
    network = load_model(write_sbml("X => ; X; X = 1; at_time = 0; at time > 2*X: at_time = time"))
    times = ends(network, 3, 4000)["at_time"]
    assert times.max() == pytest.approx(2)
    assert abs(times.mean() - (1 - math.exp(-2))) < 4 * times.std() / math.sqrt(4000)


def test_a_trigger_of_state_and_time(write_sbml):
    network = load_model(write_sbml("=> X; 1; X = 0; seen = 0; at X >= 3 && time > 1 && time < 2: seen = 1"))
    exact = 1 - math.exp(-2) * (1 + 2 + 2)
    assert abs(ends(network, 5, 4000)["seen"].mean() - exact) < 4 * math.sqrt(exact * (1 - exact) / 4000)


def test_a_row_depends_on_itself_alone_and_the_text_rebuilds_the_events(write_sbml):
    network = load_model(write_sbml("=> X; k; X => ; X; X = 0; k = 5; at X > 6: X = 1; at time > 2: k = 8"))
    rebuilt = parse_net(network.net_text)
    assert rebuilt.events == network.events and depends_on_time(rebuilt)
    states, keys = np.tile(network.initial, (50, 1)), np.arange(50, dtype=np.uint64)
    rest = np.linspace(0, 9, 50), np.full(50, UNWATCHED), np.linspace(3, 0, 50)
    together = make_engine(network).advance(states, keys, *rest)
    assert (together.stop == TIME_UP).all() and (together.elapsed == rest[0]).all()
    alone = make_engine(rebuilt).advance(states[7::9], keys[7::9], *(each[7::9] for each in rest))
    assert (alone.states == together.states[7::9]).all()


def test_a_boosted_reaction_stops_the_replica_and_its_child_sets_off_the_event(write_sbml):
    network = load_model(write_sbml("=> X; k; X = 0; k = 0; species n = 0; at time >= 1: k = 1e-6; at X > 0: n = 7"))
    engine = make_engine(network, "auto", (), {0: 2e6})
    end = advance(engine, np.tile(network.initial, (4000, 1)), 100)
    assert (end.stop == 0).all() and not end.states[:, 0].any()
    assert abs(end.elapsed.mean() - 1.5) < 4 * 0.5 / math.sqrt(4000)
    end.states[:, 0] += 1
    assert (advance(engine, end.states, 0, 2.0).states[:, 1] == 7).all()


def birth_and_death(birth, top):
    """The generator on 0 to `top`, which absorbs."""
    rates = np.diag(np.full(top, float(birth)), 1) + np.diag([*range(1, top), 0.0], -1)
    return rates - np.diag(rates.sum(axis=1))


def test_reach_with_a_pulse_agrees_with_the_exact_chance(write_sbml, tmp_path, errors_off):
    pieces = [linalg.expm(birth_and_death(k, 21) * time) for k, time in ((2, 0.2), (9, 0.5), (2, 0.3))]
    exact = np.linalg.multi_dot(pieces)[2, -1]
    assert exact < 1e-6
    settings = tmp_path / "pulse.toml"
    settings.write_text("[[events]]\nat = 0.2\nset = { k = 9 }\n[[events]]\nat = 0.7\nset.k = 2\n")
    path, output = write_sbml("=> X; k; X => ; X; X = 2; k = 2"), tmp_path / "pulse.h5"
    quiet = {"report": False, "progress": False, "threads": 1}
    result = webng.reach(path, target="X >= 21", by=1, config=settings, output=output, seed=1, **quiet)
    assert result.converged and errors_off(result.probability, exact) < 4
    assert result.probability.high < 2 * exact
    assert webng.info(output).events == ["event 1", "event 2"]


def test_only_the_segments_at_a_timed_event_need_the_engine_for_events(write_sbml):
    network = load_model(write_sbml("=> X; k; X = 2; k = 2; at time >= 0.3: k = 9; at time > 0.75: X = X - 5"))
    assert by_the_clock(network)
    assert np.flatnonzero(eventful_steps(network, 0.1, 12)).tolist() == [0, 2, 3, 7, 8]
    assert not by_the_clock(load_model(write_sbml("=> X; 2; X = 2; at time >= X: X = 0")))


def test_rate_with_an_event_of_the_state(write_sbml, tmp_path, errors_off):
    """Y counts the resets, which no reaction could tell. Each takes 4 births at the rate 2."""
    path = write_sbml("=> X; 2; X = 0; species Y = 0; at X >= 4: X = 0, Y = Y + 1")
    sizes = {"tau": 0.5, "replicas": 16, "bins": 8, "explore": 40, "iterations": 150}
    quiet = {"report": False, "progress": False, "threads": 1}
    result = webng.rate(path, target="Y >= 3", output=tmp_path / "reset.h5", seed=1, **sizes, **quiet)
    print(result.mfpt_forward)
    assert errors_off(result.mfpt_forward, 6) < 4


@pytest.mark.parametrize(
    "events, message",
    [
        ("at time > 1: n = n - 1", "n would get a count of -1"),
        ("p = 1; at time > 1: p = p/n", "infinite or NaN"),
        ("at time > 1: n = 1; at n == 1: n = 2; at n == 2: n = 1", "without end"),
        ("at time*time - time^2 > 1e-9: n = 1", "Cannot tell when"),
    ],
)
def test_faults_while_running(write_sbml, events, message):
    with pytest.raises(InputError, match=message):
        ends(load_model(write_sbml(STILL + events)), 2)


@pytest.mark.parametrize(
    "command, arguments, message",
    [
        (webng.simulate, {"t_end": 1, "engine": "leap"}, "leap engine cannot honour events"),
        (webng.simulate, {"t_end": 1, "engine": "bng"}, "bng engine cannot honour events"),
        (webng.simulate, {"target": "X > 9"}, "give --t-end"),
        (webng.rate, {"target": "X > 9"}, "timed events"),
        (webng.run, {}, "timed events"),
        (webng.exact, {}, "events"),
    ],
)
def test_what_cannot_honour_events_refuses(write_sbml, command, arguments, message):
    with pytest.raises(InputError, match=message):
        command(write_sbml("=> X; k; X => ; X; X = 2; k = 2"), events=PULSE, **arguments)
