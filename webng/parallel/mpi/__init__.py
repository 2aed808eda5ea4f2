"""Sharing work among MPI ranks. Nothing here loads MPI until `lead` is called."""

from webng.parallel.mpi.launcher import launched, rank
from webng.parallel.mpi.ranks import MpiExecutor, lead

__all__ = ["MpiExecutor", "launched", "lead", "rank"]
