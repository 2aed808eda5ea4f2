"""Scans from the outside. Most are exact, which is cheap; those that sample are short."""

import csv
import re
import shlex
import signal
import subprocess
from html import unescape

import pytest

import webng
from webng.scanning.grid import Grid

DECAY = """
begin parameters
  1 k 1
  2 start 3
end parameters
begin species
  1 X() start
end species
begin reactions
  1 1 0 k
end reactions
begin groups
  1 x 1
end groups
"""
BIRTH = DECAY.replace("1 1 0 k", "1 0 1 k\n  2 1 0 1")
SHORT = {"tau": 0.5, "bins": 8, "replicas": 32, "explore": 10, "iterations": 200, "seed": 1}


@pytest.fixture
def decay(tmp_path):
    (path := tmp_path / "decay.net").write_text(DECAY)
    return path


@pytest.fixture
def scan(decay, tmp_path):
    usual = {"target": "x==0", "exact": True, "output": tmp_path / "out", "progress": False, "report": False}
    return lambda vary, **given: webng.scan(decay, vary, **usual | given)


def rows(folder):
    with (folder / "scan.csv").open() as file:
        return list(csv.DictReader(file))


def test_schlogls_five_points(command, bngl, tmp_path):
    regions = ["--from", "x<=82", "--to", "x>=563", "--max", "x=1000"]
    found = command("scan", bngl / "schlogl.bngl", "--vary", "k4=3.4:3.6:5", *regions, "--exact", "--json").json
    up, down = [1248.7, 7116.5, 50_307.9, 433_139, 4.50952e6], [4.47861e7, 2.47249e6, 178_100, 16_748.3, 2082.5]
    assert (found["parameter"], found["converged"]) == ("k4", True)
    assert [point["value"] for point in found["points"]] == [3.4, 3.45, 3.5, 3.55, 3.6]
    assert [point["mfpt_forward"]["value"] for point in found["points"]] == pytest.approx(up, rel=1e-4)
    assert [float(row["mfpt_backward"]) for row in rows(tmp_path / "schlogl-scan")] == pytest.approx(down, rel=1e-4)
    page = (tmp_path / "schlogl-scan" / "scan.html").read_text()
    assert page.count("<img") == 2
    assert command(*shlex.split(unescape(re.search("<pre>(.*)</pre>", page)[1]))[1:], "--json").json == found


def test_a_point_begins_beside_its_neighbour_and_is_right(bngl, tmp_path, errors_off):
    given = {"source": "x<=82", "target": "x>=563", "iterations": 250, "seed": 1, "threads": 1, "report": False}
    first, second = webng.scan(
        bngl / "schlogl.bngl", {"k4": [3.5, 3.55]}, output=tmp_path, progress=False, **given
    ).points
    assert first.converged and second.converged
    assert errors_off(second.mfpt_forward, 433_139) < 4 and errors_off(second.mfpt_backward, 16_748.3) < 4
    assert webng.info(second.path).iterations - 250 < 0.6 * (webng.info(first.path).iterations - 250)


def test_one_phenotype_then_two_then_one(bngl, tmp_path):
    result = webng.scan(bngl / "schlogl.bngl", {"k4": [4.4, 3.5, 2.7]}, exact=True, output=tmp_path, progress=False)
    names = [[each.name for each in point.phenotypes] for point in result.points]
    assert names == [["x lo"], ["x lo", "x hi"], ["x hi"]]
    assert [row["P(x hi)"][:6] for row in rows(tmp_path)][:2] == ["", "0.7797"]
    assert (tmp_path / "scan.html").read_text().count("<img") == 4


def test_a_grid_in_which_a_point_fails(scan, tmp_path):
    result = scan({"k": [-1, 2], "start": "1:2:2"}, report=True)
    assert (result.parameter, result.points[3].value, result.converged) == (["k", "start"], [2, 2], False)
    assert [point.mfpt_forward.value for point in result.points[2:]] == pytest.approx([0.5, 0.75])
    assert all("rate constant of -1" in point.to_json()["error"] for point in result.points[:2])
    assert [row["converged"] for row in rows(tmp_path / "out")] == ["False", "False", "True", "True"]
    assert (tmp_path / "out" / "scan.html").read_text().count("<img") == 2


def test_the_size_may_vary(scan):
    result = scan({"size": [1, 2]})
    expected = [sum(1 / count for count in range(1, start + 1)) for start in (3, 6)]
    assert [point.mfpt_forward.value for point in result.points] == pytest.approx(expected)


