"""One seed gives one run, however it is shared out and however often it is stopped."""

import signal
import subprocess
import sys
import time

import h5py
import numpy as np
import pytest

import webng

SMALL = ["--seed", "7", "--bins", "24", "--replicas", "16", "--explore", "60", "--no-report", "--json"]
JOBS = {
    "run": ["run", "exmisa.bngl", "--iterations", "400"],
    "rate": ["rate", "schlogl.bngl", "--from", "x<=120", "--to", "x>=450", "--iterations", "400"],
    "reach": [
        "reach",
        "futile_cycle.bngl",
        "--to",
        "product<=35",
        "--by",
        "100",
        "--tau",
        "10",
        "--iterations",
        "600",
    ],
}
EAGER_TO_SAVE = "import webng.cli, webng.ensemble.control.loop as c; c.CHECKPOINT_SECONDS = 0; webng.cli.main()"


def job(mode, bngl, output):
    name, model, *flags = JOBS[mode]
    return [name, str(bngl / model), *flags, *SMALL, "-o", output]


def assert_same_segments(one, other):
    with h5py.File(one) as first, h5py.File(other) as second:
        for name, column in first["segments"].items():
            np.testing.assert_array_equal(column[:], second["segments"][name][:], err_msg=name)


def stop_midway(words, path, how):
    process = subprocess.Popen([sys.executable, "-c", EAGER_TO_SAVE, *words], stderr=subprocess.PIPE, text=True)
    while process.poll() is None and not (path.exists() and webng.open_run(path).iterations > 35):
        time.sleep(0.01)
    process.send_signal(how)
    return process.communicate()[1], process.returncode


@pytest.mark.parametrize("mode", JOBS)
def test_threads_ranks_and_a_kill_change_nothing(command, bngl, tmp_path, mode):
    expected = command(*job(mode, bngl, "one.h5"), "--threads", 1).json
    assert command(*job(mode, bngl, "ranks.h5"), before=["mpirun", "-n", "3"]).json == expected
    assert_same_segments(tmp_path / "one.h5", tmp_path / "ranks.h5")

    killed = tmp_path / "killed.h5"
    stop_midway([*job(mode, bngl, str(killed)), "--threads", "2"], killed, signal.SIGKILL)
    assert not webng.info(killed).finished
    assert command("resume", killed, "--threads", 2, "--no-report", "--json").json == expected
    assert_same_segments(tmp_path / "one.h5", killed)
    with h5py.File(killed) as file:
        assert np.abs(file["iterations"]["total_weight"] - 1).max() < 1e-12


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_saves_and_says_how_to_go_on(bngl, tmp_path, how):
    path = tmp_path / "stopped.h5"
    said, status = stop_midway(job("rate", bngl, str(path)), path, how)
    assert status == 1
    assert f"Stopped after {webng.open_run(path).iterations} iterations" in said
    assert "webng resume" in said
    assert "Traceback" not in said


def test_adding_iterations_equals_asking_for_them_at_first(bngl, tmp_path):
    given = {"source": "x<=120", "target": "x>=450", "seed": 3, "replicas": 8, "explore": 60, "report": False}
    whole = webng.rate(bngl / "schlogl.bngl", output=tmp_path / "whole.h5", iterations=50, **given)
    webng.rate(bngl / "schlogl.bngl", output=tmp_path / "part.h5", iterations=20, **given)
    assert webng.resume(tmp_path / "part.h5", iterations=30, report=False).to_json() == whole.to_json()
    assert webng.info(tmp_path / "part.h5").iterations == 110


def test_an_error_under_mpi_is_told_once(command, bngl):
    done = command("rate", bngl / "schlogl.bngl", "--to", "y>5", status=2, before=["mpirun", "-n", "3"])
    assert done.stderr.count("Error:") == 1


def test_ranks_that_are_asked_for_different_things_are_refused(command, bngl, tmp_path):
    words = ["rate", str(bngl / "schlogl.bngl"), "--to", "x>=120", "--iterations", "5", "--seed"]
    done = command(*words, 2, status=2, before=["mpirun", "-n", "1", "webng", *words, "1", ":", "-n", "1"])
    assert done.stderr.count("asked for different things") == 1
    assert "seed=1" in done.stderr
    assert "seed=2" in done.stderr
    assert not list(tmp_path.iterdir())
