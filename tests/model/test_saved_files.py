"""One model gives one network, however it was saved."""

import codecs
import re

import pytest

from webng.model.load import load_model
from webng.model.net.reader import parse_net
from webng.model.text import read_text

BNGL = """\
# Dégradation — 5 µM
begin model
begin parameters
  make 4
  lose 1e-1
end parameters
begin seed species
  A() 3
end seed species
begin observables
  Molecules a A()
end observables
begin reaction rules
  0 -> A() make
  A() -> 0 lose
end reaction rules
end model
"""
NET = """\
# Dégradation — 5 µM
begin parameters
  1 make 4
  2 lose 1e-1
end parameters
begin species
  1 A() 3
end species
begin reactions
  1 0 1 make
  2 1 0 lose
end reactions
begin groups
  1 a 1
end groups
"""
SAVINGS = {
    "mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 big-endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-le"),
    "windows-1252": lambda text: text.replace(" ", "\xa0").encode("cp1252"),
    "cr and tabs": lambda text: text.replace("\n", "\r").replace(" ", "\t").encode(),
    "minus signs": lambda text: text.replace("-", "\u2212").encode(),
    "continued": lambda text: text.replace(" lose\n", " \\ # more\n  lose\n").rstrip().encode(),
    "capitals": lambda text: re.sub("(begin|end) .*", lambda line: line[0].title(), text).encode(),
}


def assert_same(network):
    expected = parse_net(NET)
    assert (network.species, network.initial) == (expected.species, expected.initial)
    assert (network.reactions, network.observables) == (expected.reactions, expected.observables)


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("extension", ["BNGL", "NET"])
def test_encodings_and_spacing(tmp_path, saving, extension):
    path = tmp_path / f"mon modèle $1.{extension}"
    path.write_bytes(SAVINGS[saving](BNGL if extension == "BNGL" else NET))
    network = load_model(path)
    assert_same(network)
    assert network.name == "mon modèle $1"


@pytest.mark.parametrize("saving", ["mark", "utf-16", "utf-16 unmarked", "windows-1252"])
def test_read_text_keeps_accents(tmp_path, saving):
    (tmp_path / "file").write_bytes(SAVINGS[saving](NET))
    assert read_text(tmp_path / "file") == NET


@pytest.mark.parametrize("prefix", ["  7 ", "  label: ", "  7 label:", "  7: "])
def test_numbered_and_labelled_lines_with_no_model_block(tmp_path, prefix):
    (tmp_path / "m.bngl").write_text(re.sub("(begin|end) model", "", BNGL.replace("\n  ", "\n" + prefix)))
    assert_same(load_model(tmp_path / "m.bngl"))


def test_blocks_in_any_order(tmp_path):
    blocks = re.findall(r"(?s)begin (?!model).*?end [a-z ]+\n", BNGL)
    (tmp_path / "m.bngl").write_text("".join(reversed(blocks)))
    assert_same(load_model(tmp_path / "m.bngl"))


def test_old_net_layout(tmp_path):
    old = """substanceUnits("Number");
        begin molecule_types\n 1 A()\n end molecule_types
        begin observables\n 1 Molecules a A()\n end observables
        begin reaction_rules\n Rule1: \\\n A() -> 0 lose\n # Delete(0.0)\n end reaction_rules
        begin reactions_text\n 1 A() -> 0 lose\n end reactions_text
    """
    (tmp_path / "m.net").write_text(old + NET)
    network = load_model(tmp_path / "m.net")
    assert_same(network)
    assert network.warnings == ()


def test_reactions_written_with_names():
    assert_same(parse_net(NET.replace("0 1 make", "0 -> A() make").replace("1 0 lose", "A() -> 0 lose")))
