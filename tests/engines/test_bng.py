import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from webng.engines import bng
from webng.engines.base import ARRIVED, TIME_UP, UNWATCHED
from webng.engines.bng import BngEngine
from webng.errors import InputError
from webng.model.formulas.evaluate import propensities
from webng.model.load import load_model
from webng.model.net.reader import parse_net
from webng.model.regions.region import parse_region


def one_species(*reactions, count=0, function="1"):
    lines = "\n".join(f"{number} {line}" for number, line in enumerate(reactions, start=1))
    return parse_net(
        f"begin functions\nf() {function}\nend functions\nbegin species\nX() {count}\nend species\n"
        f"begin reactions\n{lines}\nend reactions\nbegin groups\nx 1\nend groups"
    )


def advance(engine, initial, count, duration, watch=UNWATCHED, start=0.0):
    keys = np.arange(count, dtype=np.uint64) << np.uint64(40)
    states = np.tile(initial, (count, 1))
    return engine.advance(states, keys, np.full(count, duration), np.full(count, watch), np.full(count, start))


@pytest.mark.parametrize(("leg_events", "runs"), [(bng.LEG_EVENTS, 150), (25, 80)])
def test_birth_and_death_gives_the_exact_poisson_law(monkeypatch, leg_events, runs):
    monkeypatch.setattr(bng, "LEG_EVENTS", leg_events)
    outcome = advance(BngEngine(one_species("0 1 40", "1 0 1")), [0], runs, 1.0)
    mean = 40 * (1 - math.exp(-1))
    assert abs(outcome.states.mean() - mean) < 4 * math.sqrt(mean / runs)
    assert abs(outcome.states.var() / mean - 1) < 4 * math.sqrt(2 / runs)
    assert (outcome.elapsed == 1.0).all()
    assert (outcome.stop == TIME_UP).all()


def test_it_agrees_with_pysb_s_simulator():
    from pysb.simulator import BngSimulator

    from models.exmisa import model

    runs, network = 150, load_model(model)
    ours = advance(BngEngine(network), network.initial, runs, 8.0).states
    # With a seed, its runs are all alike. So take one long run, 8 lifetimes apart; the genes do not switch.
    theirs = BngSimulator(model, tspan=np.arange(runs + 1) * 8.0).run(method="ssa", seed=1).observables
    for name, species in (("a", "A()"), ("b", "B()")):
        first, second = ours[:, network.species.index(species)], theirs[name][1:]
        assert abs(first.mean() - second.mean()) < 4 * math.sqrt((first.var() + second.var()) / runs)
        assert abs(math.log(first.var() / second.var())) < 4 * math.sqrt(4 / runs)


def test_with_one_seed_it_follows_pysb_s_simulator_event_for_event(monkeypatch):
    from pysb.simulator import BngSimulator

    from models.exmisa import model

    monkeypatch.setattr(bng, "_seed", lambda key, leg: 12345)
    network = load_model(model)
    theirs = BngSimulator(model, tspan=[0, 100]).run(method="ssa", seed=12345).species[-1]
    assert advance(BngEngine(network), network.initial, 1, 100.0).states[0].tolist() == theirs.tolist()


def test_every_law_and_built_in_means_what_it_does_in_run_network():
    functions = [
        "x^2/(K^2+x^2)+2^-1-(-x)/7",
        "if(x/14,1,2)+if(x>3&&!(x==9)||x<0,rint(x/2),0)",
        "min(x,3,5)+max(x,1)/7+sum(x,1)/8+avg(x,1,1)",
        "ln(x)+log10(x)+log2(x)+sqrt(x)+abs(-x)+exp(-x)",
        "sin(x)+cos(x)+tan(x)+asin(1/x)+acos(1/x)+atan(x)+_pi()",
        "sinh(1/x)+cosh(1/x)+tanh(x)+asinh(x)+acosh(x)+atanh(1/x)",
        "5*mratio(x,2,1)",
    ]
    laws = ["1,2,1 @ 0.01*K", "1,2 @ Sat K K", "1,2 @ Sat K K n", "1,1 @ 0.5*Sat K K", "1,2 @ MM K K"]
    laws += ["1,2 @ Hill K K n", "1,1 @ Hill K K n", "1 @ Hill K 6.9 40"]
    laws += [f"0 @ f{n}" for n in range(len(functions))]
    lines = ["begin parameters", "K 4", "n 2", "end parameters", "begin groups", "x 1", "end groups"]
    lines += ["begin functions", *(f"f{n}() {text}" for n, text in enumerate(functions)), "end functions"]
    lines += ["begin species", "$X() 7", "$E() 5", *(f"P{n}() 0" for n in range(len(laws))), "end species"]
    lines += ["begin reactions", *(f"1 {law}".replace("@", str(n + 3)) for n, law in enumerate(laws))]
    network = parse_net("\n".join([*lines, "end reactions"]))
    expected = 2e4 * propensities(network, np.array([network.initial]))[0]
    outcome = advance(BngEngine(network), network.initial, 1, 2e4)
    assert (abs(outcome.states[0, 2:] - expected) < 4 * np.sqrt(expected)).all()
    assert outcome.events[0] == outcome.states[0, 2:].sum()


