"""How tasks are shared out, and the executor that does so on the threads of one machine."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, Protocol, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")
Piece = TypeVar("Piece")
Cut = Callable[[Any, Item], Mapping[int, Piece]]
Join = Callable[[list[Piece]], Result]


class Executor(Protocol):
    """Threads or ranks. Each process has one worker, which its threads share. Tasks must be picklable."""

    worker: Any
    """This process's own."""
    size: int
    signalled: bool
    """Whether another process was asked to stop."""

    def configure(self, method: Callable[..., None], *arguments: Any) -> None:
        """Call this method of every worker."""
        ...

    def work(self, method: Callable[[Any, Item], Result], items: Sequence[Item]) -> list[Result]:
        """Have some worker call the method on each item: always the same one, for an item in a given place."""
        ...

    def map(self, function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        """The same for a function that needs no worker."""
        ...

    def regroup(self, cut: Cut[Item, Piece], items: Sequence[Item], join: Join[Piece, Result]) -> list[Result]:
        """As `work`, `cut` each item into numbered pieces; then `join` those of each number, in rising order.

        Pieces pass straight from worker to worker, and arrive in no set order.
        """
        ...


def grouped(pieces: Iterable[Mapping[int, Piece]]) -> dict[int, list[Piece]]:
    """By rising number."""
    groups: dict[int, list[Piece]] = {}
    for some in pieces:
        for number, piece in some.items():
            groups.setdefault(number, []).append(piece)
    return dict(sorted(groups.items()))


def usable_cores(cgroups: Path = Path("/sys/fs/cgroup"), membership: Path = Path("/proc/self/cgroup")) -> int:
    """The cores that this process may run on, or fewer if its control group has a CPU quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    groups = [Path(line.split(":", 2)[-1].lstrip("/")) for line in _words(membership)]
    for group in {each for own in groups for each in (own, *own.parents)} | {Path()}:
        older = [cgroups / "cpu" / group / f"cpu.cfs_{name}_us" for name in ("quota", "period")]
        match _words(cgroups / group / "cpu.max") or [word for path in older for word in _words(path)]:
            case [quota, period] if quota.isdecimal() and period.isdecimal() and int(period):
                cores = min(cores, max(1, math.ceil(int(quota) / int(period))))
    return cores


def _words(path: Path) -> list[str]:
    try:
        return path.read_text().split()
    except OSError:
        return []


class ThreadExecutor:
    """A pool of threads, or with one thread the caller's own."""

    signalled = False

    def __init__(self, worker: Any, threads: int | None = None) -> None:
        self.worker, self.size = worker, threads or usable_cores()
        self._pool = ThreadPoolExecutor(self.size, thread_name_prefix="webng")

    def __enter__(self) -> ThreadExecutor:
        return self

    def __exit__(self, *_: object) -> None:
        self._pool.shutdown(cancel_futures=True)

    def configure(self, method: Callable[..., None], *arguments: Any) -> None:
        method(self.worker, *arguments)

    def work(self, method: Callable[[Any, Item], Result], items: Sequence[Item]) -> list[Result]:
        return self.map(partial(method, self.worker), items)

    def map(self, function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        return list((self._pool.map if min(self.size, len(items)) > 1 else map)(function, items))

    def regroup(self, cut: Cut[Item, Piece], items: Sequence[Item], join: Join[Piece, Result]) -> list[Result]:
        return self.map(join, list(grouped(self.work(cut, items)).values()))
