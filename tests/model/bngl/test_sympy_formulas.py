"""Every SymPy function that a PySB model may use has the value that SymPy gives it."""

import itertools

import numpy as np
import pysb
import pytest
import sympy
from sympy import And, Eq, Ne, Not, Or, Piecewise, Rational

from webng.errors import InputError
from webng.model.bngl.sympy_formulas import CHAINS, TEMPLATES
from webng.model.formulas.evaluate import evaluate, propensities
from webng.model.load import load_model

a, b, k = sympy.symbols("a b k")
SMOOTH = "exp log sqrt cbrt sin cos tan cot sec csc sinh cosh tanh coth sech csch asin acos atan asinh atanh"
STEPS = (sympy.floor, sympy.ceiling, sympy.sign, sympy.Abs, sympy.Heaviside)
CONDITIONS = [
    And(a > 1, Or(b < 2, And(a < 8, b > 5))),
    Or(Eq(a, 3), And(Ne(b, 7), a >= 7), a + b <= 0),
    Not(And(a > 1, b > 1)),
    sympy.ITE(a > 2, b > 2, b < 1),
]
FORMULAS = [
    *(getattr(sympy, name)((a + 1) / (a + b + 2)) for name in SMOOTH.split()),
    *(step(x) for step in STEPS for x in (a / 10, (a + b) / 10, (a - b) / 2, (a - 3) / 10**20, k * a)),
    *(Piecewise((a, condition), (-b, b > 7), (Rational(1, 3), True)) for condition in CONDITIONS),
    *(sympy.acosh(a + 1), sympy.log(a + 1, 3), sympy.log(a + 1, b + 2, evaluate=False), sympy.Heaviside(a - 3, 1)),
    *(sympy.Mod(a - 5, 3), sympy.Mod(a, -b - 1), sympy.Min(a, b, 4), sympy.Max(-a, k, -(b**2))),
    *(sympy.pi * a, sympy.E + a, sympy.EulerGamma * a, sympy.GoldenRatio**a, sympy.exp(-(a**2) / 50)),
    *(-(a**2), (-2) ** a, -(2**a), k**a, 2 ** (-a), (a + 1) ** (b / 9) ** 2, ((a + 1) ** (b / 9)) ** 1.5),
    *(1 / (a + 1), a / (b + 1) / (a + 2) ** 2, 1 / sympy.sqrt(a + 1), a - (b - k), -1.5e-7 * a, (a + 1) ** -0.5),
]


def model_of(formulas, value=-1.5):
    """A model in which X_n is made at the rate of formula n."""
    model = pysb.Model("formulas", _export=False)

    def add(kind, *arguments, **options):
        model.add_component(component := kind(*arguments, **options, _export=False))
        return component

    names = {k: add(pysb.Parameter, "k", value, nonnegative=False)}
    for symbol in (a, b):
        monomer = add(pysb.Monomer, symbol.name.upper())
        model.add_initial(pysb.Initial(monomer(), add(pysb.Parameter, f"{symbol}0", 3), _export=False))
        names[symbol] = add(pysb.Observable, symbol.name, monomer())
    for n, formula in enumerate(formulas):
        with sympy.evaluate(not formula.has(sympy.log(a + 1, b + 2, evaluate=False))):
            rate = add(pysb.Expression, f"f{n}", formula.xreplace(names))
        add(pysb.Rule, f"make{n}", None >> add(pysb.Monomer, f"X{n}")(), rate)
    return model


def test_each_formula_has_sympy_s_value():
    used = {type(node).__name__ for formula in FORMULAS for node in sympy.preorder_traversal(formula)}
    assert {*TEMPLATES, *CHAINS} - used <= {"BooleanFalse"}
    network = load_model(model_of(FORMULAS))
    states = np.array(list(itertools.product([0, 3, 7, 30], [0, 3, 23])))
    for formula, reaction in zip(FORMULAS, network.reactions, strict=True):
        exact = [float(formula.subs({a: x, b: y, k: Rational(-3, 2)})) for x, y in states.tolist()]
        assert evaluate(reaction.rate, states) == pytest.approx(exact, rel=1e-12, abs=0), formula
    assert network.warnings == ()


def test_constant_expressions_and_the_clock():
    formulas = [sympy.ceiling(k / 10), 20 - k**2, sympy.pi * k, (-2) ** (k + 1), pysb.time * k]
    network = load_model(model_of(formulas, 1), {"k": 3})
    assert propensities(network, np.array([network.initial]), 2.0)[0] == pytest.approx([1, 11, 3 * np.pi, 16, 6])


def test_a_local_function_counts_within_its_reactant(tmp_path):
    (tmp_path / "local.py").write_text(
        "from pysb import *\nModel()\nMonomer('A', ['b'])\nTag('x')\nObservable('n', A())\n"
        "Initial(A(b=1) % A(b=1), Parameter('A0', 1))\nExpression('f', 10 - n(x) ** 2)\n"
        "Rule('go', (A(b=1) % A(b=1)) @ x >> None, f)\n"
    )
    assert load_model(tmp_path / "local.py").reactions[0].rate.value == 6


@pytest.mark.parametrize(
    ("formula", "words"),
    [(sympy.erf(a), "SymPy's erf"), (Piecewise((1, a > 1)), "no value for some"), (sympy.Min(a, 2) * sympy.oo, "inf")],
)
def test_the_rest_is_refused_by_name(formula, words):
    with pytest.raises(InputError, match=f"expression f0.*{words}"):
        load_model(model_of([formula]))