def test_a_row_depends_on_its_own_arguments_alone():
    engine = BngEngine(one_species("0 1 40", "1 0 1"))
    states, keys = np.arange(8)[:, None] * 10, np.arange(8, dtype=np.uint64)

    def run(rows):
        return engine.advance(states[rows], keys[rows], np.ones(8)[rows], np.full(8, UNWATCHED)[rows]).states

    with ThreadPoolExecutor(3) as pool:
        apart = np.concatenate(list(pool.map(run, [[row] for row in range(8)])))
    assert (apart == run(slice(None, None, -1))[::-1]).all()
    assert states.ravel().tolist() == list(range(0, 80, 10))


def test_large_counts_are_exact():
    engine = BngEngine(one_species("0 1 5"))
    outcome = advance(engine, [2**40 + 1], 3, 2.0)
    assert (outcome.states[:, 0] - outcome.events == 2**40 + 1).all()
    with pytest.raises(InputError, match="limit is 1e"):
        advance(engine, [10**13], 1, 1.0)


def test_regions_are_looked_at_every_interval(monkeypatch):
    monkeypatch.setattr(bng, "LEG_LOOKS", 8)
    network = one_species("1 0 1")
    engine = BngEngine(network, [parse_region("x==0", network)], watch_interval=0.25)
    outcome = advance(engine, [1], 100, 50.0, watch=0)
    assert (outcome.stop == ARRIVED).all()
    assert outcome.elapsed * 4 == pytest.approx(np.rint(outcome.elapsed * 4))
    assert abs(outcome.elapsed.mean() - 0.25 / -math.expm1(-0.25)) < 4 / math.sqrt(100)
    at_once = advance(engine, [0], 1, 50.0, watch=0)
    assert (at_once.stop[0], at_once.elapsed[0]) == (ARRIVED, 0)
    assert advance(engine, [0], 1, 50.0).elapsed[0] == 50


def test_with_no_interval_only_the_ends_are_looked_at():
    network = one_species("1 0 1")
    engine = BngEngine(network, [parse_region("x==0", network), parse_region("x==1", network)])
    assert engine.watch_interval == math.inf
    ended = advance(engine, [3], 1, 50.0, watch=0)
    assert (ended.stop[0], ended.elapsed[0]) == (ARRIVED, 50)
    assert advance(engine, [3], 1, 50.0, watch=1).stop[0] == TIME_UP


def test_the_clock_starts_where_it_is_told():
    outcome = advance(BngEngine(one_species("0 1 f", function="100*time()")), [0], 10, 2.0, start=3.0)
    assert abs(outcome.states.mean() - 800) < 4 * math.sqrt(800 / 10)


@pytest.mark.parametrize(
    ("function", "words"),
    [
        ("sqrt(20.5-x)", r"NaN in the state X\(\) = 21"),
        ("20.5-x", r"negative propensity, -0.5 in the state X\(\) = 21"),
        ("1/(21-x)", r"inf in the state X\(\) = 21"),
        ("x-1", r"negative propensity, -1 in the state X\(\) = 0"),
        ("1-time()", "negative propensity.* at time 1"),
    ],
)
def test_a_bad_propensity_is_named_and_does_not_hang(function, words):
    with pytest.raises(InputError, match=r"0 -> X\(\).*" + words):
        advance(BngEngine(one_species("0 1 f", function=function)), [0], 1, 900.0)


def test_a_steep_hill_law_does_not_overflow():
    outcome = advance(BngEngine(one_species("1 1,1 Hill 1 2 200")), [5], 1, 900.0)
    assert abs(outcome.events[0] - 900) < 4 * math.sqrt(900)


def test_exploding_counts_meet_a_limit(monkeypatch):
    monkeypatch.setattr(bng, "LEG_EVENTS", 10_000)
    with pytest.raises(InputError, match=r"counts explode: X\(\)"):
        advance(BngEngine(one_species("1 1,1 1")), [10], 1, 100.0)
