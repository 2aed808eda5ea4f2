"""The exact solver against values found independently, and against closed forms."""

import pytest
from scipy.stats import poisson

import webng


@pytest.fixture(scope="module")
def exmisa(bngl):
    return webng.exact(bngl / "exmisa.bngl", caps={"a": 41, "b": 41})


def test_exmisa(exmisa):
    assert len(exmisa.states) == 15_876
    assert [each.value for each in exmisa.timescales] == pytest.approx([68_308.9, 41_620.7, 10_050.8], rel=1e-5)
    probabilities = {each.name: each.probability.value for each in exmisa.phenotypes}
    expected = {"a lo / b lo": 0.08357, "a hi / b hi": 0.17295, "a hi / b lo": 0.37174, "a lo / b hi": 0.37174}
    assert probabilities == pytest.approx(expected, rel=1e-4)
    assert 0 < exmisa.boundary_probability < 1e-5


def test_exmisa_switches_by_the_two_ways_out_of_a_phenotype(exmisa):
    paths = {path.states[1]: path.share for path in exmisa.paths("a hi / b lo", "a lo / b hi")}
    ways = exmisa.rates[exmisa.index("a hi / b lo")]
    assert paths["a lo / b lo"] == pytest.approx(ways[exmisa.index("a lo / b lo")] / ways.sum(), rel=1e-3)
    assert sum(paths.values()) == pytest.approx(1, rel=1e-3)
    assert exmisa.mfpt("a hi / b lo", "a lo / b hi").value == pytest.approx(183_760, rel=0.002)  # between basin centres


def test_the_caps_grow_past_a_barrier(bngl):
    result = webng.exact(bngl / "schlogl.bngl")
    assert result.timescales[0].value == pytest.approx(39_221.1, rel=1e-4)
    assert result.phenotypes[1].probability.value == pytest.approx(0.77974, rel=1e-4)


def test_schlogl_passages(bngl):
    result = webng.exact(bngl / "schlogl.bngl", source="x<=82", target="x>=563")
    assert (result.mfpt_forward.value, result.mfpt_backward.value) == pytest.approx((50_307.9, 178_100), rel=1e-5)
    assert webng.exact(bngl / "schlogl.bngl", target="x>=563").mfpt_forward.value == pytest.approx(50_307.9, rel=1e-5)
    reach = webng.exact(bngl / "schlogl.bngl", target="x>=563", by=5)
    assert reach.probability.value == pytest.approx(3.29855e-6, rel=1e-5)


@pytest.mark.parametrize(("count", "expected"), [(25, 1.738153e-7), (15, 6.28663e-13), (5, 1.00153e-19)])
def test_the_futile_cycle(bngl, count, expected):
    result = webng.exact(bngl / "futile_cycle.bngl", target=f"product<={count}", by=100)
    assert result.probability.value == pytest.approx(expected, rel=1e-5, abs=0)


def test_a_single_basin_far_from_the_initial_state(write_model):
    result = webng.exact(write_model({"X": 0}, ["0 <-> X() 2000, 2"]))
    assert [each.value for each in result.timescales] == pytest.approx([0.5], rel=1e-5)
    assert [each.mean["x"] for each in result.phenotypes] == pytest.approx([1000])
    tail = result.stationary_distribution[result.states[:, 0] == 500]
    assert tail == pytest.approx(poisson.pmf(500, 1000), rel=1e-6, abs=0)


def test_an_irreversible_cycle_has_one_way_there_and_another_back(write_model):
    rules = ["A() -> B() 1", "B() -> C() 2", "C() -> A() 3"]
    result = webng.exact(write_model({"A": 1, "B": 0, "C": 0}, rules), phenotypes=3)
    names = {max(each.mean, key=each.mean.get): each for each in result.phenotypes}
    result = result.rename({each: name for name, each in names.items()})
    assert [path.states for path in result.paths("a", "c")] == [["a", "b", "c"]]
    assert [path.states for path in result.paths("c", "a")] == [["c", "a"]]
    with pytest.raises(webng.InputError, match="complex pair"):
        webng.exact(write_model({"A": 1, "B": 0, "C": 0}, rules), phenotypes=2)


def test_the_slowest_timescale_may_be_a_quick_cycles_decay(write_model):
    """The ring's mode has the rate 1 - exp(iπ/4), which is larger than the flip's 0.5 but decays more slowly."""
    seeds = {f"R{n}": int(n == 0) for n in range(8)} | {"ON": 1, "OFF": 0}
    rules = [*(f"R{n}() -> R{(n + 1) % 8}() 1" for n in range(8)), "ON() <-> OFF() 0.25, 0.25"]
    result = webng.exact(write_model(seeds, rules), phenotypes=1)
    assert result.timescales[0].value == pytest.approx(1 / (1 - 0.5**0.5))


def test_a_tight_cap_earns_a_warning(write_model):
    assert "cap on x" in webng.exact(write_model({"X": 0}, ["0 <-> X() 10, 1"]), caps={"x": 12}).warnings[-1]


def test_an_absorbing_model_is_explained(write_model):
    model = write_model({"X": 3}, ["X() -> 0 1"])
    with pytest.raises(webng.InputError, match="absorbing"):
        webng.exact(model)
    assert webng.exact(model, target="x==0").mfpt_forward.value == pytest.approx(1 + 1 / 2 + 1 / 3)


def test_too_many_states_are_refused_with_their_number(bngl):
    with pytest.raises(webng.InputError, match=r"up to \d\.\de3\d"):
        webng.exact(bngl / "pluripotency.bngl")
