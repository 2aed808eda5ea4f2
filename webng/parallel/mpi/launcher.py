"""What the environment says of how this process was started."""

from __future__ import annotations

import os
import warnings
from typing import Any

from webng.errors import InputError

_SIZE_AND_RANK = (
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),  # Open MPI
    ("MV2_COMM_WORLD_SIZE", "MV2_COMM_WORLD_RANK"),  # MVAPICH
    ("PMI_SIZE", "PMI_RANK"),  # MPICH, Intel MPI, Cray
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),  # srun; sbatch alone does not set the first
)
_RANKS_ON_NODE = ("OMPI_COMM_WORLD_LOCAL_SIZE", "MPI_LOCALNRANKS")


def _size_and_rank() -> tuple[int, int]:
    if "SLURM_PTY_PORT" in os.environ and os.isatty(0):  # typed into the shell of `srun --pty`
        return 1, 0
    for names in _SIZE_AND_RANK:
        size, index = (os.environ.get(name, "") for name in names)
        if size.isdecimal() and index.isdecimal():
            return int(size), int(index)
    return 1, 0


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
            "the right --mpi option. To use a cluster's MPI, run `pip uninstall mpich`."
        )
    return MPI
