"""How rows of work are shared out, and the executor of threads that does so on one machine."""

from __future__ import annotations

import os
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from webng.ensemble.records import Bundle

Arrays = tuple[NDArray[Any], ...]


class Worker(Protocol):
    """Does the work on one rank. Its threads share it."""

    def configure(self, bundle: Bundle) -> None: ...

    def work(self, task: int, rows: Arrays) -> Arrays: ...


class Executor(Protocol):
    """Threads or ranks."""

    size: int
    signalled: bool
    """Whether another process of the executor was asked to stop."""

    def configure(self, bundle: Bundle) -> None:
        """Hand the bundle to every worker."""
        ...

    def map(self, task: int, rows: Arrays) -> list[Arrays]:
        """Deal the rows out, and return the result of each share."""
        ...


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class ThreadExecutor:
    """The calling thread and `threads - 1` more. Rows are interleaved, as neighbours cost the same."""

    signalled = False

    def __init__(self, worker: Worker, threads: int | None = None) -> None:
        self.size = threads or usable_cores()
        self._worker = worker
        self._pool = ThreadPoolExecutor(max(1, self.size - 1), thread_name_prefix="webng")

    def __enter__(self) -> ThreadExecutor:
        return self

    def __exit__(self, *_: object) -> None:
        self._pool.shutdown(cancel_futures=True)

    def configure(self, bundle: Bundle) -> None:
        self._worker.configure(bundle)

    def map(self, task: int, rows: Arrays) -> list[Arrays]:
        shares = max(1, min(self.size, len(rows[0])))

        def work(share: int) -> Arrays:
            return self._worker.work(task, tuple(np.ascontiguousarray(row[share::shares]) for row in rows))

        others = [self._pool.submit(work, share) for share in range(1, shares)]
        return [work(0), *(other.result() for other in others)]


def in_order(shares: list[Arrays]) -> Arrays:
    """Join the shares' results, sorted by their first array, which numbers the rows that were dealt.

    Results of one row keep their order, so the whole does not depend on how the rows were dealt.
    """
    order = np.argsort(np.concatenate([share[0] for share in shares]), kind="stable")
    places = np.empty_like(order)
    places[order] = np.arange(len(order))
    joined = tuple(np.empty((len(order), *part.shape[1:]), part.dtype) for part in shares[0])
    first = 0
    for share in shares:
        for whole, part in zip(joined, share, strict=True):
            _as_records(whole)[places[first : first + len(part)]] = _as_records(np.ascontiguousarray(part))
        first += len(share[0])
    return joined


def _as_records(array: NDArray[Any]) -> NDArray[Any]:
    """A table seen as one opaque item per row, which NumPy moves several times faster."""
    if array.ndim == 1 or not array.size:
        return array
    return array.view(f"V{array.itemsize * array.shape[1]}")[:, 0]
