#!/usr/bin/env python3
"""The speed-up of whole commands on two threads and on two MPI ranks, and a projection to 64 ranks.

Each job has the default sizes, and is timed from the start of Python to its end. On one thread, p is the time spent in
tasks that an executor would share out, r the time that rank 0 spends on rows, and s all the rest: start-up, the pilot,
fitting the bins and analysis. On 64 ranks a default run has eight times the sub-ensembles, so eight times p and r. Its
efficiency is then (8p + 8r + s) / (8p + 64 (8r + s)), which leaves out the network, and ranks that finish early.
"""

import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

MODELS = Path(__file__).resolve().parent.parent / "bngl"
JOBS = {
    "schlogl": ("rate", {"source": "x<=82", "target": "x>=563", "precision": 0.02}),
    "pluripotency": ("run", {}),
}


def job(model: str, threads: int) -> None:
    """Print p and r; and the result, which should be the same each time."""
    import webng
    from webng.ensemble.learning import design
    from webng.ensemble.sampler import Sampler
    from webng.parallel.executor import ThreadExecutor

    seconds = Counter()

    def clock(owner: object, name: str) -> None:
        def timed(*arguments):
            began = time.monotonic()
            results = function(*arguments)
            seconds[name] += time.monotonic() - began
            return results

        function = getattr(owner, name)
        setattr(owner, name, timed)

    for each in (ThreadExecutor, "map"), (design, "assigned"), (Sampler, "run"):
        clock(*each)
    command, question = JOBS[model]
    quiet = {"output": "run.h5", "report": False, "progress": False, "threads": threads, "seed": 1}
    if (result := getattr(webng, command)(MODELS / f"{model}.bngl", **question, **quiet)) is not None:
        print(result, file=sys.stderr)
        print(seconds["map"] + seconds["assigned"], seconds["run"] - seconds["map"])


def launch(model: str, threads: int, launcher: tuple[str, ...] = ()) -> tuple[float, ...]:
    with tempfile.TemporaryDirectory() as folder:
        began, line = time.monotonic(), [*launcher, sys.executable, Path(__file__).resolve(), model, str(threads)]
        parts = subprocess.run(line, cwd=folder, stdout=subprocess.PIPE, check=True).stdout.split()
        return time.monotonic() - began, *map(float, parts)


def main(models: list[str]) -> None:
    print("| Model | One thread | Two threads | Two ranks | Serial | Projected on 64 ranks |\n" + "|---" * 6 + "|")
    for model in models:
        alone, shared, rows = launch(model, 1)
        threads, ranks = launch(model, 2)[0], launch(model, 1, ("mpirun", "-n", "2"))[0]
        faster, serial = f"{alone / threads:.2f} times | {alone / ranks:.2f} times", alone - shared
        projected = (8 * shared + serial + 7 * rows) / (8 * shared + 64 * (serial + 7 * rows))
        print(f"| {model} | {alone:.0f} s | {faster} | {serial:.1f} s | {projected:.0%} |", flush=True)


if __name__ == "__main__":
    job(sys.argv[1], int(sys.argv[2])) if sys.argv[2:] else main(sys.argv[1:] or list(JOBS))
