import math

import numpy as np
import pytest
from scipy import special

from webng.errors import InputError
from webng.model.formulas.evaluate import (
    bad_propensity,
    depends_on_time,
    propensities,
    species_read,
    stoichiometry,
)
from webng.model.formulas.expression import Constant
from webng.model.formulas.formula import BnglParser, Parser
from webng.model.formulas.scope import Scope
from webng.model.net.reader import parse_net


def network(reaction, functions="", parameters=""):
    return parse_net(f"""
        begin parameters
          1 k 3
          2 K 4
          3 n 2
          {parameters}
        end parameters
        begin functions
          {functions}
        end functions
        begin species
          1 X() 7
          2 $E() 5
          3 P() 0
        end species
        begin reactions
          1 {reaction}
        end reactions
        begin groups
          1 x 1
          2 total 1,2*3
        end groups
    """)


def value(text, parser=Parser):
    return Scope({}, {}).number(parser(text).parse(), "it")


@pytest.mark.parametrize(
    ("text", "in_net", "in_bngl"),
    [
        ("-2^2", -4, -4),
        ("-(2)^2", -4, 4),
        ("2^3^2", 512, 64),
        ("1||1&&0", 1, 0),
        ("2^-1", 0.5, 0.5),
        ("8/2/2-1-1", 0, 0),
    ],
)
def test_each_format_has_its_own_precedence(text, in_net, in_bngl):
    assert (value(text), value(text, BnglParser)) == (in_net, in_bngl)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("rint(2.5)+10*rint(-2.5)", -17),
        ("if(0.5,1,2)+10*if(0.51,1,2)", 12),
        ("min(3,1,2)+max(3,7,2)+sum(1,2,3)+avg(1,2,6)", 17),
        ("ln(_e())+log10(100)+log2(8)+sqrt(16)+abs(-5)+cos(_pi())", 14),
        ("asinh(1)+atan(1)", math.asinh(1) + math.pi / 4),
        ("(1<2)+(2<=2)+(1==2)+(1!=2)+(1~=1)+!0", 4),
        ("mratio(-10,3,-2.5)", special.hyp1f1(-9, 4, -2.5) / special.hyp1f1(-10, 3, -2.5)),
        ("mratio(1.5,2.5,30)", special.hyp1f1(2.5, 3.5, 30) / special.hyp1f1(1.5, 2.5, 30)),
    ],
)
def test_built_ins(text, expected):
    assert value(text) == pytest.approx(expected, rel=1e-12)


FREE_SUBSTRATE = (-2 + math.sqrt(4 + 4 * 7 * 4)) / 2


@pytest.mark.parametrize(
    ("reaction", "expected"),
    [
        ("0 3 k", 3),
        ("1,1 3 0.5*k", 0.5 * 3 * 7 * 6),
        ("1,2,1 3 k", 3 * 7 * 6 * 5),
        ("1,1 3 0.5*f", 0.5 * (3 * 7 / 5) * 7 * 6),
        ("1,2 3,2 2*Sat k K", 2 * 3 * 7 / 11 * 5),
        ("1,2 3,2 Sat k K n", 3 * 7 / 11 * 5 / 7),
        ("1,1 3 Sat k K", 3 * 7 / 11 * 6),
        ("1,2 3,2 Hill k K n", 3 * 49 / 65 * 5),
        ("1,1 3 Hill(k,K,n)", 3 * 49 / 65 * 6),
        ("1,2 3,2 MM k K", 3 * 5 * FREE_SUBSTRATE / (4 + FREE_SUBSTRATE)),
    ],
)
def test_rate_laws(reaction, expected):
    model = network(reaction, "1 f() k*x/5")
    full, empty = propensities(model, np.array([[7, 5, 0], [0, 5, 0]]))[:, 0]
    assert full == pytest.approx(expected, rel=1e-14)
    assert empty == (3 if reaction.startswith("0") else 0)
    again = parse_net(model.net_text)
    assert (again.reactions, again.net_text) == (model.reactions, model.net_text)


def test_constants_fold_in_any_order_of_definition():
    model = network("1 3 2*f", "1 f() if(k>1,g(),x)\n2 g() late", "4 late later+1\n5 later K^2")
    assert model.reactions[0].rate == Constant(34.0)
    assert not depends_on_time(model)


def test_arrays_leave_out_fixed_species():
    model = network("1,2 3,3 f", "1 f() total*time()")
    assert stoichiometry(model).tolist() == [[-1, 0, 2]]
    assert [each.terms for each in model.observables.values()] == [((0, 1),), ((0, 1), (2, 2))]
    assert species_read(model.reactions[0].rate) == {0, 2}
    assert depends_on_time(model)
    assert propensities(model, np.array([[1, 1, 2]]), time=3.0).tolist() == [[15.0]]


def test_counts_above_2_to_the_31_do_not_overflow():
    assert propensities(network("1,1 3 k"), np.array([[2**40, 0, 0]]))[0, 0] == 3.0 * 2**40 * (2**40 - 1)


@pytest.mark.parametrize(("rate", "words"), [("5-x", "negative propensity, -14"), ("sqrt(5-x)", "NaN")])
def test_a_bad_propensity_names_the_reaction_and_state(rate, words):
    message = str(bad_propensity(network("1 3 f", f"1 f() {rate}"), np.array([7, 5, 0])))
    assert words in message
    assert "X() -> P()" in message
    assert "X() = 7" in message


def test_a_negation_is_written_back_exactly():
    model = network("1 3 f", "f() !x")
    assert parse_net(model.net_text).reactions == model.reactions


def test_a_long_chain_of_definitions_loads():
    chain = "f0() x\n" + "\n".join(f"f{n + 1}() f{n}()" for n in range(2000))
    assert network("1 3 f2000", chain).reactions == network("1 3 x").reactions


DOUBLING = "f0() x*x\n" + "\n".join(f"f{n + 1}() f{n}()*f{n}()" for n in range(60))


@pytest.mark.parametrize(
    ("reaction", "functions", "words"),
    [
        ("1 4 k", "", "line 17: There is no species number `4`"),
        ("1 3 kk", "", "kk is not defined. Did you mean"),
        ("1 3 -k", "", "rate constant of -3"),
        ("1 3 Sat k", "", r"written Sat\(k,K\)"),
        ("1 3 Sat k 0", "", "must be above 0"),
        ("1 3 Sat k x", "", "must be constant"),
        ("1 3 MM k K", "", "exactly two reactants"),
        ("1 3 Hill k K 0", "", "n above 0"),
        ("1 3 f", "f() exp(1,2)", "line 9: exp takes 1 argument"),
        ("1 3 f", "f() g()\ng() f()", "defined by itself"),
        ("1 3 f", "f() tfun('a.tfun')", "tfun reads"),
        ("1 3 k", "x() 2", "names more than one"),
        ("1 3 f60", DOUBLING, "more than 20,000 terms"),
        ("1 3 f60", DOUBLING.replace("*", "+"), "more than 20,000 terms"),
        ("1 3 " + "(" * 5000, "", "nested more than"),
        ("1 3 x" + "*x" * 5000, "", "nested more than"),
    ],
    ids=lambda text: text[:20],
)
def test_refusals(reaction, functions, words):
    with pytest.raises(InputError, match=words):
        network(reaction, functions)
