"""Markov models from real runs, against the master equation. Tolerances are in standard errors."""

import numpy as np
import pytest

import webng
from webng import chains
from webng.analysis.markov.estimation import _core_warning
from webng.analysis.markov.naming import phenotype_names

QUIET = {"report": False, "progress": False, "seed": 1, "threads": 1}
TIMESCALES = [68_308.9, 41_620.7, 10_050.8]
PROBABILITIES = {"a lo / b lo": 0.08357, "a lo / b hi": 0.37174, "a hi / b lo": 0.37174, "a hi / b hi": 0.17295}


@pytest.fixture(scope="module")
def exmisa(bngl, tmp_path_factory):
    path = tmp_path_factory.mktemp("runs") / "exmisa.h5"
    return webng.run(bngl / "exmisa.bngl", output=path, replicas=24, iterations=250, **QUIET)


def test_exmisa_timescales_and_phenotypes(exmisa, errors_off):
    assert exmisa.converged
    assert not exmisa.warnings
    assert exmisa.precision < 0.05
    for estimate, exact in zip(exmisa.timescales, TIMESCALES, strict=True):
        assert errors_off(estimate, exact) < 4
    for phenotype, (name, exact) in zip(exmisa.phenotypes, PROBABILITIES.items(), strict=True):
        assert phenotype.name == name
        assert errors_off(phenotype.probability, exact) < 4
        assert phenotype.mean["a"] == pytest.approx(18 if "a hi" in name else 4, rel=0.03)


def test_exmisa_paths_and_switching_time(exmisa, errors_off):
    model = exmisa.analyze(names={"a hi / b lo": "A", "a lo / b hi": "B"})
    shares = {path.states[1]: path.share for path in model.paths("A", "B")}
    assert (shares["a lo / b lo"], shares["a hi / b hi"]) == pytest.approx((0.682, 0.318), abs=0.02)
    assert errors_off(model.mfpt("A", "B"), 183_593) < 4
    for path, exact in zip(model.paths("A", "B"), (0.682, 0.318), strict=False):
        assert path.share_estimate.low < path.share == path.share_estimate.value < path.share_estimate.high
        assert errors_off(path.share_estimate, exact) < 4
        assert path.to_json()["share_estimate"] == path.share_estimate.to_json()
        assert f"{path.share_estimate.high:.1%}]" in str(path)
    with pytest.raises(webng.InputError, match="Did you mean 'a lo / b lo'"):
        model.paths("a lo / b low", "B")


def test_fewer_phenotypes_keep_the_timescales(exmisa):
    model = exmisa.analyze(3, threshold=True)
    assert len(model.phenotypes) == 3
    assert [each.value for each in model.timescales] == pytest.approx(TIMESCALES[:2], rel=0.05)


def test_pyemma_agrees(exmisa):
    pyemma = pytest.importorskip("pyemma")
    model = exmisa.analyze()
    theirs = model.to_pyemma()
    assert theirs.timescales(3) * model.tau == pytest.approx([each.value for each in model.timescales], rel=0.01)
    start, end = model.index("a hi / b lo"), model.index("a lo / b hi")
    sets = [np.flatnonzero(model.assignments == each) for each in range(4)]
    steps, ours = theirs.mfpt(sets[start], sets[end]), model.mfpt(start, end)
    assert ours.low < steps * model.tau < ours.high
    times = chains.passage_times(model.transition_matrix, sets[end])[sets[start]]
    assert steps == pytest.approx(np.average(times, weights=theirs.pi[sets[start]]), rel=1e-6)
    coarse_sets, flux = pyemma.msm.tpt(theirs, sets[start], sets[end]).coarse_grain(sets)
    routes, sizes = flux.pathways(fraction=0.99)
    names = [model.phenotypes[model.assignments[min(each)]].name for each in coarse_sets]
    shares = {tuple(names[i] for i in route): size / flux.total_flux for route, size in zip(routes, sizes, strict=True)}
    assert shares == pytest.approx({tuple(path.states): path.share for path in model.paths(start, end)[:2]}, abs=0.01)


def test_deeptime_gets_the_bin_matrix(exmisa):
    model = exmisa.analyze()
    assert model.to_deeptime().timescales(3) * model.tau == pytest.approx(TIMESCALES, rel=0.05)


def test_phenotypes_are_regions_for_rate(exmisa, tmp_path, errors_off):
    given = {"source": "a hi / b lo", "target": "a lo / b hi", "replicas": 32, "explore": 80, "iterations": 250}
    result = webng.rate(exmisa.path, output=tmp_path / "rate.h5", **given, **QUIET)
    assert result.precision < 0.1
    assert errors_off(result.mfpt_forward, 183_593) < 4
    assert result.watch_interval == webng.open_run(result.path).settings["tau"]
    assert webng.resume(result.path, iterations=10, report=False, progress=False).mfpt_backward is not None


def test_bins_that_hide_the_slow_species_set_off_the_lag_warning(bngl, tmp_path):
    given = {"coords": ["a", "b"], "tau": 20, "bins": 40, "replicas": 96, "explore": 60, "iterations": 150}
    too_noisy = webng.run(bngl / "exmisa.bngl", output=tmp_path / "noisy.h5", **given, **QUIET | {"seed": 3})
    result = webng.run(bngl / "exmisa.bngl", output=tmp_path / "ab.h5", **given, **QUIET)
    assert any("not levelled off" in warning for warning in too_noisy.warnings)
    assert any("not levelled off" in warning for warning in result.warnings)
    assert {"name": "lag", "verdict": "failed"} in result.to_json()["checks"]
    assert not result.converged
    by_lag = [estimates[0].value for _, estimates in result.model.implied_timescales()]
    assert by_lag == sorted(by_lag)
    assert by_lag[0] < TIMESCALES[0] / 10


