import math

import numpy as np
import pytest

from webng.engines.direct import DirectEngine, limits
from webng.errors import InputError
from webng.model.formulas.expression import Call, Constant, Linear, Time
from webng.model.network import Region

SHORTFALL = Call("-", (Constant(2.5), Linear(((0, 1.0),))))


@pytest.mark.parametrize(
    ("rate", "message"),
    [
        (SHORTFALL, "negative propensity.*A = 3"),
        (Call("sqrt", (SHORTFALL,)), "NaN.*A = 3"),
        (Call("/", (Constant(1), Call("floor", (SHORTFALL,)))), "inf.*A = 2"),
        (-1, "negative propensity, -1"),
    ],
)
def test_a_bad_propensity_names_its_reaction_and_state(network, kernel, simulate, rate, message):
    with pytest.raises(InputError, match=f"Reaction 2, ->B.*{message}"):
        simulate(network({"A": 0, "B": 0}, ("", "A", 100), ("", "B", rate)), kernel, 1.0, 5)


def test_a_bad_rate_without_its_reactants_is_no_fault(network, kernel, simulate):
    end = simulate(network({"A": 0, "B": 0}, ("", "A", 100), ("B", "", math.nan)), kernel, 1.0, 5)
    assert end.events.all()


def test_a_rate_that_turns_negative_in_time(network, simulate):
    with pytest.raises(InputError, match=r"negative propensity.*at time 1\.[56]"):
        simulate(network({"A": 0}, ("", "A", Call("cos", (Time(),)))), None, 3.0, 5)


def test_a_count_never_goes_negative_silently(network, kernel, simulate):
    model = network({"A": 3, "B": 0}, ("aa", "B", 0), ("aa", "", 1))
    with pytest.raises(InputError, match="Reaction 2, aa->, took A to a count of -1"):
        simulate(model, kernel, 100.0, 5, [Region("A < 0", Call("<", (Linear(((0, 1.0),)), Constant(0))))])


@pytest.mark.parametrize("row", [("A", "AA", 1), ("AA", "AAA", 1)])
def test_explosions_hit_the_limit(network, kernel, simulate, row):
    with pytest.raises(InputError, match=r"explode: A went from 2 .* 30,000,000"):
        simulate(network({"A": 2}, row), kernel, 100.0, 2)


def test_waste_may_pile_up(network, kernel, simulate):
    end = simulate(network({"A": 0}, ("", "A" * 100, 1)), kernel, 2e6, 1)
    assert end.states[0, 0] == 100 * end.events[0] > limits.MOST_GROWTH


def test_a_segment_that_never_ends_hits_the_limit(network, kernel, simulate, monkeypatch):
    monkeypatch.setattr(limits, "MOST_EVENTS", 10**6)
    with pytest.raises(InputError, match="limit of 1e\\+06 events"):
        simulate(network({"A": 0}, ("", "A", 1), ("A", "", 1)), kernel, math.inf, 1)


@pytest.mark.parametrize("count", [-1, 2**53])
def test_counts_out_of_range(network, simulate, count):
    with pytest.raises(InputError, match=f"A has a count of {count}"):
        simulate(network({"A": count}), None, 1.0, 1)


@pytest.mark.parametrize(
    "fault",
    [{"states": [[1, 1]]}, {"keys": [1, 2]}, {"durations": [math.nan]}, {"watch": [0]}, {"start": []}],
)
def test_arguments_that_do_not_fit_never_reach_the_kernel(network, fault):
    arguments = {"states": [[1]], "keys": [1], "durations": [1.0], "watch": [-1]} | fault
    with pytest.raises(ValueError, match=r"Each replica|Durations"):
        DirectEngine(network({"A": 1})).advance(**{name: np.array(each) for name, each in arguments.items()})
