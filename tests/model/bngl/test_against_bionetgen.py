"""Formulas and actions mean what BioNetGen simulates, when it is given the very same file."""

import random
import re
import subprocess

import numpy as np
import pytest

from webng.errors import InputError
from webng.model.bngl.bionetgen import find_bionetgen
from webng.model.bngl.script import keep_negative_bases
from webng.model.formulas.evaluate import propensities
from webng.model.formulas.expression import Constant
from webng.model.formulas.formula import BnglParser, PerlParser
from webng.model.formulas.scope import Scope

GENERATE = "generate_network({overwrite=>1})"
SIMULATE = 'simulate({method=>"ode",t_end=>1,n_steps=>1,atol=>1e-12,rtol=>1e-12})'
OPERATORS = [*"+-*/^^^<>", "<=", ">=", "==", "!=", "&&", "||"]
ONE_ARGUMENT = "exp ln log10 log2 sqrt abs rint sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh"
FUNCTIONS = {**dict.fromkeys(ONE_ARGUMENT.split(), 1), "min": 2, "max": 3, "sum": 3, "avg": 2, "if": 3}


@pytest.fixture
def bionetgen(tmp_path):
    """The amounts of the species at the start and at the end of the model's own simulation."""

    def run(text):
        (tmp_path / "own.bngl").write_text(text)
        command = ["perl", find_bionetgen() / "BNG2.pl", "own.bngl"]
        done = subprocess.run(command, cwd=tmp_path, stdin=subprocess.DEVNULL, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout[-500:] + done.stderr
        return np.loadtxt(tmp_path / "own.cdat")[:, 1:]

    return run


def random_formula(rng, depth=2):
    def operand():
        kind, sign = rng.random(), rng.choice(["", "", "-"])
        if depth and kind < 0.15:
            return f"{sign}({random_formula(rng, depth - 1)})"
        if depth and kind < 0.35:
            name = rng.choice([*FUNCTIONS, "if", "if", "rint"])
            return f"{sign}{name}({','.join(random_formula(rng, depth - 1) for _ in range(FUNCTIONS[name]))})"
        return sign + rng.choice(["2", "3", "0.3", "2.5", "1e-1", "0", "p", "q", "_pi()"])

    return operand() + "".join(rng.choice(OPERATORS) + operand() for _ in range(rng.randrange(4)))


def is_tame(formula):
    """Whether no part is infinite, NaN or huge, and BioNetGen keeps its brackets."""
    if re.search(r"-\(+-[\d.e-]+\)", formula):  # BNG2.pl writes --2, which its simulator refuses
        return False
    scope = Scope({}, {"p": Constant(2.0), "q": Constant(-0.7)})

    def walk(node):
        if getattr(node, "name", "") in ("and", "or") and any(
            0 < abs(scope.number(x, "it")) < 1 for x in node.arguments
        ):
            return False  # its simulator cuts 0.3 to 0 here if both sides are constants, and otherwise does not
        return abs(scope.number(node, "it")) < 1e4 and all(map(walk, getattr(node, "arguments", ())))

    try:
        return all(walk(each(formula).parse()) for each in (BnglParser, PerlParser)) and (
            keep_negative_bases(formula) == formula
        )
    except InputError:
        return False


@pytest.mark.parametrize("seed", [1])
def test_random_formulas(bngl_text, load, bionetgen, seed):
    rng = random.Random(seed)
    drawn = ["exp(-2^2)", "-2^3^2", "2^-3^2", "-p^2", "1||1&&0", *(random_formula(rng) for _ in range(250))]
    formulas = [f"2+atan({each})" for each in drawn if is_tame(each)]
    assert len(formulas) > 120
    laws = [rate for n, formula in enumerate(formulas) for rate in (f"k{n}", f"f{n}()" if n % 2 else formula)]
    text = bngl_text(
        [GENERATE, SIMULATE],
        parameters=["p 2", "q -0.7", *(f"k{n} {each}" for n, each in enumerate(formulas))],
        species=["A() 1", *(f"P{n}() 0" for n in range(len(laws)))],
        observables=["Molecules a A()"],
        functions=[f"f{n}() = a*({each})" for n, each in enumerate(formulas) if n % 2],
        rules=[f"0 -> P{n}() {law}" for n, law in enumerate(laws)],
    )
    network = load(text)
    ours, theirs = propensities(network, np.array([network.initial]))[0], bionetgen(text)[1, 1:]
    assert [formulas[n // 2] for n in np.flatnonzero(~np.isclose(ours, theirs, rtol=1e-8))] == []


def random_actions(rng):
    actions, labels = [], {"Parameters": [], "Concentrations": [""]}
    for _ in range(14):
        kind, species = rng.random(), rng.choice("ABCC")
        value = rng.choice([str(rng.randrange(50)), "2*3", '"d"', '"e"', '"2*d+g"', '"obs"', '"fun()+d"', '"-2^2+9"'])
        if kind < 0.3:
            name = rng.choice("deg")
            value = '"d+g"' if name == "e" and rng.random() < 0.5 else rng.randrange(1, 99)
            actions.append(f'setParameter("{name}",{value})')
        elif kind < 0.7:
            verb = rng.choice(["set", "set", "add"]) if species == "C" else "add"
            actions.append(f'{verb}Concentration("{species}()",{value})')
        elif labels[what := rng.choice(list(labels))] and rng.random() < 0.5:
            actions.append(f"reset{what}({rng.choice(labels[what])})")
        else:
            labels[what].append(rng.choice(["", '"kept"']))
            actions.append(f"save{what}({labels[what][-1]})")
    return actions


@pytest.fixture
def with_actions(bngl_text):
    return lambda actions: bngl_text(
        [GENERATE, *actions, SIMULATE],
        parameters=["d 10", "g 3", "e 2*d"],
        species=["A() 100", "B() 20", "C() e+g", "P() 0"],
        observables=["Molecules obs B()"],
        functions=["fun() obs+e"],
        rules=["0 -> P() e+g/100"],
    )


def test_random_actions(with_actions, load, bionetgen):
    compared = 0
    for seed in range(12):
        text = with_actions(random_actions(random.Random(seed)))
        network = load(text)
        if not any("BioNetGen" in warning for warning in network.warnings):
            start, end = bionetgen(text)
            assert [*network.initial, network.reactions[0].rate.value] == pytest.approx([*start, end[3]]), text
            compared += 1
    assert compared >= 6


def test_an_added_amount_is_worked_out_at_once_but_obeys_set(with_actions, load):
    text = with_actions(['addConcentration("A()","d")', 'setConcentration("C()","d")', 'setParameter("d",500)'])
    assert load(text).initial == (110, 20, 500, 0)
    assert load(text, d=7).initial == (107, 20, 7, 0)


@pytest.mark.parametrize(
    ("actions", "ours", "theirs", "words"),
    [
        (['setConcentration("C()","g")', 'addConcentration("C()",1)'], 4, 24, "forgets an amount"),
        (['setConcentration("B()","g")', 'setConcentration("C()","obs+1")'], 4, 1, "by a formula as 0"),
        (['setConcentration("C()",2^3)'], 8, 1, "is no power"),
        (['setConcentration("C()","9+(-2)^2")'], 13, 5, "drops the brackets"),
    ],
)
def test_where_bionetgen_is_at_fault_a_warning_says_so(with_actions, load, bionetgen, actions, ours, theirs, words):
    network = load(with_actions(actions))
    assert (network.initial[2], bionetgen(with_actions(actions))[0, 2]) == (ours, theirs)
    assert sum(words in warning for warning in network.warnings) == 1


@pytest.mark.parametrize(
    ("formula", "value", "warned"),
    [("(-2)^2", 4, True), ("abs(1+(( -2 ))^2)", 5, True), ("abs(-2)^2", 4, False), ("(3*(-2))^2", 36, False)],
)
def test_brackets_around_a_negative_base_hold_everywhere(bngl_text, load, formula, value, warned):
    rules = ["0 -> A() k", "0 -> B() f()", f"0 -> C() {formula}"]
    network = load(bngl_text(parameters=[f"k {formula}"], species=["A() 0"], functions=[f"f() {formula}"], rules=rules))
    assert [each.rate.value for each in network.reactions] == [value] * 3
    assert bool(network.warnings) == warned


@pytest.mark.parametrize(("head", "theirs"), [("f()", 1), ("f() =", 2), ("f=", 2)])
def test_a_comparison_keeps_its_equals_sign(bngl_text, load, bionetgen, head, theirs):
    text = bngl_text(
        [GENERATE, SIMULATE],
        species=["A() 3", "P() 0"],
        observables=["Molecules a A()"],
        functions=[f"{head} if(a==0||a>=3,2,1)"],
        rules=["0 -> P() f()"],
    )
    network = load(text)
    assert (propensities(network, np.array([[3, 0]]))[0, 0], bionetgen(text)[1, 1]) == pytest.approx((2, theirs))
    assert any("drops the =" in warning for warning in network.warnings) == (theirs != 2)
