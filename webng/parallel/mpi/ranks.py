"""Rank 0 hands out tasks, and every rank, itself included, carries them out."""

from __future__ import annotations

import atexit
import signal
import sys
import threading
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache, partial
from itertools import chain
from typing import Any, cast

from webng.errors import InputError, WebngError
from webng.parallel.executor import Cut, Executor, Item, Join, Piece, Result, grouped
from webng.parallel.mpi import launcher
from webng.parallel.mpi.channel import Channel, encode
from webng.signals import STOP_SIGNALS

RETURN, EXIT = "return", "exit"
"""The orders that are no tasks: go back to the caller of `lead`, and let the process end."""


def lead(worker: Any, job: Callable[[Executor], Result], request: str | None = "") -> Result | None:
    """Run the job on rank 0. The other ranks serve it until it ends, and return None.

    Every rank must have been given the same `request`, or None to serve any.
    Only rank 0 raises, so an error is printed once.
    """
    with _noting_signals(launcher.rank() != 0) as signals:
        world = _world()
        if isinstance(world, InputError):
            if launcher.rank() == 0:
                raise world
            return None
        world.request = request
        if world.channel.rank != 0:
            world.serve(worker, signals)
            return None
    try:
        executor = MpiExecutor(world, worker)
        for rank, theirs in enumerate(executor.map(_request, range(executor.size))):
            if theirs not in (request, None):
                raise InputError(
                    f"The ranks were asked for different things: rank 0 for {request}, and rank {rank} for {theirs}. "
                    "The ranks of one launch share one run. Launch each run by itself, as in a job array."
                )
        return job(executor)
    finally:
        if world.in_step:
            with world.exchange():
                world.tell_all(RETURN)


def _request(_: int) -> str | None:
    world = _world()
    return world.request if isinstance(world, _World) else ""


def _configure(worker: Any, call: tuple[Callable[..., None], tuple[Any, ...]]) -> None:
    call[0](worker, *call[1])


def _without_worker(function: Callable[[Item], Result], _: Any, item: Item) -> Result:
    return function(item)


def _regrouped(
    cut: Cut[Item, Piece], join: Join[Piece, Result], worker: Any, items: Sequence[Item]
) -> dict[int, Result]:
    """Every rank does this at once. One that cannot cut its items still trades, or the others would wait for ever."""
    channel = cast(_World, _world()).channel
    groups: dict[int, list[Piece]] = {}
    try:
        groups = grouped(cut(worker, item) for item in items)
    finally:
        shares = [
            {number: each for number, each in groups.items() if number % channel.size == rank}
            for rank in range(channel.size)
        ]
        try:
            received = channel.trade(shares)
        except BaseException:
            traceback.print_exc()
            channel.abort()
    return {number: join(list(chain(*lists))) for number, lists in grouped(received).items()}


class MpiExecutor:
    """All the ranks, as rank 0 sees them. Item i goes to rank i modulo their number."""

    def __init__(self, world: _World, worker: Any) -> None:
        self.worker, self.size, self.signalled = worker, world.channel.size, False
        self._world = world

    def configure(self, method: Callable[..., None], *arguments: Any) -> None:
        self.work(_configure, [(method, arguments)] * self.size)

    def map(self, function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        return self.work(partial(_without_worker, function), items)

    def regroup(self, cut: Cut[Item, Piece], items: Sequence[Item], join: Join[Piece, Result]) -> list[Result]:
        shares = [items[rank :: self.size] for rank in range(self.size)]
        return [result for (result,) in grouped(self.work(partial(_regrouped, cut, join), shares)).values()]

    def work(self, method: Callable[[Any, Item], Result], items: Sequence[Item]) -> list[Result]:
        others = range(1, min(self.size, len(items)))
        orders = {rank: encode((method, items[rank :: self.size])) for rank in others}
        results: list[Any] = [None] * len(items)
        errors: list[BaseException] = []
        with self._world.exchange():
            self._world.channel.send(orders)
            try:
                results[:: self.size] = [method(self.worker, item) for item in items[:: self.size]]
            except BaseException as error:
                errors.append(error)
            for rank in others:
                answer, signalled = self._world.channel.receive(rank)
                self.signalled |= signalled
                if isinstance(answer, BaseException):
                    errors.append(answer)
                else:
                    results[rank :: self.size] = answer
        if errors:
            raise errors[0]
        return results


class _World:
    """This process's part in the MPI job, which outlasts each call of `lead`."""

    def __init__(self, channel: Channel) -> None:
        self.channel = channel
        self.in_step = True
        self.request: str | None = ""
        self._dismissed = False

    @contextmanager
    def exchange(self) -> Iterator[None]:
        """After an exchange that was cut short, the ranks no longer agree on what comes next."""
        if not self.in_step:
            raise WebngError("An exchange between the MPI ranks was cut short. Start the job again.")
        self.in_step = False
        yield
        self.in_step = True

    def tell_all(self, order: str) -> None:
        self.channel.send(dict.fromkeys(range(1, self.channel.size), encode(order)))

    def serve(self, worker: Any, signals: list[int]) -> None:
        with self.exchange():
            while not self._dismissed and (order := self.channel.receive(0)) != RETURN:
                if order == EXIT:
                    self._dismissed = True
                    continue
                method, items = order
                try:
                    answer = encode(([method(worker, item) for item in items], bool(signals)))
                except WebngError as error:
                    kind = InputError if isinstance(error, InputError) else WebngError
                    answer = encode((kind(str(error)), bool(signals)))
                except BaseException:
                    answer = encode(
                        (RuntimeError(f"rank {self.channel.rank} failed:\n{traceback.format_exc()}"), False)
                    )
                self.channel.send({0: answer})

    def leave(self) -> None:
        """Sleep until rank 0 exits, for MPI_Finalize would spin; abort if a rank could be left waiting."""
        if self.channel.finalized():
            return
        for number in STOP_SIGNALS:
            signal.signal(number, signal.SIG_IGN)
        if self.in_step and self.channel.rank == 0:
            self.tell_all(EXIT)
            self._dismissed = True
        while self.in_step and not self._dismissed:
            order = self.channel.receive(0)
            self._dismissed = order == EXIT
            self.in_step = order in (EXIT, RETURN)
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
