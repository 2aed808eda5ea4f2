"""Sharing work among MPI ranks. Nothing here loads MPI until `lead` is called."""

from webng.ensemble.mpi.launcher import launched, rank
from webng.ensemble.mpi.ranks import MpiTeam, lead

__all__ = ["MpiTeam", "launched", "lead", "rank"]
