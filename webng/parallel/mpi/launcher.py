"""What the environment says of how this process was started."""

from __future__ import annotations

import os
import stat
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

from webng.errors import InputError

_SRUN = ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID")  # sbatch alone does not set the first
_PMI = ("PMI_SIZE", "PMI_RANK")  # MPICH, Intel MPI, Cray
_SIZE_AND_RANK = (
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),  # Open MPI
    ("MV2_COMM_WORLD_SIZE", "MV2_COMM_WORLD_RANK"),  # MVAPICH
    _PMI,
    _SRUN,
)
_RANKS_ON_NODE = ("OMPI_COMM_WORLD_LOCAL_SIZE", "MPI_LOCALNRANKS")


def _size_and_rank() -> tuple[int, int]:
    for names in _SIZE_AND_RANK:
        size, index = (os.environ.get(name, "") for name in names)
        if not (size.isdecimal() and index.isdecimal()) or (names == _PMI and _pmi_is_from_srun()):
            continue
        return (1, 0) if names == _SRUN and _inherited_from_a_shell() else (int(size), int(index))
    return 1, 0


def _pmi_is_from_srun() -> bool:
    """Then it may be from an outer srun, while Slurm's own variables are always from the innermost."""
    return "PMI_JOBID" in os.environ and _SRUN[0] in os.environ and "MPI_LOCALNRANKS" not in os.environ


def _inherited_from_a_shell() -> bool:
    """Whether srun's variables describe a shell that it started, and not this process.

    They pass from the shell of `srun --pty` to all that it starts, and into the batch jobs that it submits.
    Slurm names the process that it started last: that is the shell or the batch script, unless a further
    srun lies between.
    """
    task = os.environ.get("SLURM_TASK_PID", "")
    if b"/slurm_script\0" in _command_line(task):
        return True
    if task == str(os.getpid()):
        return b".batch]" in _command_line(str(os.getppid()))  # a batch script that ended in `exec`
    if "SLURM_PTY_PORT" not in os.environ:
        return False
    try:
        return os.readlink(f"/proc/{task}/fd/0").startswith("/dev/pts/")
    except OSError:
        return os.isatty(0)


def _command_line(process: str) -> bytes:
    try:
        return Path("/proc", process, "cmdline").read_bytes() if process.isdecimal() else b""
    except OSError:
        return b""


def _forget_stale_pmi() -> None:
    """MPICH would talk to whatever file has the number of an outer srun's connection."""
    with suppress(OSError, ValueError):
        if stat.S_ISSOCK(os.fstat(int(os.environ.get("PMI_FD", ""))).st_mode):
            return
    if "PMI_FD" in os.environ and _pmi_is_from_srun():
        for name in ("PMI_FD", "PMI_JOBID", *_PMI):
            os.environ.pop(name, None)


def launched() -> bool:
    """Whether mpirun, mpiexec or srun started this process as one of several."""
    return _size_and_rank()[0] > 1


def rank() -> int:
    """This process's rank; 0 without a launcher."""
    return _size_and_rank()[1]


def crowded() -> bool:
    """Whether this node has more ranks than cores."""
    counts = (os.environ.get(name, "") for name in _RANKS_ON_NODE)
    return any(count.isdecimal() and int(count) > (os.cpu_count() or 1) for count in counts)


def load_mpi() -> Any:
    """The module mpi4py.MPI, started, with as many ranks as the launcher started."""
    size = _size_and_rank()[0]
    _forget_stale_pmi()
    try:
        import mpi4py

        mpi4py.rc(initialize=False, finalize=True)
        from mpi4py import MPI
    except (ImportError, RuntimeError, OSError) as error:
        raise InputError(
            f"webng was started as {size} MPI ranks, but mpi4py cannot load an MPI library "
            f"({str(error).splitlines()[0]}). Load your cluster's MPI module, or run `pip install mpich` and "
            "use the mpirun that it brings. Without a launcher, webng uses all the cores of one machine."
        ) from None
    library = MPI.get_vendor()[0]
    foreign = "OMPI_COMM_WORLD_SIZE" in os.environ and library != "Open MPI"  # MPICH would abort in Init
    if not foreign and not MPI.Is_initialized():
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "suspicious MPI execution")  # said once, below
            MPI.Init_thread(MPI.THREAD_SERIALIZED)
    if foreign or MPI.COMM_WORLD.size < size:
        raise InputError(
            f"The launcher started {size} ranks, but each believes it is alone: the launcher does not belong "
            f"to the MPI library that mpi4py loaded ({library}). Use that library's own mpirun, or give srun "
            "the right option: --mpi=pmi2 for MPICH, or --mpi=pmix for Open MPI. "
            "To use a cluster's MPI, run `pip uninstall mpich`."
        )
    return MPI
