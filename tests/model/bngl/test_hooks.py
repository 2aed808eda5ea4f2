import pytest

from webng.errors import WebngError

HUB = "H(p!1,q!2,r!3).P(h!1,x).Q(h!2,x).R(h!3,x)"
PAIRS = ["A(s~0,c!1).B(a!1)", "A(s~0,c)"]


@pytest.mark.parametrize(
    ("seeds", "implicit", "explicit", "divisors"),
    [
        (
            [HUB],
            "P(x).Q(x).R(x) + P(x).Q(x).R(x) -> P(x!1).Q(x!2).R(x!3).P(x!2).Q(x!1).R(x!3)",
            f"{HUB} + H(p!4,q!5,r!6).P(h!4,x).Q(h!5,x).R(h!6,x) -> H(p!1,q!2,r!3).P(h!1,x!7).Q(h!2,x!8).R(h!3,x!9)"
            ".H(p!4,q!5,r!6).P(h!4,x!8).Q(h!5,x!7).R(h!6,x!9)",
            (4, 2),
        ),
        (
            PAIRS,
            "A(s~0).B() + A(s~0) -> A(s~1).B() + A(s~1)",
            "A(s~0,c!1).B(a!1) + A(s~0) -> A(s~1,c!1).B(a!1) + A(s~1)",
            (2, 1),
        ),
        (
            PAIRS,
            "A(s~0).B() + A(s~0).B() -> A(s~1).B() + A(s~1).B()",
            "A(s~0,c!1).B(a!1) + A(s~0,c!2).B(a!2) -> A(s~1,c!1).B(a!1) + A(s~1,c!2).B(a!2)",
            None,
        ),
    ],
    ids=["ring", "lopsided", "counted right"],
)
def test_implicit_bonds_give_the_rates_of_explicit_ones(bngl_text, load, seeds, implicit, explicit, divisors):
    first, second = (
        load(bngl_text(species=[f"{each} 2" for each in seeds], rules=[f"{rule} 1"])) for rule in (implicit, explicit)
    )
    assert (first.reactions, second.warnings) == (second.reactions, ())
    assert len(first.warnings) == bool(divisors)
    if divisors:
        assert "divides the rate by {}. webng divides it by {},".format(*divisors) in first.warnings[0]


def test_implicit_bonds_in_a_product_are_reported(bngl_text, load):
    rule = "A(b!1).A(b!1).B() -> A(b).B() + A(b) 1"
    (warning,) = load(bngl_text(species=["A(b!1,c!2).A(b!1,c).B(a!2) 1"], rules=[rule])).warnings
    assert "on line 5, which has implicit bonds in its products" in warning


@pytest.fixture
def load_with_perl(bngl_text, load, monkeypatch, tmp_path):
    def load_with(code):
        (tmp_path / "Extra.pm").write_text(code + " 1;")
        monkeypatch.setenv("PERL5LIB", str(tmp_path))
        monkeypatch.setenv("PERL5OPT", "-MExtra")
        return load(bngl_text(species=["A() 3"], rules=["A() -> 0 1"]))

    return load_with


def test_an_alarm_while_perl_exits_does_no_harm(load_with_perl):
    """END blocks run last in, first out, so this one runs before the guard's own."""
    assert load_with_perl("INIT { eval 'END { kill ALRM => $$ }' }").initial == (3,)


def test_a_killed_bionetgen_is_not_blamed_on_the_model(load_with_perl):
    with pytest.raises(WebngError, match="killed by signal 9"):
        load_with_perl("INIT { kill KILL => $$ }")
