import contextlib
import os
import pty
import shlex
import subprocess
import sys

import pytest

TERMINAL = {"TERM": "xterm", "COLUMNS": "120", "PYTHONUTF8": "1"}
TINY = ["--explore", "5", "--iterations", "20", "--bins", "10", "--replicas", "8", "--seed", "1", "--no-report"]


def test_help_loads_nothing_heavy():
    code = "import sys, webng.cli; print({'numpy', 'numba', 'h5py', 'matplotlib'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_an_example_runs_and_is_not_overwritten(command, tmp_path):
    command("example", "schlogl")
    assert command("info", "schlogl.bngl", "--json").json["reactions"] == 4
    result = command("run", "schlogl.bngl", *TINY, "--json")
    assert {"timescales", "phenotypes", "converged", "simulated_time", "warnings"} <= set(result.json)
    assert "measure: iteration" in result.stderr
    info = command("info", "schlogl.h5", "--json").json
    assert (info["iterations"], info["observables"]) == (25, ["x"])
    assert info["total_weight"] == pytest.approx(1, abs=1e-12)
    before = (tmp_path / "schlogl.h5").read_bytes()
    assert "--force" in command("run", "schlogl.bngl", status=2).stderr
    assert "replace" in command("rate", "schlogl.h5", "--to", "x>99", "-o", "schlogl.h5", "--force", status=2).stderr
    assert (tmp_path / "schlogl.h5").read_bytes() == before


def test_the_stored_command_repeats_the_run(command, bngl):
    flags = ["--to", "x>=120", "--set", "k4=3.4", "--edges", '{"x": [90, 100, 110]}', "--no-reweight"]
    first = command("rate", bngl / "schlogl.bngl", *flags, "--iterations", 20, "--no-report", "--json").json
    line = command("info", "schlogl.h5", "--json").json["command"]
    assert command(*shlex.split(line)[1:], "--force", "--no-report", "--json").json == first


def test_time_runs_out_cleanly(command, bngl):
    done = command("run", bngl / "schlogl.bngl", "--max-time", "0.001s", "--no-report", "--json")
    assert done.json["converged"] is False
    assert "webng resume" in done.stderr


def test_a_terminal_gets_a_bar_with_the_time_left(bngl, tmp_path):
    ours, theirs = pty.openpty()
    words = ["webng", "run", bngl / "schlogl.bngl", *TINY, "--iterations", "2000"]
    with subprocess.Popen(words, cwd=tmp_path, stdout=subprocess.DEVNULL, stderr=theirs, env=os.environ | TERMINAL):
        os.close(theirs)
        shown = b""
        with contextlib.suppress(OSError):
            while chunk := os.read(ours, 4096):
                shown += chunk
    assert "━" in shown.decode()
    assert " left" in shown.decode()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["run", "missing.bngl"], "missing.bngl"),
        (["run", "MODEL", "--set", "k9=1"], "k9"),
        (["run", "MODEL", "--set", "k4"], "k=0.5"),
        (["run", "MODEL", "--engine", "ode"], "direct"),
        (["run", "MODEL", "--coords", "xx"], "xx"),
        (["reach", "MODEL", "--to", "x>5"], "--by"),
        (["simulate", "MODEL"], "--t-end"),
        (["resume", "MODEL"], "not a"),
    ],
)
def test_a_fault_in_the_input_exits_with_2(command, bngl, words, message):
    done = command(*(bngl / "schlogl.bngl" if word == "MODEL" else word for word in words), status=2)
    assert message in done.stderr
    assert not done.stdout
