"""Running a job on threads, or on MPI ranks when a launcher started us."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar, cast

from threadpoolctl import threadpool_limits

from webng.ensemble.settings import BinFunction
from webng.ensemble.worker import Propagator
from webng.parallel import mpi
from webng.parallel.executor import Executor, ThreadExecutor

Result = TypeVar("Result")


def with_executor(
    job: Callable[[Executor], Result], threads: int | None, function: BinFunction | None = None
) -> Result:
    """Under MPI, rank 0 does the job, and the other ranks get None.

    Linear algebra keeps to one thread, since its rounding, and so the run, would depend on their number.
    """
    worker = Propagator(function)
    with threadpool_limits(1):
        if mpi.launched():
            return cast(Result, mpi.lead(worker, job))
        with ThreadExecutor(worker, threads) as executor:
            return job(executor)
