"""`rate` against exact answers. Tolerances are in standard errors."""

import numpy as np
import pytest
from scipy.special import logsumexp

import webng
from tests.ladders import ladder_mfpts

QUIET = {"report": False, "progress": False, "seed": 1, "threads": 1}
LOW, HIGH = "x<=82", "x>=563"


def schlogl_mfpts(k4=3.5):
    x = np.arange(1200.0)
    return ladder_mfpts(200 + 0.015 * x * (x - 1), k4 * x + 1e-4 / 6 * x * (x - 1) * (x - 2), 82, 563)


@pytest.fixture
def rate(tmp_path):
    return lambda model, **given: webng.rate(model, output=tmp_path / "rate.h5", **(QUIET | given))


def test_a_lopsided_switch_both_ways(rate, bngl, errors_off):
    up, down = schlogl_mfpts(k4=3.46)
    assert down > 100 * up
    result = rate(bngl / "schlogl.bngl", source=LOW, target=HIGH, parameters={"k4": 3.46}, iterations=300)
    assert result.converged
    assert result.precision < 0.25
    assert errors_off(result.mfpt_forward, up) < 4
    assert errors_off(result.mfpt_backward, down) < 4
    assert result.gain > 10


@pytest.mark.parametrize(
    "settings",
    [
        {"tau": 0.1},
        {"tau": 5.0},
        {"learn": False},
        {"moving": True, "bins": 20, "iterations": 1200},
        {"ensembles": 1},
        {"edges": {"x": list(range(11, 30))}},
        {"coords": ["x"], "centres": [[x] for x in range(10, 31, 2)]},
        {"coords": ["x"], "bins": 31, "bin_function": lambda x: np.minimum(x[:, 0], 30)},
    ],
    ids=lambda settings: "-".join(settings),
)
def test_a_rare_excursion_whatever_the_tau_and_bins(rate, write_model, errors_off, settings):
    up, down = ladder_mfpts(np.full(200, 10.0), np.arange(200.0), 10, 26)
    model = write_model({"X": 10}, ["0 <-> X() 10, 1"])
    result = rate(model, source="x<=10", target="x>=26", **({"iterations": 400} | settings))
    assert result.precision < 0.5
    assert errors_off(result.mfpt_forward, up) < 4
    assert errors_off(result.mfpt_backward, down) < 4


def test_a_start_in_the_target_explores_the_way_back_to_it(rate, write_model, errors_off):
    up, down = ladder_mfpts(np.full(300, 10.0), np.arange(300.0), 10, 45)
    result = rate(
        write_model({"X": 50}, ["0 <-> X() 10, 1"]), source="x<=10", target="x>=45", iterations=1200, replicas=96
    )
    assert errors_off(result.mfpt_forward, up) < 4 and errors_off(result.mfpt_backward, down) < 4


@pytest.mark.parametrize("source", [None, "x<=10"])
def test_a_well_on_the_way_need_not_have_filled(rate, write_model, errors_off, source):
    """The well near x = 50 outlasts the run, and one bin holds both its floor and the rim that leads back."""
    x = np.arange(300.0)
    model = write_model(
        {"X": 10}, ["0 -> X() birth()", "X() -> 0 1"], functions=["birth() 10 + 40*x^20/(29^20 + x^20)"]
    )
    exact = ladder_mfpts(10 + 40 * x**20 / (29.0**20 + x**20), x, 10, 85)[0]
    edges = {"x": [*range(12, 29), *range(58, 85, 2)]}
    sizes = {"tau": 0.2, "explore": 60, "iterations": 400, "replicas": 400}
    result = rate(model, source=source, target="x>=85", edges=edges, reweight=False, **sizes)
    assert result.mfpt_forward.precision < 0.3
    assert errors_off(result.mfpt_forward, exact) < 4


def test_a_trap_that_absorbs_is_named_and_the_mfpt_not_trusted(rate, write_model):
    result = rate(write_model({"X": 5}, ["X() -> X() + X() 1", "X() -> 0 1"]), target="x>=30", iterations=100)
    assert not result.converged
    assert result.mfpt_forward is None
    assert any("end near x = 0" in warning and "webng reach" in warning for warning in result.warnings)


@pytest.mark.parametrize(("escape", "warnings"), [(1e-5, 1), (1e-2, 0)])
def test_a_deep_trap_counts_in_the_mfpt_and_is_named(rate, write_model, errors_off, escape, warnings):
    rules = ["A() -> B() 1e-2", f"A() <-> C() 1e-5, {escape}", "0 <-> X() 20, 1"]
    result = rate(write_model({"A": 1, "B": 0, "C": 0, "X": 20}, rules), target="b>=1", replicas=16, iterations=300)
    assert result.converged
    assert errors_off(result.mfpt_forward, 100 * (1 + 1e-5 / escape)) < 4
    assert len([warning for warning in result.warnings if "rest near" in warning and "c = 1" in warning]) == warnings


