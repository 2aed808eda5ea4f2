"""Models with one phenotype: their slowest timescales and oscillations, sampled and exact."""

import numpy as np
import pytest

import webng

SIZES = {"replicas": 32, "iterations": 600}


def assert_one_phenotype(result, timescale, errors_off):
    assert result.converged
    assert [each.probability.value for each in result.phenotypes] == [1]
    assert errors_off(result.timescales[0], timescale) < 4


@pytest.mark.parametrize(
    "disguise",
    [{}, {"hidden": ["On", "Off", "M"]}, {"unit": 1e-3}, {"start": 400}, {"bystander": True}],
    ids=str,
)
def test_the_slowest_timescale_of_a_plain_gene_however_it_is_written(sample, write_model, errors_off, disguise):
    """The promoter relaxes in 1.25 and the protein in 1, so there is no gap."""
    unit, seeds = disguise.get("unit", 1), {"On": 0, "Off": 1, "M": 0, "P": disguise.get("start", 0)}
    rates = {"Off() -> On()": 0.6, "On() -> Off()": 0.2, "On() -> On() + M()": 3, "M() -> M() + P()": 100}
    rates |= {"M() -> 0": 8, "P() -> 0": 1}
    if "bystander" in disguise:
        seeds, rates = seeds | {"N": 0}, rates | {"0 -> N()": 100, "N() -> 0": 5}
    model = write_model(
        seeds, [f"{rule} {rate * unit}" for rule, rate in rates.items()], hidden=disguise.get("hidden", ())
    )
    result = sample("run", model, replicas=64, iterations=1500)
    assert_one_phenotype(result, 1.25 / unit, errors_off)
    assert not result.oscillations


def test_one_broad_peak(sample, models, errors_off):
    model = models / "broad_peak.bngl"
    assert_one_phenotype(sample("run", model, **SIZES), 215.73, errors_off)
    exact = webng.exact(model)
    assert (len(exact.phenotypes), exact.timescales[0].value) == (1, pytest.approx(215.73, rel=1e-4))
    assert len(webng.exact(model, phenotypes=2).phenotypes) == 2


def test_a_slow_variable_with_one_peak(sample, write_model, errors_off):
    model = write_model({"S": 15, "X": 15}, ["0 <-> S() 0.5, 0.04", "S() -> S() + X() 1", "X() -> 0 1"])
    result = sample("run", model, **SIZES)
    assert_one_phenotype(result, 25, errors_off)
    assert len(result.analyze(2).phenotypes) == 2
    exact = webng.exact(model)
    assert (len(exact.phenotypes), exact.timescales[0].value) == (1, pytest.approx(25, rel=1e-4))


def test_a_noisy_oscillator(sample, models, errors_off):
    result, exact = sample("run", models / "ring.bngl", **SIZES), webng.exact(models / "ring.bngl")
    assert_one_phenotype(result, 6.72026, errors_off)
    (found,), (known,) = result.oscillations, exact.oscillations
    assert (len(exact.phenotypes), exact.timescales[0].value) == (1, pytest.approx(6.72026, rel=1e-4))
    assert errors_off(found.period, known.period.value) < 4
    assert errors_off(found.decay_time, known.decay_time.value) < 4
    assert "It oscillates" in str(result)
    assert result.to_json()["oscillations"] == [found.to_json()]


def test_the_period_and_decay_time_of_a_linear_cycle(sample, write_model, errors_off):
    """Six steps at rate 1 have the eigenvalues exp(2πik/6) - 1."""
    rules = [f"S{step}() -> S{(step + 1) % 6}() 1" for step in range(6)]
    model, period = write_model({f"S{step}": 8 * (step == 0) for step in range(6)}, rules), 4 * np.pi / np.sqrt(3)
    result, exact = sample("run", model, **SIZES), webng.exact(model)
    assert_one_phenotype(result, 2, errors_off)
    (found,), (known,) = result.oscillations, exact.oscillations
    assert errors_off(found.period, period) < 4
    assert errors_off(found.decay_time, 2) < 4
    assert (len(exact.phenotypes), known.period.value, known.decay_time.value) == pytest.approx(
        (1, period, 2), rel=1e-4
    )


def test_a_walk_that_has_only_begun_to_spread_is_not_converged(sample, bngl, errors_off):
    """The futile cycle's product wanders over a hundred counts, and forgets where it was in 5530."""
    result = sample("run", bngl / "futile_cycle.bngl", bins=24, replicas=16, explore=200, iterations=333)
    assert not result.converged or (len(result.phenotypes) == 1 and errors_off(result.timescales[0], 5530.13) < 4)


def test_a_walk_in_slow_steps_is_one_phenotype(sample, bngl, errors_off):
    assert_one_phenotype(sample("run", bngl / "futile_cycle.bngl", precision=0.1), 5530.13, errors_off)
