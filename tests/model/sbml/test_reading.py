"""SBML and Antimony give the propensities that the standard prescribes."""

import math
from pathlib import Path

import libsbml
import numpy as np
import pytest

import webng
from webng.engines.choose import choose_engine
from webng.engines.direct.lanes import lanes_program
from webng.model.formulas.evaluate import evaluate, propensities
from webng.model.formulas.expression import Constant
from webng.model.load import load_model
from webng.model.net.reader import parse_net

EXMISA = Path(__file__).with_name("exmisa.ant")


def rates(network, time=0.0, **counts):
    state = [counts.get(name, initial) for name, initial in zip(network.species, network.initial, strict=True)]
    return propensities(network, np.array([state]), time)[0].tolist()


def shapes(network):
    """Each reaction's rate constant, reactants and change, by name."""
    names = network.species
    return [
        (each.rate.value, sorted(names[s] for s in each.reactants), {names[s]: step for s, step in each.change})
        for each in network.reactions
    ]


def test_exmisa_is_one_network_and_one_kernel_in_three_formats(bngl, write_sbml):
    first, *others = (load_model(path) for path in (bngl / "exmisa.bngl", EXMISA, write_sbml(EXMISA.read_text())))
    for other in others:
        assert other.initial == first.initial
        assert not other.warnings
        assert {(r.rate, r.reactants, r.change) for r in other.reactions} == {
            (r.rate, r.reactants, r.change) for r in first.reactions
        }
        assert lanes_program(other, (), {}).source == lanes_program(first, (), {}).source


@pytest.mark.parametrize("level", [(2, 1), (2, 4), (3, 1)])
def test_every_level_gives_the_same_reactions(write_sbml, level):
    path = write_sbml("function f(k, x) k*x end; compartment c = 2; species A in c = 5; A => ; c*f(k, A); k = 3")
    document = libsbml.readSBML(str(path))
    assert document.setLevelAndVersion(*level, False)
    libsbml.writeSBML(document, str(path))
    network = load_model(path)
    assert (network.initial, shapes(network)) == ((10,), [(3, ["A"], {"A": -1})])


def test_concentrations_amounts_rules_and_initial_assignments(write_sbml):
    path = write_sbml("""
        compartment c = v; v = 4
        species A in c = 2*k, $P in c = 0.3, T in c; substanceOnly species B in c = 7
        J: A + P => B; k*A*P*B; k = 1.5; T := A + B/c; share := B/(B + 1); flux := J
    """)
    network = load_model(path)
    assert dict(zip(network.species, network.initial, strict=True)) == {"A": 12, "B": 7}
    assert rates(network) == pytest.approx([1.5 * 3 * 0.3 * 7])
    assert network.observables["T"].terms == ((0, 1), (1, 1))
    outputs = {name: evaluate(value, np.array([[12, 7]]))[0] for name, value in network.outputs.items()}
    assert outputs == pytest.approx({"P": 1.2, "share": 7 / 8, "flux": 1.5 * 3 * 0.3 * 7})
    assert load_model(path, {"v": 2, "k": 5}).initial == (20, 7)
    rebuilt = parse_net(network.net_text)
    assert (rebuilt.observables, rebuilt.outputs) == (network.observables, network.outputs)


def test_regions_and_time_courses_have_assigned_variables(write_sbml):
    path = write_sbml("=> X; 1; X = 0; square := X^2; clock := 2*time")
    assert webng.exact(path, target="square >= 9", caps={"X": 5}).mfpt_forward.value == pytest.approx(3)
    courses = webng.simulate(path, t_end=4, points=3, runs=5, seed=1, threads=1).trajectories
    assert (courses["square"] == courses["X"] ** 2).all() and courses["X"].any()
    assert (courses["clock"] == [0, 4, 8]).all()


def test_a_local_parameter_hides_a_global_one(write_sbml):
    local = '<listOfLocalParameters><localParameter id="k" value="7"/></listOfLocalParameters></kineticLaw>'
    path = write_sbml("J: A => ; k*A; A = 1; k = 2", ("</kineticLaw>", local))
    assert rates(load_model(path)) == [7]
    assert rates(load_model(path, {"J.k": 3})) == [3]
    assert "changes nothing for k" in load_model(path, {"k": 3}).warnings[0]


@pytest.mark.parametrize(
    "formula, value",
    [
        ("ceil(x/2) + floor(-x/2) + 9", 9),
        ("rem(-x, 2) + quotient(-x, 2) + 9", 6),
        (
            "root(3, x) + sqrt(x) + log(2, x) + log10(x) + ln(x)",
            5 ** (1 / 3) + 5**0.5 + math.log(5) * (1 / math.log(2) + 1 / math.log(10) + 1),
        ),
        (
            "sec(x) + coth(x) + arccsc(x) + arctan(x)",
            1 / math.cos(5) + 1 / math.tanh(5) + math.asin(0.2) + math.atan(5),
        ),
        ("piecewise(1, x < 2, 2, 3 < x < 6, 3)", 2),
        ("piecewise(1, xor(x > 1, x > 2, x > 3) && !(x == 4) && implies(x > 9, x < 0), 0)", 1),
        ("max(x, 2, 7) + min(x, 6) + abs(-x) + factorial(3)", 23),
        ("pi * exponentiale * x + avogadro / 1e23 + time", 5 * math.pi * math.e + 6.02214179 + 2),
    ],
)
def test_mathml(write_sbml, formula, value):
    network = load_model(write_sbml(f"=> x; {formula}; x = 5"))
    assert rates(network, time=2.0) == pytest.approx([value])


