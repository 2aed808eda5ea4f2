"""Whole distributions from the leap engine, against closed forms and against `direct`."""

import numpy as np
import pytest
from scipy import stats
from scipy.linalg import expm

from webng import InputError
from webng.engines.base import ARRIVED, TIME_UP
from webng.engines.choose import choose_engine, make_engine
from webng.ensemble.plan import Projection
from webng.model.load import load_model
from webng.model.regions.region import contains, parse_region

SURPRISE = 1e-4
"""The p-value below which two samples differ: about four standard errors."""

NETWORKS = {
    "unequal decay rates": (
        {"G": 1, "H": 0, "K": 0, "X": 300, "Y": 0},
        [
            "G() -> G() + X() 400",
            "H() -> H() + Y() 900",
            "X() -> 0 1",
            "Y() -> 0 7",
            "G() + X() <-> H() 0.005, 2",
            "H() + Y() <-> K() 0.02, 3",
        ],
    ),
    "low counts": ({"G": 1, "H": 0, "X": 0}, ["G() -> G() + X() 3", "X() -> 0 1", "G() + X() + X() <-> H() 2, 1"]),
    "bursts": (
        {"G": 1, "H": 0, "X": 0},
        ["G() -> G() + X() + X() + X() + X() + X() 8", "0 -> X() 5", "X() -> 0 1", "G() + X() <-> H() 0.05, 1"],
    ),
    "an mRNA stage": (
        {"G": 1, "H": 0, "M": 0, "X": 0},
        ["G() -> G() + M() 10", "M() -> M() + X() 60", "M() -> 0 3", "X() -> 0 0.5", "G() + X() <-> H() 0.01, 2"],
    ),
}


def advance(engine, network, count, duration, first_key=0, watch=-1):
    states = np.tile(np.array(network.initial, np.int64), (count, 1))
    keys = np.arange(first_key, first_key + count, dtype=np.uint64)
    return engine.advance(states, keys, np.full(count, float(duration)), np.full(count, watch))


def assert_same_distribution(network, count, duration):
    leap = advance(make_engine(network, "leap"), network, count, duration)
    direct = advance(make_engine(network, "direct"), network, count, duration, first_key=count)
    assert leap.breaches == 0
    observe = Projection(list(network.observables.values()), len(network.species))
    ours, theirs = observe.exactly(leap.states), observe.exactly(direct.states)
    for columns in [[column] for column in range(ours.shape[1])] + [[0, -1]]:
        one, other = ours[:, columns].prod(axis=1), theirs[:, columns].prod(axis=1)
        assert stats.ks_2samp(one, other, method="asymp").pvalue > SURPRISE
        assert abs(one.mean() - other.mean()) <= 4 * np.sqrt((one.var() + other.var()) / count)


@pytest.mark.parametrize("name", NETWORKS)
def test_leaps_match_direct_simulation(write_model, name):
    assert_same_distribution(load_model(write_model(*NETWORKS[name])), 40_000, 3)


def test_a_hill_function_of_a_leaped_species(write_model):
    rules = ["G() -> G() + X() 200", "X() -> 0 1", "G() -> H() f()", "H() -> G() 1"]
    model = write_model({"G": 1, "H": 0, "X": 0}, rules, functions=["f() 4*x^2/(1e4+x^2)"])
    assert_same_distribution(load_model(model), 40_000, 3)


def test_the_pluripotency_network(bngl):
    assert_same_distribution(load_model(bngl / "pluripotency.bngl"), 2000, 2)


@pytest.mark.parametrize(("start", "level"), [(0, 0.5), (40, 20), (5000, 3000)])
def test_birth_and_decay_give_a_binomial_plus_a_poisson(write_model, start, level):
    network = load_model(write_model({"X": start}, [f"0 <-> X() {2 * level}, 2"]))
    counts = advance(make_engine(network, "leap"), network, 200_000, 0.3).states[:, 0]
    kept, values = np.exp(-0.6), np.arange(counts.max() + 1)
    exact = np.convolve(stats.binom.pmf(values, start, kept), stats.poisson.pmf(values, level * (1 - kept)))
    distance = np.abs(np.cumsum(np.bincount(counts) / len(counts) - exact[: len(values)])).max()
    assert stats.kstwo.sf(distance, len(counts)) > SURPRISE


