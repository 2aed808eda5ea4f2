"""Pages, figures, exports, traces and validation of real runs."""

import base64
import csv
import re
from dataclasses import replace
from xml.etree import ElementTree

import h5py
import networkx as nx
import numpy as np
import pytest
from matplotlib.figure import Figure

import webng
from webng.api.validate import validate

HOSTILE = '=<b>$\\frac$ & "x"'
A, B = "a hi / b lo", "a lo / b hi"


def pictures(page):
    return [base64.b64decode(data) for data in re.findall(r'src="data:image/svg\+xml;base64,([^"]+)"', page)]


def test_a_run_leaves_a_page_that_starts_with_the_answer_and_needs_no_network(exmisa, switch):
    for result, answer, least in ((exmisa, exmisa.timescales[0], 11), (switch, switch.mfpt_forward, 4)):
        page = result.path.with_suffix(".html").read_text()
        assert page.index(str(answer)) < page.index("<figure")
        assert "could not be drawn" not in page
        assert not re.search(r'(src|href)="(?!data:|#)', page)
        assert len([ElementTree.fromstring(svg) for svg in pictures(page)]) >= least


def test_names_stay_text(exmisa, tmp_path):
    names = {A: HOSTILE}
    page = webng.report(exmisa, output=tmp_path / "page.html", names=names, cells=50, figures=tmp_path, format="pdf")
    text = page.path.read_text()
    assert "<b>$" not in text
    assert "&lt;b&gt;$" in text
    assert "could not be drawn" not in text
    assert (tmp_path / "landscape.pdf").read_bytes().startswith(b"%PDF")

    graph = nx.read_gexf(webng.export(exmisa, format="gexf", output=tmp_path / "g.gexf", names=names).path)
    assert HOSTILE in nx.get_node_attributes(graph, "phenotype").values()
    webng.export(exmisa, format="csv", output=tmp_path / "tables", names=names)
    with (tmp_path / "tables" / "phenotypes.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert f"'{HOSTILE}" in [row["phenotype"] for row in rows]
    assert sum(float(row["probability"]) for row in rows) == pytest.approx(1)


def test_forty_observables(write_model, tmp_path):
    seeds = {"On": 1, "Off": 0} | {f"G{number}": 0 for number in range(38)}
    rules = ["On() <-> Off() 1e-5, 2e-5"]
    for number in range(38):
        gene = "On()" if number % 3 else "Off()"
        rules += [f"{gene} -> {gene} + G{number}() {5 + number}", f"G{number}() -> 0 1"]
    sizes = {"bins": 30, "replicas": 8, "explore": 60, "iterations": 60}
    result = webng.run(write_model(seeds, rules), output=tmp_path / "wide.h5", seed=1, progress=False, **sizes)
    assert len(result.phenotypes) == 2
    assert max(len(each.name) for each in result.phenotypes) < 25
    assert "could not be drawn" not in (tmp_path / "wide.html").read_text()
    assert len(webng.figures.expression(result, ax=Figure().add_subplot()).get_xticklabels()) == 40


def test_the_landscape_is_deepest_at_a_likely_phenotype(exmisa):
    ax = webng.figures.landscape(exmisa, ["a", "b"], ax=Figure().add_subplot())
    mesh = ax.collections[0]
    row, column = np.unravel_index(np.nanargmin(mesh.get_array()), mesh.get_array().shape)
    assert sorted(mesh.get_coordinates()[row, column] + 0.5) == pytest.approx([3.5, 17.5], abs=3)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("a", "b")


def test_npz_holds_the_model_without_pickles(exmisa, tmp_path):
    with np.load(webng.export(exmisa, format="npz", output=tmp_path / "run.npz").path) as arrays:
        np.testing.assert_allclose(arrays["transition_matrix"].sum(axis=1), 1)
        assert arrays["timescales"][:, 0].tolist() == [each.value for each in exmisa.timescales]
        assert A in arrays["phenotypes"]


def test_the_westpa_export_has_our_weights_and_coordinates(exmisa, tmp_path):
    with h5py.File(webng.export(exmisa, format="westpa", output=tmp_path / "west.h5", coords="a").path) as file:
        assert file.attrs["west_current_iteration"] == 101
        last = file["iterations/iter_00000100"]
        np.testing.assert_array_equal(last["seg_index"]["weight"], exmisa.weights())
        np.testing.assert_array_equal(last["pcoord"][:, -1, 0], exmisa.coordinates()["a"])


def test_no_output_replaces_a_file_unasked(exmisa, tmp_path):
    (tmp_path / "mine").write_text("mine")
    with pytest.raises(webng.InputError, match="--force"):
        webng.export(exmisa, format="npz", output=tmp_path / "mine")
    with pytest.raises(webng.InputError, match="run file itself"):
        webng.report(exmisa, output=exmisa.path, force=True)
    assert (tmp_path / "mine").read_text() == "mine"


def test_a_trace_follows_the_parents(exmisa):
    (history,) = webng.trace(exmisa, 5, iteration=30).histories
    assert history.iterations.tolist() == list(range(31))
    for iteration in (1, 17, 30):
        row = history.replicas[iteration]
        assert exmisa.parents(iteration)[row] == history.replicas[iteration - 1]
        assert exmisa.coordinates(iteration)["b"][row] == history.coordinates["b"][iteration]


def test_traced_arrivals_end_in_their_region(switch):
    assert [each.coordinates["x"][-1] for each in webng.trace(switch, count=2).histories] == [400, 400]
    assert [each.coordinates["x"][-1] for each in webng.trace(switch, count=2, backward=True).histories] == [100, 100]


def test_validation_passes_and_notices_wrong_rates(exmisa):
    assert exmisa.validate(events=4e8).passed
    model = exmisa.model
    wrong = replace(model, rates=2 * model.rates, _left_out=2 * model._left_out)
    assert validate(wrong, events=4e8).passed is False
    assert validate(model, events=1e4).passed is None


def test_analyze_from_the_command_line(command, exmisa):
    found = command("analyze", exmisa.path, "--paths", A, B, "--lags", "--json").json
    assert found["paths"][0]["states"] == [A, "a lo / b lo", B]
    assert found["implied_timescales"][0]["lag"] == exmisa.settings["tau"]