def test_a_long_sum(write_sbml):
    network = load_model(write_sbml(f"=> x; {' + '.join(f'sqrt(x + {n})' for n in range(400))}; x = 0"))
    assert rates(network) == pytest.approx([np.sqrt(np.arange(400)).sum()])


@pytest.mark.parametrize(
    "reaction, expected",
    [
        ("2 A => B; 3*A*(A - 1)/2", [(1.5, ["A", "A"], {"A": -2, "B": 1})]),
        ("2 A => B; 3*(A^2 - A)/2", [(1.5, ["A", "A"], {"A": -2, "B": 1})]),
        ("=> A; B*2*3", [(6, ["B"], {"A": 1})]),
        ("A -> B; 2*A", [(2, ["A"], {"A": -1, "B": 1})]),
        ("A -> B; 2*(3*A - 4*B)", [(6, ["A"], {"A": -1, "B": 1}), (8, ["B"], {"A": 1, "B": -1})]),
        ("A => B; 3*A - 4*B", [(3, ["A"], {"A": -1, "B": 1}), (4, ["B"], {"A": 1, "B": -1})]),
        ("A -> B; -4*B + 3*A", [(3, ["A"], {"A": -1, "B": 1}), (4, ["B"], {"A": 1, "B": -1})]),
        ("A -> B; 2*A*(1 - B/A/4)", [(2, ["A"], {"A": -1, "B": 1}), (0.5, ["B"], {"A": 1, "B": -1})]),
        ("2 A -> B; A*(A - 1) - 4*B", [(1, ["A", "A"], {"A": -2, "B": 1}), (4, ["B"], {"A": 2, "B": -1})]),
        ("-> A; 5 - 2*A", [(5, [], {"A": 1}), (2, ["A"], {"A": -1})]),
        ("$S => A; S - 2*A; S = 5", [(5, [], {"A": 1}), (2, ["A"], {"A": -1})]),
        ("A => $S; 2*A - S; S = 5", [(2, ["A"], {"A": -1}), (5, [], {"A": 1})]),
    ],
)
def test_mass_action_is_recognised_and_net_rates_are_split(write_sbml, reaction, expected):
    assert shapes(load_model(write_sbml(f"species A = 9, B = 1; {reaction}"))) == expected


@pytest.mark.parametrize(
    "reaction, expected",
    [
        ("A -> B; 6*(A - B/4)/(1 + A + B)", [54 / 12, 3 / 12]),
        ("A -> B; piecewise(A - B, time < 1, 2*A - 3*B)", [9, 2]),
        ("A -> B; (A - B)/(1 + A) + (A - 2*B)/(1 + B)", [0.9 + 3, 0.2 + 4 / 3]),
        ("-> A; 4*(1 - A/(A + 3))", [1]),
        ("=> A; 2*(20 - A)", [22]),
        ("A => B; A*(20 - B)", [162]),
        ("-> A; (100 - 2*A)*(99 - 2*A)", [82 * 81]),
    ],
)
def test_only_a_net_rate_is_split(write_sbml, reaction, expected):
    assert rates(load_model(write_sbml(f"species A = 9, B = 2; {reaction}"))) == pytest.approx(expected)


@pytest.mark.parametrize("reaction, word", [("2 A => ; 3*A^2", "x*(x-1)"), ("2 A => ; 12", "lacking")])
def test_a_reaction_never_takes_what_is_not_there(write_sbml, reaction, word):
    network = load_model(write_sbml(f"{reaction}; A = 2"))
    assert [rates(network, A=count)[0] for count in range(3)] == [0, 0, 12]
    assert word in network.warnings[0]


def test_leap_and_bng_take_sbml(write_sbml):
    path = write_sbml("G => H; G; H => G; H; => P; 500*H; P => ; P; G = 1; H = 0; P = 0")
    assert all(isinstance(each.rate, Constant) for each in load_model(path).reactions)
    assert choose_engine(load_model(path), "leap")[0] == "leap"
    path = write_sbml("A => ; piecewise(2, floor((A + B)/2) >= 0, 0); A = 100; species B = 1")
    result = webng.simulate(path, t_end=10, runs=16, seed=1, threads=1, engine="bng")
    assert abs(result.mean["A"] - 80) < 4 * math.sqrt(20 / 16)


def test_declared_moles_name_the_size(write_sbml):
    path = write_sbml("unit substance = 1e-9 mole; A => ; A; A = 2")
    assert "--size 6.022e+14" in load_model(path).warnings[0]
    assert not load_model(path, size=100).warnings


def test_antimony_submodels_are_written_out(tmp_path):
    path = tmp_path / "two.ant"
    path.write_text(
        '// nuclear import\nmodel part(x)\nJ: x => ; 2*x\nJ is "import"\nend\n'
        "model main\ny = 3\na: part(y)\nb: part(y)\nend"
    )
    assert shapes(load_model(path)) == [(2, ["y"], {"y": -1})] * 2
