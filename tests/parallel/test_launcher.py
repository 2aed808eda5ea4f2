"""The variables are those that Slurm 22.05 and MPICH's mpirun set."""

import os
import subprocess
import sys
from contextlib import ExitStack

import pytest

from webng.parallel.mpi import launched, rank

STEP = {"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "0", "SLURM_PTY_PORT": "46153"}
PMI2 = {"PMI_JOBID": "5.0", "PMI_SIZE": "4", "PMI_RANK": "0", "PMI_FD": "11"}
MPIRUN = {"PMI_SIZE": "3", "PMI_RANK": "2", "MPI_LOCALNRANKS": "3"}

pytestmark = pytest.mark.skipif(not os.path.exists("/proc/self/fd"), reason="needs /proc")


@pytest.fixture(scope="module")
def tasks():
    """Process numbers of stand-ins for what Slurm starts."""
    with ExitStack() as stack:

        def start(stdin, name):
            command = [sys.executable, "-c", "import signal; print(flush=True); signal.pause()", name]
            process = stack.enter_context(subprocess.Popen(command, stdin=stdin, stdout=subprocess.PIPE))
            stack.callback(process.kill)
            process.stdout.readline()
            return str(process.pid)

        terminal = os.openpty()
        for end in terminal:
            stack.callback(os.close, end)
        yield {
            "shell": start(terminal[1], "bash"),
            "batch script": start(subprocess.DEVNULL, "/var/spool/slurmd/job00007/slurm_script"),
            "wrapper": start(subprocess.PIPE, "wrapper.sh"),
            "itself": str(os.getpid()),
        }


@pytest.mark.parametrize("pmi", [{}, PMI2])
@pytest.mark.parametrize(
    ("task", "more", "expected"),
    [
        ("shell", {}, (False, 0)),
        ("batch script", {}, (False, 0)),
        ("shell", MPIRUN, (True, 2)),
        ("batch script", MPIRUN, (True, 2)),
        ("wrapper", {"SLURM_PROCID": "3"}, (True, 3)),
        ("itself", {"SLURM_PROCID": "3"}, (True, 3)),
        ("itself", {"SLURM_STEP_NUM_TASKS": "1"}, (False, 0)),
    ],
)
def test_variables_inherited_from_an_interactive_shell(monkeypatch, tasks, pmi, task, more, expected):
    with monkeypatch.context() as patch:
        patch.setattr(os, "environ", STEP | pmi | {"SLURM_TASK_PID": tasks[task]} | more)
        assert (launched(), rank()) == expected
