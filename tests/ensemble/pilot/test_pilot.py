import numpy as np
import pytest

from webng import InputError
from webng.ensemble.pilot.planning import make_plan, plan_warnings
from webng.ensemble.plan import Question
from webng.ensemble.settings import Settings
from webng.model.load import load_model

TWO_SITES = """
begin molecule types
  G(fast~0~1,slow~0~1)
  P()
end molecule types
begin seed species
  G(fast~0,slow~0) 1
end seed species
begin observables
  Molecules p P()
end observables
begin reaction rules
  G(fast~0) <-> G(fast~1) 20, 20
  G(slow~0) <-> G(slow~1) 1e-7, 1e-6
  G(fast~1) -> G(fast~1) + P() 40
  P() -> 0 1
end reaction rules
"""


def plan_for(path, target=None, ranks=1, **settings):
    network, question = load_model(path), Question("rate" if target else "run", target=target)
    return network, make_plan(network, question, Settings(seed=1, **settings), network.observables, ranks)


def test_the_pilot_finds_the_activator_sites_that_no_observable_shows(bngl):
    network, plan = plan_for(bngl / "exmisa.bngl")
    assert sorted(plan.slow) == ["GeneA(s~act)", "GeneB(s~act)"]
    assert len(plan.boosts) == 4
    assert all("act" in network.reactions[reaction].name and factor > 100 for reaction, factor in plan.boosts)
    assert 0.5 < plan.relaxation < 3


def test_a_slow_site_is_found_when_every_species_of_its_gene_is_fast(tmp_path):
    (tmp_path / "sites.bngl").write_text(TWO_SITES)
    _, plan = plan_for(tmp_path / "sites.bngl")
    (slow,) = plan.slow
    assert slow.count("slow~1") == 2 or slow.count("slow~0") == 2
    assert len(plan.boosts) == 4


def test_nothing_is_forked_without_a_rare_reaction_or_when_forks_are_off(bngl):
    assert not plan_for(bngl / "schlogl.bngl")[1].boosts
    assert not plan_for(bngl / "exmisa.bngl", forks=False)[1].boosts


@pytest.mark.parametrize("rate", [1e-6, 1.0, 1e6])
def test_tau_follows_the_model_s_unit_of_time(write_model, rate):
    _, plan = plan_for(write_model({"X": 0}, [f"0 <-> X() {500 * rate}, {rate}"]))
    assert 0.6 < plan.relaxation * rate < 1.4
    assert plan.tau * rate == pytest.approx(1 / 8, rel=0.05)


@pytest.mark.parametrize(("tau", "count"), [(None, 0), (5, 1)])
def test_a_tau_that_defeats_splitting_gets_a_warning(write_model, tau, count):
    network = load_model(write_model({"X": 0}, ["0 <-> X() 50, 1"]))
    plan = make_plan(network, Question("rate", target="X() > 90"), Settings(seed=1, tau=tau), {})
    assert len(plan_warnings(plan)) == count


def test_a_model_in_which_nothing_can_happen_is_refused(write_model):
    with pytest.raises(InputError, match="No reaction can fire"):
        plan_for(write_model({"X": 0}, ["X() -> 0 1"]))


def test_a_gene_that_seldom_switches_does_not_pass_for_a_slow_relaxation(write_model):
    model = write_model({"G": 1, "H": 0, "X": 10}, ["G() -> H() 3e-4", "H() -> H() + X() 500", "0 <-> X() 10, 1"])
    assert 0.5 < plan_for(model)[1].relaxation < 2


def switch(write_model, start=10, unit=1.0, others=None, hidden=()):
    """X drives its own transcription, through M, and has stable states near 10 and 100."""
    others = others or {}
    rules = ["0 -> M() make()", f"M() -> 0 {2 * unit}", f"M() -> M() + X() {2 * unit}", f"X() -> 0 {unit}"]
    rules += [f"0 <-> {name}() {50 * rate}, {rate}" for name, rate in others.items()]
    seeds = {"X": start, "M": 5} | dict.fromkeys(others, 0)
    return write_model(seeds, rules, functions=[f"make() {unit}*(10 + 90*x^8/(45^8 + x^8))"], hidden=hidden)