def test_an_mfpt_that_leaves_out_a_trap_is_not_printed(rate, write_model):
    """One passage in eleven strays for 1e9, and the others take 9. No fork finds the way out."""
    rules = ["A() -> B() 1e-1", "A() <-> C() 1e-2, 1e-9", "0 <-> X() 20, 1"]
    model = write_model({"A": 1, "B": 0, "C": 0, "X": 20}, rules)
    result = rate(model, target="b>=1", forks=False, replicas=64, iterations=300)
    assert result.to_json()["mfpt_forward"] is None
    assert not result.converged
    assert {"name": "traps", "verdict": "failed"} in result.to_json()["checks"]
    assert not any(character.isdigit() for character in str(result).splitlines()[0].split(":")[1])
    assert any("c = 1" in warning for warning in result.warnings)


@pytest.mark.parametrize("level", [45, 80])
def test_a_low_and_a_high_barrier_with_no_sizes_given(rate, write_model, errors_off, level):
    exact = ladder_mfpts(np.full(400, 30.0), np.arange(400.0), 30, level)[0]
    result = rate(write_model({"X": 30}, ["0 <-> X() 30, 1"]), target=f"x>={level}", precision=0.15)
    assert result.converged
    assert errors_off(result.mfpt_forward, exact) < 4


def test_a_target_that_is_far_rather_than_high(rate, write_model, errors_off):
    model = write_model({"X": 30, "Y": 30, "C": 0}, ["0 <-> X() 30, 1", "0 <-> Y() 30, 1", "0 -> C() 1"])
    result = rate(model, target="c>=5000", precision=0.1)
    assert result.converged
    assert errors_off(result.mfpt_forward, 5000) < 4


def test_a_brief_visit_counts_under_leap(rate, write_model, errors_off):
    exact = ladder_mfpts(np.full(400, 100.0), np.arange(400.0), 100, 135)[0]
    model = write_model({"X": 100}, ["0 <-> X() 100, 1"])
    result = rate(model, target="x>=135", engine="leap", replicas=64, iterations=400)
    assert result.watch_interval == 0
    assert errors_off(result.mfpt_forward, exact) < 4


def test_the_time_to_extinction(rate, write_model, errors_off):
    x = np.arange(1.0, 300)
    births, deaths = 2 * x, x + 0.02 * x * (x - 1)
    log_p = np.concatenate([[0], np.cumsum(np.log(births[:-1] / deaths[1:]))])
    exact = sum(np.exp(logsumexp(log_p[n:]) - log_p[n]) / deaths[n] for n in range(50))
    model = write_model({"X": 50}, ["X() -> X() + X() 2", "X() -> 0 1", "X() + X() -> X() 0.02"])
    result = rate(model, target="x==0", iterations=400)
    assert exact > 1e6
    assert result.converged
    assert result.precision < 0.3
    assert errors_off(result.mfpt_forward, exact) < 4
    assert "mfpt_backward" not in result.to_json()


def test_a_barrier_of_single_rare_reactions(rate, bngl, errors_off):
    result = rate(bngl / "exmisa.bngl", source="a>=25 and b<=1", target="b>=25 and a<=1", iterations=300)
    assert result.precision < 0.15
    assert errors_off(result.mfpt_forward, 181_478) < 4
    assert errors_off(result.mfpt_backward, 181_478) < 4


def test_no_way_back_is_not_observed_rather_than_a_rate_of_zero(rate, write_model):
    model = write_model({"X": 3}, ["X() -> 0 1"])
    result = rate(model, source="x>=3", target="x<=0", explore=20, iterations=50)
    assert result.to_json()["mfpt_backward"] is None
    assert not result.converged
    assert "not observed" in str(result)


@pytest.mark.parametrize("explore", [3, None])
def test_a_run_that_is_far_too_short_says_so(rate, bngl, explore):
    result = rate(bngl / "schlogl.bngl", source=LOW, target=HIGH, explore=explore, iterations=4, replicas=8)
    assert not result.converged
    assert any("webng resume" in warning for warning in result.warnings)


def test_the_bng_engine_says_how_often_it_looked(rate, write_model):
    model = write_model({"X": 0}, ["0 <-> X() 2, 1"])
    result = rate(model, source="x<=1", target="x>=3", engine="bng", bins=2, replicas=2, explore=1, iterations=3, tau=2)
    assert result.watch_interval == pytest.approx(0.2)
    assert any("looked at every 0.2" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("source", "target", "message"),
    [
        ("product<=30", "product<=20", "overlap"),
        ("prodcut>=50", "product<=20", "product"),
        (None, "product>=200", "conserv"),
        (None, "product>=20", "already"),
        (None, None, "--to"),
    ],
)
def test_bad_regions_are_refused_before_a_file_is_made(rate, bngl, tmp_path, source, target, message):
    with pytest.raises(webng.InputError, match=message):
        rate(bngl / "futile_cycle.bngl", source=source, target=target)
    assert not list(tmp_path.iterdir())
