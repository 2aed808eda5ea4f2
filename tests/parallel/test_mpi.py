import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from webng.parallel import mpi

JOBS = [sys.executable, str(Path(__file__).with_name("mpi_jobs.py"))]
MPIRUN = shutil.which("mpirun", path=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
needs_mpi = pytest.mark.skipif(MPIRUN is None, reason="needs mpirun")


def run(command, **environment):
    return subprocess.run(command, capture_output=True, text=True, timeout=300, env=os.environ | environment)


def mpirun(ranks, *jobs, **environment):
    return run([MPIRUN, "-n", str(ranks), *JOBS, *jobs], **environment)


@needs_mpi
def test_several_jobs_in_one_process():
    done = mpirun(3, "matches_threads", "keeps_error_types", "interleaves", "regroups", "passes_signals_on", "rests")
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.splitlines() == [
        "same",
        "InputError WebngError ZeroDivisionError InputError WebngError RuntimeError InputError RuntimeError TypeError",
        "[0, 1, 2, 0, 1, 2, 0]",
        "('InputError', [0, 2, 8, 12, 16, 20, 24])",
        "[False, True, True, True]",
        "True",
    ]


@needs_mpi
@pytest.mark.parametrize(("job", "message"), [("worker_fails", "propensity é"), ("job_fails", "no such model")])
def test_an_error_ends_all_ranks_with_one_message(job, message):
    done = mpirun(3, job, "interleaves")
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.startswith(f"error: {message}")
    assert len(done.stderr.splitlines()) == 1


@needs_mpi
@pytest.mark.parametrize("jobs", [("crashes",), ("interleaves", "deserts", "interleaves")])
def test_a_lost_rank_ends_the_others(jobs):
    assert mpirun(2, *jobs).returncode != 0


@needs_mpi
@pytest.mark.parametrize(
    ("size", "index"),
    [("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"), ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK")],
)
def test_a_launcher_of_another_library_is_refused_once(size, index):
    first, second = (run([*JOBS, "interleaves"], **{size: "2", index: rank}) for rank in ("0", "1"))
    assert first.returncode == 2
    assert "each believes it is alone" in first.stderr
    assert (second.returncode, second.stdout, second.stderr) == (0, "", "")


@needs_mpi
def test_a_launcher_without_a_library_is_refused_once(tmp_path):
    done = mpirun(2, "interleaves", MPI4PY_LIBMPI=str(tmp_path / "libmpi.so"))
    assert done.returncode == 2
    assert done.stderr.count("cannot load an MPI library") == len(done.stderr.splitlines()) == 1


@pytest.mark.parametrize(
    ("environment", "launched", "rank"),
    [
        ({}, False, 0),
        ({"PMI_SIZE": "1", "PMI_RANK": "0"}, False, 0),
        ({"PMI_SIZE": "4", "PMI_RANK": "3"}, True, 3),
        ({"OMPI_COMM_WORLD_SIZE": "2", "OMPI_COMM_WORLD_RANK": "1"}, True, 1),
        ({"SLURM_NTASKS": "64", "SLURM_PROCID": "0"}, False, 0),
        ({"SLURM_STEP_NUM_TASKS": "64", "SLURM_PROCID": "9"}, True, 9),
        ({"SLURM_STEP_NUM_TASKS": "2", "SLURM_PROCID": "1", "PMI_SIZE": "64", "PMI_RANK": "40"}, True, 40),
    ],
)
def test_the_environment_tells_of_a_launch(monkeypatch, environment, launched, rank):
    monkeypatch.setattr(os, "environ", environment)
    assert (mpi.launched(), mpi.rank()) == (launched, rank)


def test_asking_does_not_load_mpi():
    code = "import sys; from webng.parallel import mpi; print(mpi.launched(), 'mpi4py' in sys.modules)"
    assert run([sys.executable, "-c", code], PMI_SIZE="2", PMI_RANK="0").stdout == "True False\n"
