import re
from pathlib import Path

import numpy as np
import pytest

from webng.errors import InputError
from webng.model.examples import example_names, example_text
from webng.model.formulas.evaluate import propensities
from webng.model.load import load_model

ROOT = Path(__file__).parents[2]
PYSB = """\
import sympy
from pysb import *
print("building")
Model()
Monomer("A")
Initial(A(), Parameter("A_0", 3))
Observable("a", A())
Rule("make", None >> A(), Expression("bell", sympy.exp(-a**2) + 2 ** (-A_0)))
"""


def by_name(network):
    """The network in a form that does not depend on the order of its species and reactions."""
    names = network.species
    reactions = sorted(
        (
            sorted(names[each] for each in r.reactants),
            sorted((names[s], n) for s, n in r.change),
            r.rate.value,
        )
        for r in network.reactions
    )
    observables = {name: {names[s]: w for s, w in form.terms} for name, form in network.observables.items()}
    return dict(zip(names, network.initial, strict=True)), reactions, observables


def test_examples_are_the_files_in_bngl():
    assert example_names() == ["exmisa", "futile_cycle", "pluripotency", "schlogl"]
    assert example_text("schlogl.bngl") == (ROOT / "bngl/schlogl.bngl").read_text()
    assert example_text("pluripotency.toml") == (ROOT / "bngl/pluripotency.toml").read_text()
    with pytest.raises(InputError, match="Did you mean exmisa"):
        example_text("ExMISA")


def test_exmisa_is_the_same_in_pysb():
    from models.exmisa import model

    network = load_model(model)
    assert network.name == "exmisa"
    assert by_name(network) == by_name(load_model(ROOT / "bngl/exmisa.bngl"))


def test_pluripotency_is_the_same_in_pysb_and_follows_its_table():
    network = load_model(ROOT / "bngl/pluripotency.bngl", {"f": 50})
    assert by_name(network) == by_name(load_model(ROOT / "models/pluripotency.py", {"f": 50}))
    assert (len(network.species), len(network.reactions)) == (88, 396)
    assert sorted({r.rate.value for r in network.reactions}) == pytest.approx([2.5e-5, 5e-5, 1, 50, 100, 3900])
    active = [network.species[r.reactants[0]] for r in network.reactions if r.rate.value == 3900]

    def bound(gene):
        return sorted(re.findall(r"(\w+)~b", name) for name in active if name.startswith(gene))

    assert bound("GeneNanog") == [["klf4", "oct4_sox2", "pbx1"]]
    assert bound("GeneGata6") == [["gata6"], ["gata6", "oct4"], ["oct4"]]


def test_a_python_file_keeps_python_s_meaning_and_standard_output_clean(tmp_path, capsys):
    (tmp_path / "bell.py").write_text(PYSB)
    network = load_model(tmp_path / "bell.py")
    assert propensities(network, np.array([[2]]))[0, 0] == pytest.approx(np.exp(-4) + 1 / 8)
    assert (network.name, network.source, capsys.readouterr().out) == ("bell", PYSB, "")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (PYSB.replace('"a", A()', '"a", B()'), "m.py, line 7: NameError"),
        ("\nx = (", "m.py, line 2: SyntaxError"),
        ("x = 1", "no PySB model"),
    ],
    ids=["name", "syntax", "none"],
)
def test_a_faulty_python_file_is_an_input_error(tmp_path, text, words):
    (tmp_path / "m.py").write_text(text)
    with pytest.raises(InputError, match=words):
        load_model(tmp_path / "m.py")
