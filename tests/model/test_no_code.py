"""Nothing in a BNGL or .net file runs. Each payload would only make a folder in the test's own directory."""

import contextlib

import pytest

from webng.errors import InputError
from webng.model.bngl.bionetgen import Growth, run_bng2
from webng.model.load import load_model

MODEL = """\
begin parameters
  k 1
end parameters
begin species
  A() 1
end species
begin observables
  Species a A()
end observables
begin reaction rules
  A() -> 0 k
end reaction rules
"""
NET = "begin species\n1 A() 1\nend species\nbegin reactions\n1 1 0 2\nend reactions\n"
ACTIONS = [
    "CODE",
    'setOption("x",CODE)',
    'setOption("NumberPerQuantityUnit",CODE)',
    'setOption("SpeciesLabel","@{[CODE]}")',
    "generate_network({max_iter=>CODE})",
    "generate_network({prefix=>CODE})",
    "generate_network({max_stoich=>{A=>CODE}})",
    'generate_network({max_stoich=>{"@{[CODE]}"=>1}})',
    "generate_network();CODE;version()",
    'setParameter("k",CODE)',
    'setConcentration("A()",CODE)',
    "begin actions\nsimulate({t_end=>CODE})\nend actions",
    "begin protocol\nversion(CODE)\nend protocol\nsimulate_protocol()",
]
INSIDE_BLOCKS = [
    ("k 1", "k CODE"),
    ("A() 1", "A() CODE"),
    ("a A()", "a A()>1+CODE"),
    ("0 k", "0 CODE"),
    ("A() 1", "A() 1\n1 end species\nversion(CODE)\n1 begin species"),
    ("A() 1", "A() 1\nx: end species\nversion(CODE)\nx: begin species"),
    ("A() 1", "A() 1\nen\\ \\\n\nd species\nversion(CODE)\nbegi\\ \\\n\nn species"),
    ("A() 1", "A() 1\x0bend species\x0cversion(CODE)\x85begin species"),
]


@pytest.fixture
def marker(tmp_path):
    return tmp_path / "ran"


def code(marker):
    """Perl with no quotes in it, so that only the guard under test can stop it."""
    return "mkdir(" + ".".join(f"chr({byte})" for byte in bytes(marker)) + ")"


def test_bionetgen_itself_would_run_the_payload(marker):
    run_bng2(MODEL + f'setOption("x",{code(marker)})\n', Growth())
    assert marker.exists()


@pytest.mark.parametrize(
    "text",
    [
        *(model + action for model in (MODEL, NET) for action in ACTIONS),
        *(MODEL.replace(old, new) for old, new in INSIDE_BLOCKS),
        NET.replace("0 2", "0 CODE"),
    ],
    ids=lambda text: "",
)
def test_no_code_runs(tmp_path, marker, text):
    (tmp_path / "m.bngl").write_text(text.replace("CODE", code(marker)))
    with contextlib.suppress(InputError):
        load_model(tmp_path / "m.bngl")
    assert not marker.exists()
