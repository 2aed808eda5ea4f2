"""Rank 0 gives orders, and every rank, itself included, carries them out."""

from __future__ import annotations

import atexit
import json
import signal
import sys
import threading
import traceback
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from webng.ensemble.records import Bundle
from webng.errors import InputError, WebngError
from webng.parallel.executor import Arrays, Executor, Worker
from webng.parallel.mpi import launcher
from webng.parallel.mpi.channel import Channel, layout_of

T = TypeVar("T")

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1)
ERROR_TYPES = (InputError, WebngError, RuntimeError)


def lead(worker: Worker, job: Callable[[Executor], T]) -> T | None:
    """Run the job on rank 0. The other ranks serve it until it ends, and return None.

    Only rank 0 raises, so an error is printed once.
    """
    with _noting_signals(launcher.rank() != 0) as signals:
        world = _world()
        if isinstance(world, InputError):
            if launcher.rank() == 0:
                raise world
            return None
        if world.channel.rank != 0:
            world.serve(_Rank(world.channel, worker, signals))
            return None
    try:
        return job(MpiExecutor(world, worker))
    finally:
        if world.in_step:
            with world.exchange():
                world.channel.order(do="return")


class MpiExecutor:
    """All the ranks, as rank 0 sees them."""

    def __init__(self, world: _World, worker: Worker) -> None:
        self.size = world.channel.size
        self.signalled = False
        self._world = world
        self._channel = world.channel
        self._own = _Rank(world.channel, worker, [])

    def configure(self, bundle: Bundle) -> None:
        """Hand the bundle to every worker."""
        arrays = tuple(bundle.arrays.values())
        values = json.dumps(bundle.values, default=lambda number: number.tolist())
        self._carry_out(arrays, do="configure", values=values, names=[*bundle.arrays], layout=layout_of(arrays))

    def map(self, task: int, rows: Arrays) -> list[Arrays]:
        """Deal the rows out. The results come back joined, so rank 0 runs no Python for each rank."""
        count = len(rows[0])
        if any(len(array) != count for array in rows):
            raise ValueError("the arrays to deal out differ in length")
        layout = layout_of(rows, -(-count // self.size))
        counts, signatures = self._carry_out(rows, do="work", task=int(task), count=count, layout=layout)
        if (signatures[counts > 0] != signatures[0]).any():
            raise RuntimeError(f"task {task} gave arrays of different types or widths on different ranks")
        layout = layout_of(self._own.result, int(counts.sum()))
        with self._world.exchange():
            self._channel.order(do="collect", layout=layout)
            return [self._channel.collect(layout, self._own.result, counts.tolist())]

    def _carry_out(self, arrays: Arrays, **order: Any) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """Every rank's count of rows and signature, or the error of the first rank that failed."""
        with self._world.exchange():
            counts, signatures, failed, signalled = self._own.obey(self._channel.order(**order), arrays)
        self.signalled |= bool(signalled.any())
        if self._own.error is not None:
            raise self._own.error
        if failed.any():
            culprit = int(failed.argmax())
            with self._world.exchange():
                self._channel.order(do="explain", rank=culprit)
                kind, message = json.loads(self._channel.announce(root=culprit))
            raise ERROR_TYPES[kind](message)
        return counts, signatures


class _Rank:
    """One rank's worker, with the outcome of its last order."""

    def __init__(self, channel: Channel, worker: Worker, signals: list[int]) -> None:
        self._channel = channel
        self._worker = worker
        self._signals = signals
        self.result: Arrays = ()
        self.error: BaseException | None = None

    def obey(self, order: dict[str, Any], arrays: Arrays = ()) -> NDArray[np.int64]:
        """Configure or work, and report to rank 0 how it went."""
        self.result, self.error, signature = (), None, 0
        if order["do"] == "configure":
            arrays = self._channel.broadcast(order["layout"], arrays)
        else:
            arrays = self._channel.deal(order["layout"], order["count"], arrays)
        try:
            if order["do"] == "configure":
                named = dict(zip(order["names"], arrays, strict=True))
                self._worker.configure(Bundle(json.loads(order["values"]), named))
            elif len(arrays[0]) or self._channel.rank == 0:
                self.result = tuple(map(np.ascontiguousarray, self._worker.work(order["task"], arrays)))
                if len({len(array) for array in self.result}) > 1:
                    raise ValueError("the arrays of a result differ in length")
                signature = zlib.crc32(repr(layout_of(self.result, 0)).encode())
        except BaseException as error:
            self.error = error
        count = len(self.result[0]) if self.result else 0
        return self._channel.report(count, signature, self.error is not None, len(self._signals))

    def explanation(self) -> str:
        for index, kind in enumerate(ERROR_TYPES[:-1]):
            if isinstance(self.error, kind):
                return json.dumps([index, str(self.error)])
        trace = "".join(traceback.format_exception(self.error)) if self.error else ""
        return json.dumps([-1, f"rank {self._channel.rank} failed:\n{trace}"])


class _World:
    """This process's part in the MPI job, which outlasts each call of `lead`."""

    def __init__(self, channel: Channel) -> None:
        self.channel = channel
        self.in_step = True
        self._dismissed = False

    @contextmanager
    def exchange(self) -> Iterator[None]:
        """After an exchange that was cut short, the ranks no longer agree on what comes next."""
        if not self.in_step:
            raise WebngError("An exchange between the MPI ranks was cut short. Start the job again.")
        self.in_step = False
        yield
        self.in_step = True

    def serve(self, rank: _Rank) -> None:
        with self.exchange():
            while not self._dismissed:
                match order := self.channel.order():
                    case {"do": "return"}:
                        break
                    case {"do": "exit"}:
                        self._dismissed = True
                    case {"do": "collect"}:
                        self.channel.collect(order["layout"], rank.result)
                    case {"do": "explain"}:
                        self.channel.announce(rank.explanation(), order["rank"])
                    case _:
                        rank.obey(order)

    def leave(self) -> None:
        """Sleep until rank 0 exits, for MPI_Finalize would spin; abort if a rank could be left waiting."""
        if self.channel.finalized():
            return
        for number in STOP_SIGNALS:
            signal.signal(number, signal.SIG_IGN)
        while self.in_step and not self._dismissed:
            order = self.channel.order(do="exit")
            self._dismissed = order["do"] == "exit"
            self.in_step = order["do"] in ("exit", "return")
        if not self.in_step:
            sys.stdout.flush()
            sys.stderr.flush()
            self.channel.abort()


@cache
def _world() -> _World | InputError:
    try:
        world = _World(Channel(launcher.load_mpi()))
    except InputError as error:
        return error
    atexit.register(world.leave)
    return world


@contextmanager
def _noting_signals(wanted: bool) -> Iterator[list[int]]:
    """List the signals to stop that arrive, in place of stopping."""
    signals: list[int] = []
    numbers = STOP_SIGNALS if wanted and threading.current_thread() is threading.main_thread() else ()
    before = {number: signal.signal(number, lambda got, _: signals.append(got)) for number in numbers}
    try:
        yield signals
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