def test_finished_points_are_kept_when_values_are_added(scan, tmp_path):
    scan({"k": [1]})
    written = (tmp_path / "out" / "k=1.json").stat().st_mtime_ns
    result = scan({"k": [1, 2]})
    assert [point.mfpt_forward.value for point in result.points] == pytest.approx([11 / 6, 11 / 12])
    assert (tmp_path / "out" / "k=1.json").stat().st_mtime_ns == written


def test_another_scan_is_not_mixed_in_or_lost(scan, decay, tmp_path):
    scan({"k": [1, 2]})
    (notes := tmp_path / "out" / "notes.txt").write_text("mine")
    with pytest.raises(webng.InputError, match="differs in: to"):
        scan({"k": [1]}, target="x<=1")
    decay.write_text(DECAY.replace("start 3", "start 1"))
    with pytest.raises(webng.InputError, match="differs in: model"):
        scan({"k": [1]})
    assert scan({"k": [1]}, force=True).points[0].mfpt_forward.value == pytest.approx(1)
    assert sorted(each.name for each in notes.parent.iterdir()) == ["k=1.json", "notes.txt", "scan.csv", "scan.json"]
    with pytest.raises(webng.InputError, match="not a scan's"):
        scan({"k": [1]}, output=tmp_path)


@pytest.mark.parametrize(
    ("vary", "given", "message"),
    [
        ({"kk": [1, 2]}, {}, "no such parameter"),
        ({"k": []}, {}, "one finite value or more"),
        ({"k": "1,nan"}, {}, "one finite value or more"),
        ({"k": ""}, {}, "Cannot read"),
        ({"k": "1:2"}, {}, "FIRST:LAST:COUNT"),
        ({"k": "1:1:5"}, {}, "is empty"),
        ({"k": "1:2:0"}, {}, "is empty"),
        ({"k": "0:2:3:log"}, {}, "above 0"),
        ({"k": [1], "start": [1], "size": [1]}, {}, "one parameter or two"),
        ({"size": [0, 1]}, {}, "above 0"),
        ({"k": [1]}, {"parameters": {"k": 2}}, "both --set and --vary"),
        ({"k": [1]}, {"target": "y==0"}, "no observable or species y"),
        ({"k": [1]}, {"target": None, "by": 1}, "give --to"),
        ({"k": [1]}, {"replicas": 8}, "no use for --replicas"),
        ({"k": [1]}, {"exact": False, "caps": {"x": 3}}, "Add --exact"),
    ],
)
def test_faults_come_before_any_work(scan, tmp_path, vary, given, message):
    with pytest.raises(webng.InputError, match=message):
        scan(vary, **given)
    assert not (tmp_path / "out").exists()


def test_a_fault_at_every_point_is_an_error_that_can_be_mended(scan):
    with pytest.raises(webng.InputError, match="absorbing"):
        scan({"k": [1, 2]}, target=None)
    assert scan({"k": [1, 2]}).converged


def test_ranges():
    assert Grid.of({"k": "1:100:3:log"}).places == [(1,), (10,), (100,)]
    assert Grid.of({"k": "0.2:-0.1:4"}).places == [(0.2,), (0.1,), (0,), (-0.1,)]


def test_time_that_runs_out_loses_nothing(scan):
    assert "time was up" in scan({"k": [1]}, max_time=1e-9).points[0].error
    assert scan({"k": [1]}).converged


def test_a_stopped_scan_goes_on_under_mpi_to_the_same_answers(command, decay, scan, errors_off, tmp_path):
    decay.write_text(BIRTH)
    flags = [f"--{name}={value}" for name, value in SHORT.items()]
    words = ["scan", decay, "--vary", "k=-1,4,5", "--to", "x>=12", *flags, "--no-report"]
    first = subprocess.Popen(["webng", *words], cwd=tmp_path, stderr=subprocess.PIPE, text=True)
    next(line for line in first.stderr if "iteration" in line)
    first.send_signal(signal.SIGUSR1)
    assert "Stopped at k=" in first.communicate()[1]
    assert first.returncode == 1
    assert not (tmp_path / "decay-scan" / "k=5.h5").exists()

    failed, *resumed = command(*words, "--json", before=["mpirun", "-n", "2"]).json["points"]
    assert "rate constant of -1" in failed["error"]
    whole = scan({"k": [4]}, target="x>=12", exact=False, threads=1, **SHORT)
    assert resumed[0]["mfpt_forward"] == whole.points[0].answers["mfpt_forward"]
    for point in resumed:
        exact = webng.exact(decay, target="x>=12", parameters={"k": point["value"]}).mfpt_forward.value
        estimate = webng.open_run(tmp_path / point["file"]).result().mfpt_forward
        assert errors_off(estimate, exact) < 4
        assert estimate.value == pytest.approx(exact, rel=0.3)