def test_counts_above_two_to_the_31(write_model):
    network = load_model(write_model({"X": 5e9}, ["0 <-> X() 5e9, 1"]))
    counts = advance(make_engine(network, "leap"), network, 4000, 1).states[:, 0] - 5e9
    variance = 5e9 * (1 - np.exp(-2))
    assert abs(counts.mean()) < 4 * np.sqrt(variance / 4000)
    assert abs(counts.var() / variance - 1) < 4 * np.sqrt(2 / 4000)


def test_a_row_does_not_depend_on_its_batch(bngl):
    network = load_model(bngl / "pluripotency.bngl")
    engine = make_engine(network, "leap")
    assert (advance(engine, network, 30, 1).states[11:18] == advance(engine, network, 7, 1, 11).states).all()


@pytest.mark.parametrize("text", ["k>=1", "y>=60"])
def test_regions_stop_replicas(write_model, text):
    network = load_model(write_model(*NETWORKS["unequal decay rates"]))
    regions = [parse_region(text, network)]
    engine = make_engine(network, "leap", regions)
    leap = advance(engine, network, 20_000, 2, watch=0)
    direct = advance(make_engine(network, "direct", regions), network, 20_000, 2, 20_000, watch=0)
    assert (contains(regions[0], leap.states) == (leap.stop == ARRIVED)).all()
    assert engine.watch_interval == 0
    late = leap.elapsed.mean() - direct.elapsed.mean()
    error = 4 * np.sqrt((leap.elapsed.var() + direct.elapsed.var()) / 20_000)
    assert abs(late) < error


@pytest.mark.parametrize("engine", ["leap", "direct"])
def test_a_brief_visit_counts(write_model, engine):
    network = load_model(write_model({"X": 400}, ["0 <-> X() 400, 1"]))
    rates = np.diag(np.full(440, 400.0), 1) + np.diag([*range(1, 440), 0.0], -1)
    exact = expm(rates - np.diag(rates.sum(axis=1)))[400, -1]
    end = advance(make_engine(network, engine, [parse_region("x>=440", network)]), network, 40_000, 1, watch=0)
    assert abs((end.stop == ARRIVED).mean() - exact) < 4 * np.sqrt(exact / 40_000)


def test_a_brief_dip_counts(write_model):
    network = load_model(write_model({"X": 3000}, ["0 <-> X() 3000, 1"]))
    counts = np.arange(2920, 3300)
    rates = np.diag(np.where(counts[:-1] > 2920, 3000.0, 0), 1) + np.diag(counts[1:], -1)
    exact = expm((rates - np.diag(rates.sum(axis=1))) * 0.3)[80, 0]
    end = advance(make_engine(network, "leap", [parse_region("x<=2920", network)]), network, 20_000, 0.3, watch=0)
    assert end.breaches == 0 and abs((end.stop == ARRIVED).mean() - exact) < 4 * np.sqrt(exact / 20_000)


@pytest.mark.parametrize(("text", "arrives"), [("x>=400", True), ("x>=401", False)])
def test_a_segment_of_no_length_arrives_only_if_it_starts_in_the_region(write_model, text, arrives):
    network = load_model(write_model({"X": 400}, ["0 <-> X() 400, 1"]))
    end = advance(make_engine(network, "leap", [parse_region(text, network)]), network, 1, 0, watch=0)
    assert (end.stop[0], end.elapsed[0], end.states[0, 0]) == (ARRIVED if arrives else TIME_UP, 0, 400)


def test_a_boosted_reaction_is_drawn_at_its_factor(write_model):
    network = load_model(write_model({"G": 1, "H": 0, "X": 1000}, ["G() + X() -> H() 1e-9", "0 <-> X() 1000, 1"]))
    (rare,) = (index for index, reaction in enumerate(network.reactions) if len(reaction.reactants) == 2)
    end = advance(make_engine(network, "leap", (), {rare: 1e6}), network, 20_000, 1)
    assert abs((end.stop == rare).mean() + np.expm1(-1)) < 4 * np.sqrt(0.25 / 20_000)
    assert not end.states[:, network.species.index("H()")].any()


def test_auto_leaps_only_where_that_gains(bngl):
    chosen = {path.stem: choose_engine(load_model(path))[0] for path in bngl.glob("*.bngl")}
    assert chosen == {"exmisa": "direct", "schlogl": "direct", "futile_cycle": "direct", "pluripotency": "leap"}
    with pytest.raises(InputError, match="No species decays at first order"):
        choose_engine(load_model(bngl / "futile_cycle.bngl"), "leap")
