"""The caps that `exact` finds for itself."""

import numpy as np
import pytest
from scipy.linalg import eigvalsh_tridiagonal

import webng
from webng.master_equation.caps import first_caps
from webng.model.load import load_model


def slowest_timescale(births):
    """Of a chain with these birth rates, in which each molecule decays at rate 1."""
    deaths = np.arange(len(births), dtype=float)
    leaving = np.append(births[:-1], 0) + deaths
    return 1 / eigvalsh_tridiagonal(leaving, np.sqrt(births[:-1] * deaths[1:]))[1]


def test_flickering_promoters_do_not_inflate_the_caps(write_model):
    rules = [
        *("GU() + V() + V() <-> SU() 200, 1e6", "GV() + U() + U() <-> SV() 200, 1e6"),
        *("GU() -> GU() + U() 40", "GV() -> GV() + V() 40", "U() -> 0 1", "V() -> 0 1"),
    ]
    network = load_model(write_model({"U": 0, "V": 0, "GU": 0, "GV": 0, "SU": 1, "SV": 1}, rules))
    caps = first_caps(network, None, None)
    assert list(caps) == ["U()", "V()"]
    assert all(40 < cap < 90 for cap in caps.values())


def test_a_phenotype_of_negligible_probability_is_not_cut_short(write_model):
    model = write_model({"X": 5}, ["0 -> X() make()", "X() -> 0 1"], functions=["make() 5 + 300*x^8/(190^8 + x^8)"])
    counts = np.arange(700.0)
    result = webng.exact(model)
    assert result.phenotypes[1].probability.value < 1e-30
    expected = slowest_timescale(5 + 300 * counts**8 / (190**8 + counts**8))
    assert result.timescales[0].value == pytest.approx(expected, rel=1e-6)


def test_species_that_cannot_affect_a_passage_are_left_out(write_model):
    others = {f"N{number}": 50 for number in range(8)}
    rules = ["X() -> 0 1", "X() -> X() + N0() 5", *(f"0 <-> {name}() 50, 1" for name in others)]
    result = webng.exact(write_model({"X": 3, **others}, rules), target="x==0")
    assert len(result.states) == 4
    assert result.mfpt_forward.value == pytest.approx(1 + 1 / 2 + 1 / 3)


def test_rate_equations_that_run_away_leave_the_caps_to_grow(write_model):
    result = webng.exact(write_model({"X": 1}, ["X() -> X() + X() 1"]), target="x>=200")
    assert result.mfpt_forward.value == pytest.approx((1 / np.arange(1, 200)).sum())
