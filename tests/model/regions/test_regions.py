import itertools

import numpy as np
import pytest

from webng.errors import InputError
from webng.model.conservation import conservation_laws
from webng.model.formulas.evaluate import stoichiometry
from webng.model.formulas.expression import Linear
from webng.model.net.reader import parse_net
from webng.model.regions.region import check_regions, contains, parse_coordinate, parse_region

NETWORK = parse_net("""
begin species
  1 A() 4
  2 B() 16
  3 G(s~on,t) 1
  4 G(s~off,t!1).R(g!1,r!2).R(g,r!2) 0
end species
begin reactions
  1 0 1 1
  2 0 2 1
  3 3 4 1
end reactions
begin groups
  1 a 1
  2 b 2
  3 order 3
end groups
""")
STATES = np.array([(a, b, on, 1 - on) for a, b, on in itertools.product(range(31), range(31), range(2))])


def check(*texts, network=NETWORK):
    check_regions(network, *(parse_region(text, network) for text in texts))


@pytest.mark.parametrize(
    ("text", "meaning"),
    [
        *(
            (text, lambda a, b, on: a >= 25 and b <= 1)
            for text in ("a>=25 and b<=1", "a ≥ 2.5e1 && b ≤ 1", "a>24\xa0AND not b>1", "(A()=>25)&(B<2)")
        ),
        ("a<3 or b<3 and order=1", lambda a, b, on: a < 3 or (b < 3 and on)),
        ("not a<3 || !(b≠7)", lambda a, b, on: a >= 3 or b == 7),
        ("2 < a <= b < 9", lambda a, b, on: 2 < a <= b < 9),
        ("abs(a−b) > max(a,b)/2", lambda a, b, on: abs(a - b) > max(a, b) / 2),
        ("-a^2 > -10", lambda a, b, on: a < 4),
        ("G(t, s~on) == 1", lambda a, b, on: on),
        ("R(r!7,g).G(t!3,s~off).R(g!3,r!7)>0", lambda a, b, on: not on),
        ("sphere(a=4, b=16, G(s~on,t)=1, radius=1)", lambda a, b, on: abs(a - 4) + abs(b - 16) + 1 - on <= 1),
        ("not sphere(radius=5, a+b=9, b=4)", lambda a, b, on: (a + b - 9) ** 2 + (b - 4) ** 2 > 25),
    ],
)
def test_conditions(text, meaning):
    assert contains(parse_region(text, NETWORK), STATES).tolist() == [bool(meaning(*s[:3])) for s in STATES]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("ordre>0", "no observable or species ordre. Did you mean order"),
        ("G(s~on)>0", r"Did you mean G\(s~on,t\)"),
        ("R(r!7,g).G(t!7,s~off).R(g!3,r!3)>0", "no observable or species"),
        ("a", "must be a comparison"),
        ("a>1 and b", "must be a comparison"),
        ("", "Expected a number"),
        ("a>1, b<2", "Expected an operator at `, b<2`"),
        ("a>1e999", "too large"),
        ("time()>1", "no observable or species time"),
        ("sphere(a=1, b=2)", "needs a centre and a radius"),
        ("sphere(a=1, radius=-1)", "needs a centre and a radius"),
        ("__import__('os').getcwd()>0", "Cannot read the region"),
    ],
)
def test_faulty_regions(text, words):
    with pytest.raises(InputError, match=words):
        parse_region(text, NETWORK)


def test_coordinates():
    assert parse_coordinate("order", NETWORK) == parse_coordinate("G(t,s~on)", NETWORK) == Linear(((2, 1.0),))
    assert parse_coordinate("2*a - B()/2 + a", NETWORK) == Linear(((0, 3.0), (1, -0.5)))
    for text in ("a*b", "a+1", "a-a", "c"):
        with pytest.raises(InputError, match="Cannot read the coordinate"):
            parse_coordinate(text, NETWORK)


