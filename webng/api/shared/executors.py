"""Running a job on threads, or on MPI ranks when a launcher started us."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from dataclasses import is_dataclass
from numbers import Number
from typing import Any, TypeVar, cast

from threadpoolctl import threadpool_limits

from webng.ensemble.settings import BinFunction
from webng.ensemble.worker import Worker
from webng.parallel import mpi
from webng.parallel.executor import Executor, ThreadExecutor

Result = TypeVar("Result")


def asked(*parts: Any) -> str:
    """What a rank was asked for, as far as every rank that was given the same would write it alike."""

    def written(value: Any) -> str:
        if is_dataclass(value):
            given = {name: each for name, each in vars(value).items() if each and name not in ("max_time", "threads")}
            return " ".join(
                f"{name}={written(each)}" if not is_dataclass(each) else written(each) for name, each in given.items()
            )
        if isinstance(value, list | tuple):
            return ",".join(map(written, value))
        return str(value) if isinstance(value, str | Number | Mapping | os.PathLike) else type(value).__name__

    return f"`{' '.join(written(each) for each in parts if each is not None)}`"


def with_executor(
    job: Callable[[Executor], Result],
    threads: int | None,
    function: BinFunction | None = None,
    request: str | None = "",
) -> Result:
    """Under MPI, rank 0 does the job, and the other ranks get None. All must have the same `request`, or None.

    Linear algebra keeps to one thread, since its rounding, and so the run, would depend on their number.
    """
    worker = Worker(function)
    with threadpool_limits(1):
        if mpi.launched():
            return cast(Result, mpi.lead(worker, job, request))
        with ThreadExecutor(worker, threads) as executor:
            return job(executor)
