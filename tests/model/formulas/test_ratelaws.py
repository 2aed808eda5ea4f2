"""The named laws keep their digits at any scale. The exact values are the textbook formulas, to 150 digits."""

import itertools
import math

import mpmath
import numpy as np
import pytest

import webng
from webng.model.formulas.evaluate import propensities
from webng.model.net.reader import parse_net

COUNTS = [0, 1, 10, 10**4, 10**9, 10**9 + 1, 10**15]
HALVES = [1e-20, 1e-3, 7.0, 1e9, 1e20]


def network(law, substrate=10, enzyme=1):
    """X is there to give the leap engine something to leap."""
    species = f"begin species\nS() {substrate}\nE() {enzyme}\nX() 0\nend species\n"
    return parse_net(species + f"begin reactions\n1 1,2 2 {law}\n2 3 0 1\nend reactions")


def michaelis_menten(x, enzyme, km):
    b = x - km - enzyme
    free = (b + mpmath.sqrt(b**2 + 4 * x * km)) / 2
    return enzyme * free / (km + free)


LAWS = {
    "MM 1 {}": michaelis_menten,
    "Sat 1 {}": lambda x, enzyme, half: enzyme * x / (half + x),
    **{
        f"Hill 1 {{}} {n}": lambda x, enzyme, half, n=n: enzyme * x**n / (half**n + x**n) for n in (0.5, 2, 18, 40, 200)
    },
}


@pytest.mark.parametrize("law", LAWS)
def test_no_law_cancels_or_overflows(law):
    states = list(itertools.product(COUNTS, COUNTS, [0]))
    for half in HALVES:
        with mpmath.workdps(150):
            exact = [float(LAWS[law](*map(mpmath.mpf, (*state[:2], half)))) for state in states]
        found = propensities(network(law.format(half)), np.array(states))[:, 0]
        assert found == pytest.approx(exact, rel=1e-13, abs=1e-280)


@pytest.mark.parametrize(("engine", "runs"), [("direct", 2000), ("leap", 2000), ("bng", 60)])
def test_with_the_enzyme_in_excess_each_substrate_turns_over_at_kcat(engine, runs):
    result = webng.simulate(network("MM 1 1e-3", enzyme=10**9), t_end=1, runs=runs, seed=1, threads=1, engine=engine)
    left = math.exp(-1)
    assert abs(result.mean["S()"] - 10 * left) < 4 * math.sqrt(10 * left * (1 - left) / runs)
