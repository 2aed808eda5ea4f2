import os
import signal
import subprocess
from pathlib import Path

import webng

SCRIPT = Path(__file__).parents[2] / "scripts" / "slurm.sbatch"
SMALL = ["--seed", "1", "--explore", "3", "--no-report", "--json"]


def test_more_ranks_than_replicas(command, bngl):
    job = ["rate", bngl / "schlogl.bngl", "--to", "x>=95", "--bins", 2, "--replicas", 1, "--iterations", 30, *SMALL]
    assert command(*job, "-o", "five.h5", before=["mpirun", "-n", "5"]).json == command(*job).json


def test_the_slurm_script_saves_requeues_and_resumes(bngl, tmp_path):
    """Slurm is played by two small scripts, and its signal is sent by hand."""
    stand_ins = {"srun": 'echo $$ > srun.pid; exec mpirun -n 2 "$@"', "scontrol": 'echo "$@" >> scontrol.log'}
    for name, text in stand_ins.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{text}\n")
        (tmp_path / name).chmod(0o755)
    environment = os.environ | {"PATH": f"{tmp_path}{os.pathsep}{os.environ['PATH']}", "SLURM_JOB_ID": "42"}
    job = ["rate", bngl / "schlogl.bngl", "--to", "x>=120", "--bins", "10", "--replicas", "8", "--iterations", "2000"]
    words = ["bash", SCRIPT, "job.h5", *job, *SMALL]

    first = subprocess.Popen(words, cwd=tmp_path, env=environment, stderr=subprocess.PIPE, text=True)
    next(line for line in first.stderr if "measure" in line)
    os.kill(int((tmp_path / "srun.pid").read_text()), signal.SIGUSR1)
    assert "all saved" in first.communicate()[1]
    assert first.returncode == 0
    assert not webng.info(tmp_path / "job.h5").finished

    subprocess.run(words, cwd=tmp_path, env=environment, check=True, capture_output=True)
    assert webng.info(tmp_path / "job.h5").iterations == 2003
    assert (tmp_path / "scontrol.log").read_text() == "requeue 42\n"
