import itertools
import math

import numpy as np
import pytest

import webng
from webng.model.formulas.evaluate import propensities
from webng.model.net.reader import parse_net


@pytest.mark.parametrize(("engine", "runs"), [("direct", 400), ("leap", 400), ("bng", 40)])
def test_a_rule_fires_at_its_total_rate_until_nothing_is_left(bngl_text, load, engine, runs):
    network = load(
        bngl_text(
            species=["Cargo() 100", "A(s~0) 2", "A(s~1) 1", "B() 1", "X() 9"],
            observables=["Molecules left Cargo()", "Molecules a A()"],
            rules=["Cargo() -> 0 2 TotalRate", "A() + B() -> B() 5 TotalRate", "X() -> 0 1"],
        )
    )
    result = webng.simulate(network, t_end=10, runs=runs, seed=1, threads=1, engine=engine)
    assert abs(result.mean["left"] - 80) < 4 * math.sqrt(20 / runs)
    assert (list(result.mean), result.mean["a"], network.warnings) == (["left", "a"], 0, ())


def test_the_rate_is_shared_by_matches_with_no_factor_for_symmetry(bngl_text, load):
    rule = "A(b) + A(b) <-> A(b!1).A(b!1) 3, 1+free TotalRate"
    network = load(bngl_text(species=["A(b,s~0) 1", "A(b,s~1) 1"], observables=["Molecules free A(b)"], rules=[rule]))
    states = np.array(list(itertools.product(range(4), repeat=5)))
    x, y, dimers = states[:, 0], states[:, 1], states[:, 2:]
    pairs = np.column_stack([x * (x - 1) / 2, x * y, y * (y - 1) / 2])
    shares = [each / np.maximum(each.sum(axis=1, keepdims=True), 1) for each in (pairs, dimers)]
    expected = np.hstack([3 * shares[0], (1 + x + y)[:, None] * shares[1]])
    for each in (network, parse_net(network.net_text)):
        changes = [reaction.change for reaction in each.reactions]
        alike = np.array([[change == kind for kind in dict.fromkeys(changes)] for change in changes])
        assert propensities(each, states) @ alike == pytest.approx(expected)
        assert list(each.observables) == ["free"]


def test_rules_with_the_same_reaction_keep_their_own_meaning(bngl_text, load):
    rules = ["A() -> 0 f() TotalRate", "A() -> 0 f()", "A() -> 0 f() TotalRate", "0 -> A() f() TotalRate"]
    network = load(bngl_text(species=["A() 10"], functions=["f() 2"], rules=rules))
    assert sorted(propensities(network, np.array([[10]]))[0]) == pytest.approx([2, 2, 2, 20])
    assert list(network.observables) == ["A()"]


def test_a_total_rate_is_not_scaled_by_the_volume(bngl_text, load):
    rules = ["A() + A() + A() -> 0 2 TotalRate", "0 -> A()@cell 3 TotalRate"]
    network = load(bngl_text(compartments=["cell 3 7"], species=["A()@cell 9"], rules=rules))
    expected = [[0, 3], [2, 3], [2, 3]]
    assert propensities(network, np.array([[2], [3], [9]])) == pytest.approx(np.array(expected))


def test_a_net_file_that_has_lost_a_total_rate_is_reported(bngl_text, load):
    text = bngl_text(species=["1 A() 5"], rules=["A() -> 0 2 TotalRate"], reactions=["1 1 0 2"])
    assert "on line 5 has a TotalRate" in load(text, "m.net").warnings[0]
