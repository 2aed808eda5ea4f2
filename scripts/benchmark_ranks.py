#!/usr/bin/env python3
"""The speed-up of whole commands on two threads and on two MPI ranks, and a projection to 64 ranks.

    benchmark_ranks.py [NAME ...]

Each job has the default sizes, and is timed from the start of Python to its end. For the projection, this machine's
threads make the very run that 64 ranks would, with no --precision. Each task is timed, and a batch counts for as long
as its busiest rank would take. All else is serial: start-up, the pilot, fitting the bins, analysis, checkpoints and
writing. The efficiency is the time on one core over 64 times that on the ranks. It leaves out the network, and a slow
disk.
"""

import json
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

MODELS = Path(__file__).resolve().parent.parent / "bngl"
JOBS = {
    "schlogl": ("rate", {"source": "x<=82", "target": "x>=563", "precision": 0.02}),
    "pluripotency": ("run", {"precision": 0.06}),
}
RANKS = 64


class Projection:
    """The clock of a run on RANKS ranks, which also times its stretches and checkpoints."""

    def __init__(self) -> None:
        self.shared = self.busiest = self.skipped = 0.0

    def monotonic(self) -> float:
        return time.monotonic() - self.skipped + self.busiest

    def map(self, real_map, executor, function, items) -> list:
        def timed(item):
            began = time.thread_time()
            return function(item), time.thread_time() - began

        wall, cpu = time.monotonic(), time.process_time()
        done = real_map(executor, timed, items)
        seconds = [each for _, each in done]
        writing = time.process_time() - cpu - sum(seconds)
        self.shared += sum(seconds)
        self.busiest += max(sum(seconds[rank::RANKS]) for rank in range(RANKS))
        self.skipped += time.monotonic() - wall - writing
        return [result for result, _ in done]

    def install(self) -> None:
        from concurrent.futures import ThreadPoolExecutor

        from webng.ensemble.control import loop
        from webng.parallel import executor

        real_map = executor.ThreadExecutor.map
        executor.ThreadExecutor.map = lambda *arguments: self.map(real_map, *arguments)
        executor.ThreadPoolExecutor = lambda _, **options: ThreadPoolExecutor(executor.usable_cores(), **options)
        loop.time = self


def job(model: str, threads: int) -> None:
    """Print the projection's sums; and the result, which should be the same on one thread, two, and two ranks."""
    import webng

    projection, (command, question) = Projection(), JOBS[model]
    if threads == RANKS:
        projection.install()
        question = question | {"ensembles": RANKS, "precision": None}
    quiet = {"output": "run.h5", "report": False, "progress": False, "threads": threads, "seed": 1}
    if (result := getattr(webng, command)(MODELS / f"{model}.bngl", **question, **quiet)) is not None:
        print(result, file=sys.stderr)
        print(json.dumps(vars(projection)))


def launch(model: str, threads: int, launcher: tuple[str, ...] = ()) -> tuple[float, dict[str, float]]:
    with tempfile.TemporaryDirectory() as folder:
        began, line = time.monotonic(), [*launcher, sys.executable, Path(__file__).resolve(), model, str(threads)]
        sums = subprocess.run(line, cwd=folder, stdout=subprocess.PIPE, check=True).stdout
        return time.monotonic() - began, json.loads(sums)


def main(models: list[str]) -> None:
    header = "Model", "One thread", "Two threads", "Two ranks", f"On {RANKS} ranks", "Of that, serial", "Efficiency"
    print(f"| {' | '.join(header)} |\n{'|---' * len(header)}|")
    for model in models:
        run = partial(launch, model)
        alone, threads, ranks = run(1)[0], run(2)[0], run(1, ("mpirun", "-n", "2"))[0]
        wall, sums = run(RANKS)
        serial = wall - sums["skipped"]
        projected = serial + sums["busiest"]
        print(
            f"| {model} | {alone:.0f} s | {alone / threads:.2f} times | {alone / ranks:.2f} times | {projected:.0f} s "
            f"| {serial:.0f} s | {(serial + sums['shared']) / projected / RANKS:.0%} |",
            flush=True,
        )


if __name__ == "__main__":
    job(sys.argv[1], int(sys.argv[2])) if sys.argv[-1].isdecimal() else main(sys.argv[1:] or list(JOBS))