@pytest.mark.parametrize("target", [None, "x>=130"])
@pytest.mark.parametrize(
    "disguise",
    [{"hidden": ["M"]}, {"unit": 1e-4}, {"unit": 1e3}, {"start": 0}, {"start": 110}, {"others": {"S": 0.01, "F": 100}}],
    ids=str,
)
def test_the_plan_does_not_depend_on_what_cannot_matter(write_model, target, disguise):
    def essence(plan, unit=1.0):
        terms = sorted(dict(plan.coordinates)[name] for name in plan.coords)
        basins = sorted(np.rint(hint["counts"]).tolist() for hint in plan.hints)
        return terms, basins, plan.boosts, f"{plan.tau * unit:.2g}", f"{plan.relaxation * unit:.2g}"

    plain = plan_for(switch(write_model), target)[1]
    assert (len(plain.coords), len(plain.hints)) == (2, 2)
    assert essence(plan_for(switch(write_model, **disguise), target)[1], disguise.get("unit", 1)) == essence(plain)


def test_flickering_promoters_do_not_set_the_pace(models):
    _, plan = plan_for(models / "fast_binding.bngl")
    assert 0.5 < plan.relaxation < 5
    assert plan.tau > 0.05
    assert sorted(plan.coords[:2]) == ["u", "v"]


def test_the_rate_equations_show_every_stable_state(models):
    _, plan = plan_for(models / "three_wells.bngl")
    x = np.linspace(1, 400, 40_000)
    drift = 10 + 75 * x**8 / (45**8 + x**8) + 160 * x**10 / (160.0**10 + x**10) - x
    stable = x[:-1][(drift[:-1] > 0) & (drift[1:] <= 0)]
    assert sorted(hint["counts"][0] for hint in plan.hints) == pytest.approx(stable, abs=0.1)


@pytest.mark.parametrize(
    ("ranks", "given", "ensembles"),
    [
        (1, {}, 8),
        (8, {}, 8),
        (9, {}, 9),
        (64, {}, 64),
        (64, {"replicas": 32}, 8),
        (64, {"bins": 20}, 8),
        (64, {"ensembles": 4}, 4),
    ],
)
def test_more_than_eight_ranks_get_more_sub_ensembles_unless_sizes_are_given(write_model, ranks, given, ensembles):
    model = write_model({"X": 10}, ["0 <-> X() 10, 1"])
    _, plan = plan_for(model, ranks=ranks, **given)
    assert plan.ensembles == ensembles <= plan.replicas
    assert plan == plan_for(model, **(given | {"ensembles": ensembles}))[1]


@pytest.mark.parametrize(
    ("target", "added"),
    [("d>=33", True), ("66<=2*d and e>=1", True), ("2*d-x>=66", True), ("d>=25", False), ("d*d>=1089", False)],
)
def test_what_is_left_of_a_total_is_a_coordinate_if_the_target_nearly_uses_it_up(write_model, target, added):
    rules = ["0 <-> E() 5, 0.5", "E() + X() + X() -> E() + D() 0.004", "D() -> X() + X() 0.5"]
    _, plan = plan_for(write_model({"D": 0, "X": 70, "E": 10}, rules), target)
    assert sorted(plan.coords) == ["d", "e", *["x"] * added]


@pytest.mark.parametrize(
    ("burst", "target", "sought"),
    [(1, "x>=40 and x<=40", 1), (3, "x>=40 and x<=42", 1), (3, "x>=40 and x<=41", 2), (1, "x==40 and y>=5", 2)],
)
def test_a_stable_state_is_not_sought_behind_a_target_that_cannot_be_passed(write_model, burst, target, sought):
    rules = [f"0 -> {' + '.join(['X()'] * burst)} made()", "X() -> 0 1", "0 <-> Y() 3, 1"]
    path = write_model({"X": 10, "Y": 3}, rules, functions=[f"made() (10 + 100*x^4/(50^4 + x^4))/{burst}"])
    assert len(plan_for(path, target)[1].hints) == sought