def test_coarse_bins_do_not_bias_the_headline_timescale(bngl, tmp_path, errors_off):
    given = {"edges": {"x": list(range(110, 480, 30))}, "tau": 0.4, "replicas": 128, "iterations": 600}
    result = webng.run(bngl / "schlogl.bngl", output=tmp_path / "schlogl.h5", **given, **QUIET)
    assert [each.name for each in result.phenotypes] == ["x lo", "x hi"]
    assert result.precision < 0.25
    assert errors_off(result.timescales[0], 39_221.1) < 4


def test_a_switch_too_slow_for_a_plain_eigensolver(write_model, tmp_path, errors_off):
    rules = ["A() <-> B() 1e-14, 3e-14", "C() <-> D() 1e-3, 1e-3", "0 <-> X() 20, 1"]
    model = write_model({"X": 20, "A": 1, "B": 0, "C": 1, "D": 0}, rules)
    result = webng.run(model, output=tmp_path / "slow.h5", replicas=32, iterations=300, **QUIET)
    assert result.precision < 0.1
    assert errors_off(result.timescales[0], 2.5e13) < 4
    assert errors_off(result.timescales[1], 500) < 4


def test_a_basin_behind_a_high_barrier_is_found_with_no_settings(write_model, tmp_path, errors_off):
    x = np.arange(400.0)
    births = 20 + 140 * x**12 / (72.0**12 + x**12)
    steady = np.cumprod(np.concatenate([[1], births[:-1] / x[1:]]))
    below = np.cumsum(steady)
    low = below[60] / below[-1]
    exact = low * np.sum((1 - low) * below[-1] / (births * steady)[20:160])
    model = write_model(
        {"X": 20}, ["0 -> X() birth()", "X() -> 0 1"], functions=["birth() 20 + 140*x^12/(72^12 + x^12)"]
    )
    result = webng.run(model, output=tmp_path / "high.h5", iterations=800, **QUIET)
    assert exact > 1e10
    assert [each.name for each in result.phenotypes] == ["x lo", "x hi"]
    assert result.precision < 0.3
    assert errors_off(result.timescales[0], exact) < 4
    assert errors_off(result.phenotypes[0].probability, low) < 4
    lags, by_lag = zip(*result.model.implied_timescales(), strict=True)
    assert lags[-1] * result.model.tau > 3
    assert by_lag[-1][0].value == pytest.approx(exact, rel=0.4)


def test_one_basin_is_one_phenotype(write_model, tmp_path, errors_off):
    model = write_model({"X": 0}, ["0 <-> X() 100, 2"])
    result = webng.run(model, output=tmp_path / "one.h5", replicas=16, iterations=100, **QUIET)
    assert [each.probability.value for each in result.phenotypes] == [1]
    assert errors_off(result.timescales[0], 0.5) < 4


@pytest.mark.parametrize("rules", [["X() -> 0 1"], ["X() -> X() + X() 2", "X() -> 0 1", "X() + X() -> X() 0.1"]])
def test_an_absorbing_model_is_explained(write_model, tmp_path, rules):
    result = webng.run(write_model({"X": 10}, rules), output=tmp_path / "x.h5", replicas=16, iterations=100, **QUIET)
    assert not result.converged
    assert any("absorbing" in warning for warning in result.warnings)


def test_a_run_that_is_far_too_short_says_so(bngl, tmp_path):
    result = webng.run(bngl / "exmisa.bngl", output=tmp_path / "short.h5", explore=2, iterations=3, **QUIET)
    assert not result.converged
    assert "NOT CONVERGED" in str(result)


def test_exploding_counts_are_stopped(write_model, tmp_path):
    with pytest.raises(webng.InputError, match=r"explod|grow"):
        webng.run(write_model({"X": 10}, ["X() -> X() + X() 1"]), output=tmp_path / "x.h5", replicas=2, bins=8, **QUIET)


def test_names_stay_short_and_unique():
    means = np.full((4, 40), 100.0)
    means[1, 7], means[2:, 30], means[3, 30] = 4000, 1000, 4000
    names = phenotype_names(means, [f"g{number}" for number in range(40)], 40)
    assert names == ["g7 lo / g30 lo", "g7 hi / g30 lo", "g7 lo / g30 mid", "g7 lo / g30 hi"]
    assert phenotype_names(np.ones((2, 1)), ["x"], 1) == ["phenotype 1", "phenotype 2"]


def test_a_phenotype_is_not_called_all_low_while_some_gene_is_high():
    means = 100 + 3000.0 * np.array([[0, 0, 1, 0], [0, 1, 0, 0], [0, 1, 1, 0], [0, 0, 0, 0.9], [1, 0, 0, 0.9]])
    assert phenotype_names(means, list("abcd"), 4) == ["c hi", "b hi", "b hi / c hi", "d hi", "a hi"]


@pytest.mark.parametrize(("timescale", "count"), [(20.0, 0), (13.0, 1)])
def test_rates_between_cores_must_agree_with_the_timescales(timescale, count):
    rates = np.array([[0, 0.04], [0.01, 0]])
    assert len(_core_warning(rates, [webng.Estimate.exact(timescale)])) == count