@pytest.mark.parametrize(
    ("texts", "words"),
    [
        (["a<0"], "non-negative"),
        (["3<a<4"], "whole"),
        (["1>2"], "No state lies"),
        (["sphere(a=1.5, b=1.5, radius=0.7)"], "No state lies"),
        (["order>=2 or b<0"], r"conserve G\(s~on,t\) \+ .* = 1"),
        (["a>5", "b>20"], r"overlap: both hold the state A\(\) = 6, B\(\) = 21"),
        (["a<=9", "a>=9"], "overlap"),
        (["sphere(a=40, b=160, radius=86)", "sphere(a=160, b=40, radius=86)"], "overlap"),
        (["a/b>2", "a*b>100"], "overlap"),
    ],
)
def test_impossible_regions_are_refused(texts, words):
    with pytest.raises(InputError, match=words):
        check(*texts)


@pytest.mark.parametrize(
    "texts",
    [
        ("a<9", "a>=9"),
        ("order>0", "R(r!7,g).G(t!3,s~off).R(g!3,r!7)>0"),
        ("sphere(a=4, b=16, radius=8)", "sphere(a=16, b=4, radius=8)"),
        ("a/b>2", "b/a>2"),
        ("a>=1e15", "a<1e15"),
        ("0.1*a>0.3", "0.1*a<0.3"),
    ],
)
def test_valid_pairs_pass(texts):
    check(*texts)


def test_verdicts_agree_with_counting_every_state():
    rng = np.random.default_rng(1)

    def condition(depth):
        if depth:
            negation, joint = rng.choice(["", "not "]), rng.choice(["and", "or"])
            return f"{negation}({condition(depth - 1)} {joint} {condition(0)})"
        x, y, z = rng.integers(0, 12, 3)
        sign = rng.choice(["<", "<=", ">", ">=", "==", "!="])
        return rng.choice([f"{x}*a-{y}*b {sign} {z}", f"order {sign} 1", f"sphere(a={x},b={y},radius={z / 2})"])

    verdicts = []
    for _ in range(60):
        texts = [f"a<=30 and b<=30 and {condition(rng.integers(3))}" for _ in range(2)]
        if rng.random() < 0.4:
            texts[1] += f" and not ({texts[0]})"
        first, second = (contains(parse_region(text, NETWORK), STATES) for text in texts)
        valid = first.any() and second.any() and not (first & second).any()
        verdicts.append(valid)
        if valid:
            check(*texts)
        else:
            with pytest.raises(InputError):
                check(*texts)
    assert 5 < sum(verdicts) < 55


def test_conservation_laws_are_totals_where_they_can_be():
    assert conservation_laws(NETWORK).tolist() == [[0, 0, 1, 1]]
    species = "begin species\nE() 1\nS() 1\nC() 0\nP() 0\n$F() 1\nend species\n"
    enzyme = parse_net(species + "begin reactions\n1 1,2,2 3 1\n2 3,5 1,4 1\nend reactions")
    assert conservation_laws(enzyme).tolist() == [[1, 0, 1, 0, 0], [0, 1, 2, 2, 0], [0, 0, 0, 0, 1]]


@pytest.mark.parametrize("seed", range(20))
def test_conservation_laws_span_the_null_space(seed):
    rng = np.random.default_rng(seed)
    sides = [",".join(map(str, rng.integers(1, 13, rng.integers(1, 4)))) for _ in range(2 * seed + 2)]
    reactions = "\n".join(f"1 {left} {right} 1" for left, right in zip(sides[::2], sides[1::2], strict=True))
    species = "\n".join(f"S{n}() 1" for n in range(12))
    network = parse_net(f"begin species\n{species}\nend species\nbegin reactions\n{reactions}\nend reactions")
    laws, changes = conservation_laws(network), stoichiometry(network)
    assert not (changes @ laws.T).any()
    assert len(laws) == 12 - np.linalg.matrix_rank(changes)
    assert not len(laws) or np.linalg.matrix_rank(laws) == len(laws)
