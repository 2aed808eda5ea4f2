import os
import signal
import subprocess
from pathlib import Path

import pytest

import webng

SCRIPT = Path(__file__).parents[2] / "scripts" / "slurm.sbatch"
SMALL = ["--seed", "1", "--explore", "3", "--no-report", "--json"]


def test_more_ranks_than_replicas(command, bngl):
    job = ["rate", bngl / "schlogl.bngl", "--to", "x>=95", "--bins", 2, "--replicas", 1, "--iterations", 30, *SMALL]
    assert command(*job, "-o", "five.h5", before=["mpirun", "-n", "5"]).json == command(*job).json


def stand_ins(folder, srun, **variables):
    """Slurm is played by two small scripts. Returns the environment of its job 42."""
    for name, text in {"srun": srun, "scontrol": 'echo "$@" >> scontrol.log'}.items():
        (folder / name).write_text(f"#!/bin/bash\n{text}\n")
        (folder / name).chmod(0o755)
    usual = {name: value for name, value in os.environ.items() if not name.startswith("SLURM_")}
    return usual | {"PATH": f"{folder}{os.pathsep}{os.environ['PATH']}", "SLURM_JOB_ID": "42"} | variables


@pytest.fixture
def submit(tmp_path):
    """Run the script with an srun that only does `then`. Returns the status, srun's arguments and the requeues."""

    def run(words, then="", **variables):
        logs = tmp_path / "srun.log", tmp_path / "scontrol.log"
        for log in logs:
            log.write_text("")
        environment = stand_ins(tmp_path, f'echo "$SLURM_MPI_TYPE $*" > srun.log; {then}', **variables)
        done = subprocess.run(["bash", SCRIPT, *words.split()], cwd=tmp_path, env=environment, capture_output=True)
        return done.returncode, *(log.read_text().strip() for log in logs)

    return run


SAVES = "touch a.h5; echo all saved >&2; exit 1"
DIES_OF_THE_WARNING = "kill -USR1 $$"


def test_only_the_job_that_began_a_file_resumes_it_unasked(submit):
    words = "a.h5 run m --set k=1 --json --max-time 1h --iterations 5"
    assert submit(words, SAVES) == (0, f"pmi2 webng {words[5:]} -o a.h5", "requeue 42")
    assert submit("a.h5 run m --set k=2", SLURM_JOB_ID="43") == (2, "", "")
    assert submit("a.h5 run m --set k=2 --force", SLURM_JOB_ID="43", SLURM_RESTART_COUNT="1") == (2, "", "")
    assert submit(words, SLURM_MPI_TYPE="pmix") == (0, "pmix webng resume a.h5 --json --max-time 1h", "")


def test_iterations_are_added_once_however_often_the_job_is_requeued(submit, tmp_path):
    (tmp_path / "a.h5").touch()
    for then in (DIES_OF_THE_WARNING, SAVES):
        assert submit("a.h5 resume --iterations 5", then) == (0, "pmi2 webng resume a.h5 --iterations 5", "requeue 42")
    assert submit("a.h5 resume --iterations 5") == (0, "pmi2 webng resume a.h5", "")


def test_only_the_warning_requeues_and_not_for_ever(submit):
    asked = "pmi2 webng run m -o a.h5"
    assert submit("a.h5 run m", DIES_OF_THE_WARNING) == (0, asked, "requeue 42")
    assert submit("a.h5 run m", DIES_OF_THE_WARNING, SLURM_RESTART_COUNT="100") == (2, asked, "")
    assert submit("a.h5 run m", "exit 2") == (2, asked, "")
    assert submit("run m") == submit("") == (2, "", "")


def test_the_slurm_script_saves_requeues_and_resumes(bngl, tmp_path):
    environment = stand_ins(tmp_path, 'echo $$ > srun.pid; exec mpirun -n 2 "$@"')
    job = ["rate", bngl / "schlogl.bngl", "--to", "x>=120", "--bins", "10", "--replicas", "8", "--iterations", "50000"]
    words = ["bash", SCRIPT, "job.h5", *job, *SMALL]

    first = subprocess.Popen(words, cwd=tmp_path, env=environment, stderr=subprocess.PIPE, text=True)
    next(line for line in first.stderr if "measure" in line)
    os.kill(int((tmp_path / "srun.pid").read_text()), signal.SIGUSR1)
    assert "all saved" in first.communicate()[1]
    assert first.returncode == 0
    assert not webng.info(tmp_path / "job.h5").finished

    subprocess.run(words, cwd=tmp_path, env=environment, check=True, capture_output=True)
    assert webng.info(tmp_path / "job.h5").iterations == 50_003
    assert (tmp_path / "scontrol.log").read_text() == "requeue 42\n"
