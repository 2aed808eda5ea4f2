"""Jobs for test_mpi.py to start under a launcher: python mpi_jobs.py JOB..."""

import os
import signal
import sys
import time

import numpy as np

from webng.errors import InputError, WebngError
from webng.parallel import mpi
from webng.parallel.executor import ThreadExecutor

ERRORS = (InputError, WebngError, ZeroDivisionError)


class Toy:
    def use(self, factor, refusing=None):
        if refusing == mpi.rank():
            raise InputError("no such network")
        self.factor = factor

    def scale(self, states):
        return states * self.factor, states[:, ::2], states.T, states[:, :0], states.sum(axis=1) % 2 == 0

    def fail(self, how):
        kind, ranks = how
        if mpi.rank() in ranks:
            raise ERRORS[kind]("propensity é " * 200)

    def cut(self, item):
        if item < 0:
            raise InputError("cannot cut")
        return {number: np.full(5000 * number, item) for number in range(item % 4, 7, 2)}

    def signal(self, number):
        if mpi.rank() == 1:
            os.kill(os.getpid(), number)


def who(_):
    return mpi.rank()


def clock(_):
    return time.process_time()


def unsendable(_):
    return (each for each in ())


def matches_threads(executor):
    rng = np.random.default_rng(1)
    with ThreadExecutor(Toy(), 1) as alone:
        for each in (executor, alone):
            each.configure(Toy.use, np.arange(88))
        for sizes in ([], [0], [1, 2], [5] * executor.size, [1000, 20_001, 0, 5, 3000]):
            items = [rng.integers(0, 2**33, (size, 176))[:, ::2] for size in sizes]
            for ours, theirs in zip(executor.work(Toy.scale, items), alone.work(Toy.scale, items), strict=True):
                for got, expected in zip(ours, theirs, strict=True):
                    np.testing.assert_array_equal(got, expected, strict=True)
                    assert got.flags.writeable
    return "same"


def sorted_together(pieces):
    return np.sort(np.concatenate(pieces))


def regroups(executor):
    failure = caught(executor.regroup, Toy.cut, [1, -1, 2], sorted_together)
    with ThreadExecutor(Toy(), 2) as threads:
        for items in ([], [3], range(8)):
            ours, theirs = (each.regroup(Toy.cut, items, sorted_together) for each in (executor, threads))
            assert [each.tolist() for each in ours] == [each.tolist() for each in theirs]
    return failure, [len(each) // 5000 for each in ours]


def interleaves(executor):
    return executor.map(who, range(7))


def caught(call, *arguments):
    try:
        call(*arguments)
    except Exception as error:
        return type(error).__name__


def keeps_error_types(executor):
    names = [caught(executor.work, Toy.fail, [(kind, [rank])] * 3) for rank in (0, 2) for kind in range(3)]
    names.append(caught(executor.configure, Toy.use, 1, 1))
    names.append(caught(executor.map, unsendable, range(3)))
    names.append(caught(executor.map, who, [unsendable(0)] * 3))
    return " ".join(names)


def passes_signals_on(executor):
    executor.map(who, range(3))
    seen = [executor.signalled]
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1):
        executor.work(Toy.signal, [number] * 3)
        seen.append(executor.signalled)
    return seen


def rests(executor):
    before = executor.map(clock, range(executor.size))
    time.sleep(1)
    return bool(np.subtract(executor.map(clock, range(executor.size)), before).max() < 0.25)


def worker_fails(executor):
    executor.work(Toy.fail, [(0, [1, 2])] * 3)


def job_fails(executor):
    raise InputError("no such model")


def crashes(executor):
    executor.work(Toy.signal, [signal.SIGKILL] * 3)


if __name__ == "__main__":
    try:
        for name in sys.argv[1:]:
            if name == "deserts":
                if mpi.rank() == 1:
                    sys.exit()
            elif (result := mpi.lead(Toy(), globals()[name])) is not None:
                print(result, flush=True)
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
