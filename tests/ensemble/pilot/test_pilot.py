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


def plan_for(path, **settings):
    network = load_model(path)
    return network, make_plan(network, Question("run"), Settings(seed=1, **settings), "direct", network.observables)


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
    assert 0.2 < plan.tau * rate < 1


@pytest.mark.parametrize(("tau", "count"), [(None, 0), (5, 1)])
def test_a_tau_that_defeats_splitting_gets_a_warning(write_model, tau, count):
    network = load_model(write_model({"X": 0}, ["0 <-> X() 50, 1"]))
    plan = make_plan(network, Question("rate", target="X() > 90"), Settings(seed=1, tau=tau), "direct", {})
    assert len(plan_warnings(plan)) == count


@pytest.mark.parametrize(("level", "fewest", "most"), [(45, 1.9, 2.1), (80, 15, 30), (200, 38, 42)])
def test_the_higher_the_barrier_the_more_segments_to_a_relaxation_time(write_model, level, fewest, most):
    network = load_model(write_model({"X": 30}, ["0 <-> X() 30, 1"]))
    plan = make_plan(network, Question("rate", target=f"x >= {level}"), Settings(seed=1), "direct", network.observables)
    assert fewest < plan.relaxation / plan.tau < most


def test_a_target_that_is_far_rather_than_high_leaves_tau_long(write_model):
    rules = ["0 <-> X() 30, 1", "0 <-> Y() 30, 1", "0 -> C() 1"]
    network = load_model(write_model({"X": 30, "Y": 30, "C": 0}, rules))
    plan = make_plan(network, Question("rate", target="c >= 5000"), Settings(seed=1), "direct", network.observables)
    assert plan.tau == pytest.approx(plan.relaxation / 2, rel=0.05)


def test_a_model_in_which_nothing_can_happen_is_refused(write_model):
    with pytest.raises(InputError, match="No reaction can fire"):
        plan_for(write_model({"X": 0}, ["X() -> 0 1"]))


def test_a_few_scouts_that_switch_state_do_not_pass_for_a_slow_relaxation(write_model):
    model = write_model({"G": 1, "H": 0, "X": 10}, ["G() -> H() 3e-4", "H() -> H() + X() 500", "0 <-> X() 10, 1"])
    assert 0.5 < plan_for(model)[1].relaxation < 2
