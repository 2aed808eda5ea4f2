import os
import subprocess
import sys
from pathlib import Path

import pytest

from webng.errors import InputError
from webng.model.bngl import expand
from webng.model.bngl.bionetgen import Growth, find_bionetgen
from webng.model.load import load_model

MODEL = """\
begin model
begin parameters
  k 2
  twice 2*k
  start 10*k
end parameters
begin molecule types
  A(x,y~u~p)
end molecule types
begin seed species
  A(x,y~u) start
end seed species
begin observables
  Molecules on A(y~p)
end observables
begin reaction rules
  A(y~u) <-> A(y~p) k, twice
end reaction rules
end model
"""
POLYMER = """\
begin species
  A(l,r) 10
end species
begin reaction rules
  A(r) + A(l) <-> A(r!1).A(l!1) 1, 1
end reaction rules
"""
VOLUME = """\
begin parameters
  radius 2
  size radius^3
end parameters
begin compartments
  cell 3 size
end compartments
begin species
  $A()@cell 5
end species
begin reaction rules
  0 -> B()@cell 1
end reaction rules
"""


def rates(network):
    return [reaction.rate.value for reaction in network.reactions]


def test_a_plain_model_loads_without_remark(load):
    network = load(MODEL, "my model.bngl")
    assert (network.name, network.source, network.warnings) == ("my model", MODEL, ())
    assert (network.species, network.initial) == (("A(x,y~u)", "A(x,y~p)"), (20, 0))
    assert rates(network) == [2, 4]
    assert load_model(network) is network


def test_set_wins_over_actions_and_dependents_follow(load):
    text = MODEL + 'setParameter("k", 5)\n'
    assert rates(load(text)) == [5, 10]
    network = load(text, k=7)
    assert (rates(network), network.initial) == ([7, 14], (70, 0))
    with pytest.raises(InputError, match=r"Cannot set twise.*Did you mean twice"):
        load(text, twise=1)
    with pytest.raises(InputError, match="finite number"):
        load(text, k=float("nan"))


def test_a_volume_follows_its_parameters_but_not_in_a_net_file(load):
    network = load(VOLUME + 'setConcentration("@cell:A", 9)', radius=3)
    assert (rates(network), network.initial) == ([27], (9, 0))
    assert list(network.observables) == ["@cell::A()", "@cell::B()"]
    net = VOLUME.split("begin comp")[0] + "begin species\n1 B() radius\nend species\nbegin reactions\n"
    assert load(net + "1 0 1 size\nend reactions", "m.net", radius=3).initial == (3,)
    with pytest.raises(InputError, match="Cannot change the volume size"):
        load(net + "1 0 1 8 #R1 unit_conversion=size\nend reactions", "m.net", radius=3)


def test_actions_count_up_to_the_first_simulation(load):
    network = load(
        MODEL
        + """begin actions
        saveParameters(); setParameter("k", 9); resetParameters()
        setConcentration("A(y~p,x)", "3*k"); saveConcentrations("low")
        setConcentration("A(x,y~u)", 0); resetConcentrations("low")
        addConcentration('A(x,y~u)', "on")
        simulate({method=>"ode", t_end=>1})
        setParameter("k", 100)
        end actions"""
    )
    assert (rates(network), network.initial) == ([2, 4], (26, 6))
    applied, skipped, differing = network.warnings
    assert "reads the amount of A(x,y~p)" in differing
    assert 'setConcentration("A(y~p,x)", "3*k") on line 22' in applied
    assert "simulate on line 25, setParameter on line 26" in skipped


def test_options_reach_bionetgen(load):
    binding = VOLUME.replace("0 -> B", "A()@cell + A()@cell -> B")
    assert rates(load('setOption("NumberPerQuantityUnit", 1e3)\n' + binding)) == [0.5 / 8000]


def test_bngl_formulas_keep_their_meaning(load):
    text = MODEL.replace("2*k", "-k^2").replace("k, twice", "2^3^2, twice")
    assert rates(load(text)) == [64, 4]


def test_amounts_round_half_up_and_a_lost_one_is_reported(load):
    assert load(MODEL, start=2.5).initial == (3, 0)
    assert load(MODEL, start=2**40 + 1).initial == (2**40 + 1, 0)
    assert "A(x,y~u) (0.4) rounds to zero" in load(MODEL, start=0.4).warnings[0]


def test_a_placeholder_is_filled_by_set(load):
    text = MODEL.replace("k 2", "k k__FREE").replace("k, twice", "k, back__FREE__")
    with pytest.raises(InputError, match=r"line 3.*--set k=VALUE --set back__FREE__=VALUE"):
        load(text)
    assert rates(load(text, k=3, back__FREE__=4)) == [3, 4]
    assert rates(load(text, k__FREE=5, back__FREE__=4)) == [5, 4]


@pytest.mark.parametrize(("limit", "species"), [("max_iter=>2", 4), ("max_agg=>14", 14), ("max_stoich=>{'A'=>3}", 3)])
def test_limits_are_honoured_and_truncation_is_reported(load, limit, species):
    network = load(POLYMER + f"generate_network({{overwrite=>1, {limit}}})")
    assert len(network.species) == species
    assert "truncated" in network.warnings[-1]


def test_a_limit_that_is_not_met_truncates_nothing(load):
    assert not any("truncated" in each for each in load(MODEL + "generate_network({max_iter=>9})").warnings)


