"""What cannot be simulated exactly is refused by name, and a file can make webng open no other."""

import codecs

import libsbml
import pytest

from webng import InputError
from webng.model.load import load_model
from webng.model.sbml import antimony, document

DECAY = "J: A => ; k*A; A = 10; k = 0.5;"
K = "<ci> k </ci>"


@pytest.mark.parametrize(
    "model, message",
    [
        (DECAY + "x' = -x; x = 1", "rate rule for x"),
        (DECAY + "var x = 1; 0 = x - A", "algebraic rule"),
        (DECAY + "E: at 2 after time > 1: A = 5", "event E. It has a delay"),
        ("J: A => ; delay(A, 2); A = 1", "kinetic law of J. It uses a delay"),
        ("J: A => ; rateOf(B); A = 1; species B = 1", "rateOf"),
        ("J: A => 0.5 B; A; A = 1; B = 0", "reaction J. It changes B by 0.5"),
        ("J: 30 A => ; A; A = 1", "uses up 30 of A"),
        ("J: A => B; ; A = 1; B = 0", "J has no kinetic law"),
        ("J: A => ; k*A; A = 1", "parameter k has no value"),
        ("J: A => ; -2*A; A = 1", "reaction J. Its rate constant is -2"),
        ("J: A -> B; ln(A/B); A = 1; B = 1", "reaction J. It is reversible"),
        ("J: A -> B; A - C; A = 1; B = 1; species C = 1", "reaction J. It is reversible"),
        ("J: A => ; factorial(A); A = 1", "factorial"),
        ("J: A => ; A; A = -1", "initial amount of A is -1"),
        ("species A = 1", "no reaction"),
    ],
)
def test_features(write_sbml, model, message):
    with pytest.raises(InputError, match=message):
        load_model(write_sbml(model))


@pytest.mark.parametrize(
    "old, new, message",
    [
        ("<sbml ", '<!DOCTYPE sbml [<!ENTITY e SYSTEM "other.txt">]><sbml ', "DOCTYPE"),
        (
            "<sbml ",
            '<sbml xmlns:q="http://www.sbml.org/sbml/level3/version1/qual/version1" q:required="true" ',
            "package qual",
        ),
        ("</sbml>", "", "not well-formed"),
        ('value="0.5"', 'value="0,5"', r"line \d+: this is not valid SBML"),
        (K, "<cn> 0,5 </cn>", "`0,5` is not a number"),
        (K, "<ci> kk </ci>", "kk is not defined. Did you mean k"),
        ('<parameter id="k"', '<parameter id="A"', "A is the id of two things"),
        pytest.param(K, "<apply><abs/>" * 5000 + K + "</apply>" * 5000, "limit of 200", id="deep"),
        pytest.param(K, "<apply><plus/>" + K * 6000 + "</apply>", "limit of 5,000", id="wide"),
        pytest.param(K, "<apply><plus/>" * 50 + (K * 900 + "</apply>") * 50, "limit of 5,000", id="deep and wide"),
    ],
)
def test_faults_in_the_xml(write_sbml, old, new, message):
    with pytest.raises(InputError, match=message):
        load_model(write_sbml(DECAY, (old, new)))


@pytest.mark.parametrize("kind", ["functions", "rules"])
def test_formulas_that_double_at_each_step(write_sbml, kind):
    path = write_sbml("function f0(x) sin(x) end; k0 := A; A => ; k40; A = 1")
    sbml = libsbml.readSBML(str(path))
    model = sbml.getModel()
    model.removeParameter("k40")
    for n in range(40):
        if kind == "functions":
            function = model.createFunctionDefinition()
            function.setId(f"f{n + 1}")
            function.setMath(libsbml.parseL3Formula(f"lambda(x, f{n}(x) + f{n}(2*x))"))
        parameter, rule = model.createParameter(), model.createAssignmentRule()
        parameter.setId(f"k{n + 1}")
        parameter.setConstant(False)
        rule.setVariable(f"k{n + 1}")
        rule.setMath(libsbml.parseL3Formula("f40(A)" if kind == "functions" else f"k{n} * sin(k{n})"))
    libsbml.writeSBML(sbml, str(path))
    with pytest.raises(InputError, match="20,000 terms"):
        load_model(path)


@pytest.mark.parametrize("name, size", [("big.xml", document.MOST_BYTES), ("big.ant", antimony.MOST_BYTES)])
def test_a_file_that_is_too_large(tmp_path, name, size):
    (tmp_path / name).write_bytes(b"x" * (size + 1))
    with pytest.raises(InputError, match="larger than the limit"):
        load_model(tmp_path / name)


@pytest.mark.parametrize(
    "text, message",
    [
        ('import "{other}"\n', "does not follow import"),
        ('import /* hidden */ "{other}"\n', "not valid Antimony"),
        ("A => ; k*; A = 1", "not valid Antimony: line 1"),
        pytest.param("A => ; " + "(" * 300 + "A" + ")" * 300, "limit of 200", id="deep"),
    ],
)
def test_faults_in_antimony(tmp_path, text, message):
    (tmp_path / "other.ant").write_text(DECAY)
    (tmp_path / "model.ant").write_text(text.format(other=tmp_path / "other.ant"))
    with pytest.raises(InputError, match=message):
        load_model(tmp_path / "model.ant")


@pytest.mark.parametrize("encoding, mark", [("utf-16", b""), ("utf-8", codecs.BOM_UTF8), ("cp1252", b"")])
def test_encodings(write_sbml, encoding, mark):
    path = write_sbml(DECAY, ('<species id="A"', '<species name="Café" id="A"'))
    expected = load_model(path).net_text
    path.write_bytes(mark + ("\n" + path.read_text()).replace("\n", "\r\n").encode(encoding))
    assert load_model(path).net_text == expected
