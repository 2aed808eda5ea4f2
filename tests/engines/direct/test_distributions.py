"""Both kernels against exact distributions. A p-value of 1e-4 is 3.9 standard errors."""

import math

import numpy as np
import pytest
from scipy import integrate, linalg, stats

from webng.engines.base import ARRIVED, TIME_UP
from webng.model.formulas.evaluate import evaluate, propensities, stoichiometry
from webng.model.formulas.expression import Call, Constant, Linear, Time
from webng.model.network import Region

A, B, T = Linear(((0, 1.0),)), Linear(((1, 1.0),)), Time()


def call(name, *arguments):
    return Call(name, tuple(Constant(each) if isinstance(each, int | float) else each for each in arguments))


def fits(samples, probabilities):
    """Pearson's test, with the outcomes that are expected fewer than ten times pooled."""
    seen = np.bincount(samples, minlength=len(probabilities))
    expected = np.pad(probabilities, (0, len(seen) - len(probabilities))) * len(samples)
    common = expected >= 10
    seen = np.append(seen[common], seen[~common].sum())
    expected = np.append(expected[common], max(len(samples) - expected[common].sum(), 1.0))
    return stats.chi2.sf(((seen - expected) ** 2 / expected).sum(), common.sum()) > 1e-4


def master_equation(network, time):
    """Each state's number, and its probability at this time, for a network with finitely many states."""
    numbers, order, rates = {network.initial: 0}, [network.initial], []
    for state in order:
        for rate, change in zip(propensities(network, np.array([state]))[0], stoichiometry(network), strict=True):
            if rate > 0:
                after = tuple(state + change)
                if numbers.setdefault(after, len(order)) == len(order):
                    order.append(after)
                rates.append((numbers[state], numbers[after], rate))
    generator = np.zeros((len(order), len(order)))
    for source, target, rate in rates:
        generator[source, target] += rate
        generator[source, source] -= rate
    return numbers, linalg.expm(generator * time)[0]


def test_birth_and_death_is_poisson(network, kernel, simulate):
    end = simulate(network({"A": 0}, ("", "A", 50), ("A", "", 1)), kernel, 2.0)
    assert fits(end.states[:, 0], stats.poisson.pmf(np.arange(200), 50 * (1 - math.exp(-2))))
    assert (end.elapsed == 2.0).all() and (end.stop == TIME_UP).all()


def test_mixed_rate_laws_follow_the_master_equation(network, kernel, simulate):
    hill = call("/", call("^", B, 2), call("+", 9, call("^", B, 2)))
    model = network(
        {"A": 30, "B": 0, "C": 0},
        ("AA", "B", 0.02),
        ("B", "AA", 0.7),
        ("AAA", "C", 0.001),
        ("AB", "C", 0.03),
        ("C", "AB", 0.5),
        ("C", "AB", hill),
        ("C", "AAA", call("/", 0.4, call("+", B, 1))),
        ("b", "AA", call("*", 2, hill)),
        ("BB", "AAAA", call("/", 0.2, B)),
        ("A", "A", 3),
    )
    numbers, exact = master_equation(model, 1.5)
    assert fits([numbers[tuple(row)] for row in simulate(model, kernel, 1.5).states], exact)


def test_a_ring_of_many_reactions_is_multinomial(network, kernel, simulate):
    names = [chr(0x410 + place) for place in range(24)]
    rates = np.random.default_rng(1).uniform(0.2, 3, (24, 3))
    rows = [(names[i], names[(i + j + 1) % 24], rates[i, j]) for i in range(24) for j in range(3)]
    numbers, one = master_equation(network(dict.fromkeys(names, 0) | {names[0]: 1}, *rows), 2.0)
    totals = simulate(network(dict.fromkeys(names, 0) | {names[0]: 200}, *rows), kernel, 2.0, 1000).states.sum(0)
    assert fits(np.repeat([numbers[tuple(row)] for row in np.eye(24, dtype=int)], totals), one)


def test_counts_above_two_to_the_31(network, kernel, simulate):
    end = simulate(network({"A": 10**13, "B": 0}, ("A", "B", 1e-12)), kernel, 1.0)
    assert (end.states.sum(axis=1) == 10**13).all() and (end.events == end.states[:, 1]).all()
    assert fits(end.events, stats.poisson.pmf(np.arange(60), 10))


def test_arrival_time_is_erlang(network, kernel, simulate):
    region = Region("A == 7", call("==", A, 7))
    end = simulate(network({"A": 0}, ("", "A", 2)), kernel, math.inf, regions=[region])
    assert (end.stop == ARRIVED).all() and (end.states == 7).all() and (end.events == 7).all()
    assert stats.kstest(end.elapsed, stats.gamma(7, scale=0.5).cdf).pvalue > 1e-4


def test_a_brief_visit_is_seen(network, kernel, simulate):
    model = network({"A": 0}, ("", "A", 1), ("A", "", 1e6))
    end = simulate(model, kernel, 0.5, regions=[Region("A > 0", call(">", A, 0))])
    assert fits((end.stop == ARRIVED).astype(int), [math.exp(-0.5), 1 - math.exp(-0.5)])


def test_boosted_reactions_stop_before_they_are_applied(network, kernel, simulate):
    model = network({"A": 20, "B": 0, "C": 0}, ("A", "B", 1e-4), ("", "C", 5), ("A", "A", 3e-4), ("A", "B", 0))
    end = simulate(model, kernel, 0.25, boosts={2: 500.0, 0: 500.0, 3: 9.0})
    stopped = 1 - math.exp(-4 * 0.25)
    assert fits(end.stop + 1, [1 - stopped, stopped / 4, 0, stopped * 3 / 4])
    assert not np.isin(end.stop, [1, 3]).any()
    assert (end.states[:, :2] == [20, 0]).all() and (end.events == end.states[:, 2]).all()
    assert stats.kstest(end.elapsed[end.stop >= 0], stats.truncexpon(1, scale=0.25).cdf).pvalue > 1e-4


@pytest.mark.parametrize(
    "rate",
    [
        call("*", 6, call("+", 1, call("sin", call("*", 9, T)))),
        call("if", call("and", call(">", T, 2), call("<", T, 2.001)), 8000, 0),
        call("/", 3, call("+", 0.05, call("^", call("-", T, 2), 2))),
        call("*", 4, call("floor", T)),
    ],
)
def test_time_dependent_births_are_exact(network, simulate, rate):
    def surviving(time):
        return evaluate(rate, np.zeros((1, 1)), time)[0] * math.exp(time - 3)

    mean = integrate.quad(surviving, 1, 3, points=[2, 2.001])[0]
    end = simulate(network({"A": 0}, ("", "A", rate), ("A", "", 1)), None, 2.0, start=1.0)
    assert fits(end.states[:, 0], stats.poisson.pmf(np.arange(150), mean))


def test_time_dependent_decay_with_no_end_time(network, simulate):
    model = network({"A": 1}, ("A", "", call("*", 2, T)))
    end = simulate(model, None, math.inf, regions=[Region("A < 1", call("<", A, 1))])
    assert stats.kstest(end.elapsed, stats.weibull_min(2).cdf).pvalue > 1e-4
