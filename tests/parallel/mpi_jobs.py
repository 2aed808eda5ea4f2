"""Jobs for test_mpi.py to start under a launcher: python mpi_jobs.py JOB..."""

import os
import signal
import sys
import time

import numpy as np

from webng.ensemble.records import Bundle
from webng.errors import InputError, WebngError
from webng.parallel import mpi
from webng.parallel.executor import ThreadExecutor, in_order

FORK, WHO, FAIL, SIGNAL, CRASH, RAGGED, CLOCK = range(7)
ERRORS = (InputError, WebngError, ZeroDivisionError)


class Toy:
    def configure(self, bundle):
        if bundle.values.get("refuse") == mpi.rank():
            raise InputError("no such network")
        self.bundle = bundle

    def work(self, task, rows):
        index = rows[0]
        if task == FORK:
            copies = index % 3
            index, states, alive, nothing = (np.repeat(array, copies, axis=0) for array in rows)
            limit = np.full(len(index), self.bundle.values["limit"], np.float32)
            return (
                index,
                states * self.bundle.arrays["factor"] + self.bundle.arrays["shift"],
                ~alive,
                nothing,
                limit,
            )
        if task == FAIL and mpi.rank() in rows[1][0]:
            raise ERRORS[index[0]]("propensity é " * 200)
        if task == SIGNAL and mpi.rank() == 1:
            os.kill(os.getpid(), int(index[0]))
        if task == CRASH and mpi.rank() == 1:
            os.kill(os.getpid(), signal.SIGKILL)
        if task == RAGGED:
            return index, np.zeros((len(index), 1 + mpi.rank()))
        return index, np.full(len(index), time.process_time() if task == CLOCK else mpi.rank())


def matches_threads(executor):
    rng = np.random.default_rng(1)
    arrays = {"factor": np.arange(88), "shift": np.array(2**40), "none": np.zeros((0, 3))}
    bundle = Bundle({"limit": float("inf"), "net": "é" * 5000, "seed": np.int64(3)}, arrays)
    with ThreadExecutor(Toy(), 1) as alone:
        executor.configure(bundle)
        alone.configure(bundle)
        for count in (0, 1, 2, executor.size, executor.size + 1, 1000, 20_001, 5):
            states = rng.integers(0, 2**33, (count, 176))[:, ::2]
            rows = (np.arange(count), states, rng.random(count) < 0.5, np.zeros((count, 0)))
            for got, expected in zip(*(in_order(t.map(FORK, rows)) for t in (executor, alone)), strict=True):
                np.testing.assert_array_equal(got, expected, strict=True)
    return "same"


def interleaves(executor):
    return in_order(executor.map(WHO, (np.arange(7),)))[1].tolist()


def caught(call, *arguments):
    try:
        call(*arguments)
    except Exception as error:
        return type(error).__name__


def fail_rows(executor, kind, ranks):
    return np.full(executor.size, kind), np.tile(ranks, (executor.size, 1))


def keeps_error_types(executor):
    names = [caught(executor.map, FAIL, fail_rows(executor, kind, [rank])) for rank in (0, 2) for kind in range(3)]
    names.append(caught(executor.configure, Bundle({"refuse": 1}, {})))
    names.append(caught(executor.map, RAGGED, (np.arange(9),)))
    names.append(caught(executor.map, WHO, (np.array([None]),)))
    return " ".join(names)


def passes_signals_on(executor):
    executor.map(WHO, (np.arange(3),))
    seen = [executor.signalled]
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1):
        executor.map(SIGNAL, (np.full(3, number),))
        seen.append(executor.signalled)
    return seen


def rests(executor):
    before = in_order(executor.map(CLOCK, (np.arange(executor.size),)))[1]
    time.sleep(1)
    return bool((in_order(executor.map(CLOCK, (np.arange(executor.size),)))[1] - before).max() < 0.25)


def worker_fails(executor):
    executor.map(FAIL, fail_rows(executor, 0, [1, 2]))


def job_fails(executor):
    raise InputError("no such model")


def crashes(executor):
    executor.map(CRASH, (np.arange(3),))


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