def test_endless_growth_is_refused(load):
    with pytest.raises(InputError, match=r"keeps growing.*12 copies.*network-free.*max_stoich"):
        load(POLYMER + 'simulate({method=>"nf", t_end=>1})')
    steps = "\n".join(f"A{n}() -> A{n + 1}() 1" for n in range(102))
    with pytest.raises(InputError, match="100 rounds"):
        load(f"begin species\nA0() 1\nend species\nbegin reaction rules\n{steps}\nend reaction rules")


@pytest.mark.parametrize(
    ("growth", "words"),
    [
        (Growth(species=5), "limit of 5 species"),
        (Growth(copies=999, suspect_seconds=0), "more than 4 copies"),
        (Growth(copies=999, seconds=0), "limit of 0 s"),
    ],
)
def test_each_growth_limit_stops_bionetgen(load, monkeypatch, growth, words):
    monkeypatch.setattr(expand, "GROWTH", growth)
    with pytest.raises(InputError, match=words):
        load(POLYMER)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("begin observables", "begn observables", "line 13: .*Did you mean `begin observables`"),
        ("begin observables", "begin obsevables", "line 13: .*Did you mean observables"),
        ("end observables\n", "", "line 15: `begin observables` is still open"),
        ("end reaction rules\nend model", "", "line 16: This block is never closed"),
        ("k 2", "k 2 +", "line 3: Expected a number"),
        ("k 2", "k twice", "line [34]: .*defined by itself"),
        ("k 2", "k 1/0", "line 3: The parameter k comes to inf"),
        ("y~u) start", "y~u) strat", "line 11: strat is not defined. Did you mean start"),
        ("y~u) start", "y~u) -start", "line 11: The initial amount of .* is -20"),
        ("  A(y~u) <->", "\n# note\n  A(y~q) \\\n <->", "line 19: BioNetGen cannot read.*state q"),
        ("k, twice", "k, twise", "line 17: twise is not defined. Did you mean twice"),
        (
            "k, twice",
            "k, -twice",
            r"line 17: The reaction A\(x,y~p\) -> A\(x,y~u\) has a rate constant of -4",
        ),
        ("k, twice", "k, exp(twice", r"line 17: There is a \( here"),
        ("k, twice", "k, tfun('data.tfun')", "line 17: tfun"),
        ("k, twice", "k, µ", "line 17: .*character 'µ'"),
        ("A(y~u) <-> A(y~p) k, twice", "A(y~p) -> A(y~u) k", "No rule .* matches"),
        (
            "end model",
            "begin functions\nf() onn\nend functions",
            "line 20: onn is not defined. Did you mean on",
        ),
        ("end model", "begin functions\nf() g()\ng() f()\nend functions", "line 2[01]: .*defined by itself"),
        ("end model", 'setParameter("kk", 1)', "line 19: The model has no parameter kk"),
        ("end model", 'setConcentration("A(x)", 1)', r"line 19: The network has no species A\(x\)"),
        ("end model", "generate_network({max_itr=>3})", "line 19: .*Did you mean max_iter"),
        ("end model", 'readFile({file=>"other.net"})', "line 19: webng does not follow readFile"),
        (MODEL, "", "is empty"),
        (MODEL, '<?xml version="1.0"?>\n<sbml level="3"/>', "not valid SBML"),
    ],
    ids=lambda text: text[:20],
)
def test_refusals_name_the_cause_and_the_line(load, old, new, words):
    with pytest.raises(InputError, match=words):
        load(MODEL.replace(old, new))


def test_what_is_no_model_is_refused(tmp_path):
    (tmp_path / "run.h5").write_bytes(b"\x89HDF\r\n\x1a\n\0\0\0\0\0\x08\x08\0")
    cases = {
        tmp_path / "no.bngl": "no file",
        tmp_path: "Cannot read",
        tmp_path / "run.h5": "not a text",
        3: "path",
    }
    for model, words in cases.items():
        with pytest.raises(InputError, match=words):
            load_model(model)


def test_without_perl_only_net_files_load(load, monkeypatch, tmp_path):
    network = load(MODEL)
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(InputError, match="needs Perl"):
        load(MODEL)
    assert load(network.net_text, "m.net").reactions == network.reactions


def test_bngpath_is_honoured(load, monkeypatch, tmp_path):
    (tmp_path / "own bng").symlink_to(find_bionetgen())
    monkeypatch.setenv("BNGPATH", str(tmp_path / "own bng" / "BNG2.pl"))
    assert find_bionetgen() == tmp_path / "own bng"
    assert rates(load(MODEL)) == [2, 4]
    monkeypatch.setenv("BNGPATH", str(tmp_path))
    with pytest.raises(InputError, match="BNGPATH is set to"):
        load(MODEL)


def test_bngl_loads_without_pysb_or_a_home_folder(tmp_path):
    (tmp_path / "m.bngl").write_text(MODEL)
    code = "import sys, webng.model.load as m; m.load_model('m.bngl')\n"
    code += "print({'pysb', 'bionetgen'} & {*sys.modules})"
    environment = {
        "PATH": os.environ["PATH"],
        "HOME": str(tmp_path / "none"),
        "PYTHONPATH": str(Path(__file__).parents[2]),
    }
    assert subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, env=environment) == b"set()\n"
    assert os.listdir(tmp_path) == ["m.bngl"]
