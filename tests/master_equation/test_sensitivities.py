"""Elasticities by adjoints, against values found independently and against differences of whole solutions."""

import math

import pytest

import webng

SWITCH = """
begin parameters
  1 low 20
  2 high 300
  3 half 118
  4 n 6
  5 lifetime 1
  6 decay 1/lifetime
end parameters
begin functions
  1 make() {}
end functions
begin species
  1 X() 20
end species
begin reactions
  1 0 1 make
  2 1 0 decay
end reactions
begin groups
  1 x 1
end groups
"""
DEEP = SWITCH.format("low + high*x^n/(half^n + x^n)")
THREE_LEVELS = SWITCH.format("low/2 + high/2*x^(2*n)/((0.6*half)^(2*n) + x^(2*n)) + high*x^12/(305^12 + x^12)")
VALUES = {"n": 6, "lifetime": 1}


def elasticities(result, of):
    return {each.parameter: each.elasticity.value for each in result.sensitivities if each.of == of}


def logarithms(result):
    found = result.to_json()
    named = {key: found[key] for key in ("mfpt_forward", "mfpt_backward", "probability") if key in found}
    named |= {f"timescales[{n}]": each for n, each in enumerate(found.get("timescales", ()))}
    named |= {f"phenotypes[{n}]": each["probability"] for n, each in enumerate(found.get("phenotypes", ()))}
    return {key: math.log(each["value"]) for key, each in named.items()}


def assert_matches_differences(model, values, **question):
    result, step = webng.exact(model, wrt=list(values), **question), 1e-5
    for name, value in values.items():
        below, above = (
            logarithms(webng.exact(model, parameters={name: value * math.exp(change)}, **question))
            for change in (-step, step)
        )
        for of in below:
            assert elasticities(result, of)[name] == pytest.approx((above[of] - below[of]) / (2 * step), 1e-4, 1e-4), of
    return result


def test_schlogl(bngl):
    result = webng.exact(bngl / "schlogl.bngl", source="x<=82", target="x>=563", sensitivities=True)
    up, down = elasticities(result, "mfpt_forward"), elasticities(result, "mfpt_backward")
    assert up == pytest.approx({"k1": -108.5, "k2": 21.35, "k3": -57.8, "k4": 143.9}, rel=1e-3)
    assert down == pytest.approx({"k1": 278.8, "k2": -131.6, "k3": 26.66, "k4": -174.9}, rel=1e-3)
    assert list(up) == ["k4", "k1", "k3", "k2"]
    assert (sum(up.values()), sum(down.values())) == pytest.approx((-1, -1), abs=1e-6)


def test_exmisa(bngl):
    regions = {"source": "a>=25 and b<=1", "target": "b>=25 and a<=1"}
    result = webng.exact(bngl / "exmisa.bngl", caps={"a": 41, "b": 41}, sensitivities=True, **regions)
    expected = {"g0": -0.399, "g1": 0.391, "ha": -0.236, "hr": 0.181, "fa": -0.750, "fr": -0.182, "k": -0.006}
    for of in ("mfpt_forward", "mfpt_backward"):
        assert elasticities(result, of) == pytest.approx(expected, abs=1e-3)


def test_the_futile_cycle_from_the_command_line(command, bngl):
    words = ["exact", bngl / "futile_cycle.bngl", "--to", "product<=25", "--by", 100]
    found = command(*words, "--sensitivities", "--json").json
    assert {each["of"] for each in found["sensitivities"]} == {"probability"}
    values = {each["parameter"]: each["elasticity"]["value"] for each in found["sensitivities"]}
    assert values == pytest.approx({"kon": 0.501, "koff": -0.366, "kcat": 11.81}, rel=2e-3)
    assert found["curve"][-1] == {"time": 100, "probability": found["probability"]}


@pytest.mark.parametrize(
    ("text", "question"),
    [
        (DEEP, {}),
        (DEEP, {"source": "x<=20", "target": "x>=315"}),
        (DEEP, {"target": "x>=315", "by": 3}),
        (THREE_LEVELS, {"phenotypes": 3}),
        (THREE_LEVELS, {"source": "x<=10", "target": "x>=450"}),
        (THREE_LEVELS, {"target": "x>=450"}),
    ],
)
def test_barriers_too_high_for_a_difference_of_two_times(text, question, tmp_path):
    (model := tmp_path / "switch.net").write_text(text)
    found = logarithms(assert_matches_differences(model, VALUES, caps={"x": 700}, **question))
    assert max(map(abs, found.values())) > math.log(1e15)


def test_a_cycle_whose_slowest_mode_is_complex(tmp_path):
    rules = "A() -> B() k\nB() -> C() 2\nC() -> D() 3\nD() -> A() 1.5"
    (model := tmp_path / "ring.bngl").write_text(
        "begin parameters\nk 1\nend parameters\nbegin seed species\nA() 3\nB() 0\nC() 0\nD() 0\nend seed species\n"
        f"begin reaction rules\n{rules}\nend reaction rules\n"
    )
    assert_matches_differences(model, {"k": 1}, phenotypes=1)


def test_a_timescale_that_two_modes_share_has_no_elasticities(tmp_path):
    (model := tmp_path / "twins.bngl").write_text(
        "begin parameters\nk 1\nend parameters\nbegin seed species\nA() 0\nB() 0\nend seed species\n"
        "begin reaction rules\n0 <-> A() 3, k\n0 <-> B() 3, 1\nend reaction rules\n"
    )
    result = webng.exact(model, sensitivities=True)
    assert not elasticities(result, "timescales[0]")
    assert "Two modes share timescales[0]" in result.warnings[-1]


def test_the_curve_of_a_single_decay(write_model):
    result = webng.exact(write_model({"X": 2}, ["X() -> 0 0.5"]), target="x==0", by=8)
    expected = [math.expm1(-0.5 * each.time) ** 2 for each in result.curve]
    assert [each.probability.value for each in result.curve] == pytest.approx(expected, rel=1e-9)
    assert [result.curve[0].time, result.curve[-1].time] == pytest.approx([0.16, 8])


def test_a_switch_lasts_as_long_as_the_states_on_its_way(write_model):
    """Forward it passes through B, from which it may fall back; backward through D and E."""
    rules = ["A() <-> B() 0.01, 3", "B() -> C() 1", "C() -> D() 0.1", "D() -> E() 2", "E() -> A() 5"]
    result = webng.exact(write_model({"A": 1, "B": 0, "C": 0, "D": 0, "E": 0}, rules), source="a==1", target="c==1")
    assert (result.duration_forward.value, result.duration_backward.value) == pytest.approx((1 / 4, 1 / 2 + 1 / 5))
