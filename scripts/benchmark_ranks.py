#!/usr/bin/env python3
"""The speed-up of whole commands on two threads and on two MPI ranks, and a projection to 64 ranks.

Each job has the default sizes, and is timed from the start of Python to its end. On one thread, p is the time
spent in tasks that an executor would share out, and s all the rest, start-up and learning included. Amdahl's law
then gives an efficiency of (p + s) / (p + N s) on N ranks. It leaves out the network, and ranks that finish early.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

MODELS = Path(__file__).resolve().parent.parent / "bngl"
JOBS = {
    "schlogl": ("rate", {"source": "x<=82", "target": "x>=563", "precision": 0.02}),
    "pluripotency": ("run", {}),
}


def job(model: str, threads: int) -> None:
    """Print the seconds spent in tasks."""
    import webng
    from webng.parallel.executor import ThreadExecutor

    shared, share_out = [0.0], ThreadExecutor.map

    def timed(*arguments):
        began = time.monotonic()
        results = share_out(*arguments)
        shared[0] += time.monotonic() - began
        return results

    ThreadExecutor.map = timed
    command, question = JOBS[model]
    quiet = {"output": "run.h5", "report": False, "progress": False, "threads": threads, "seed": 1}
    if getattr(webng, command)(MODELS / f"{model}.bngl", **question, **quiet) is not None:
        print(shared[0])


def launch(model: str, threads: int, launcher: tuple[str, ...] = ()) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as folder:
        began, line = time.monotonic(), [*launcher, sys.executable, Path(__file__).resolve(), model, str(threads)]
        shared = float(subprocess.run(line, cwd=folder, stdout=subprocess.PIPE, check=True).stdout)
        return time.monotonic() - began, shared


def main(models: list[str]) -> None:
    print("| Model | One thread | Two threads | Two ranks | Serial | Projected on 64 ranks |\n" + "|---" * 6 + "|")
    for model in models:
        alone, shared = launch(model, 1)
        threads, ranks = launch(model, 2)[0], launch(model, 1, ("mpirun", "-n", "2"))[0]
        faster, serial = f"{alone / threads:.2f} times | {alone / ranks:.2f} times", alone - shared
        print(
            f"| {model} | {alone:.0f} s | {faster} | {serial:.1f} s | {alone / (shared + 64 * serial):.0%} |",
            flush=True,
        )


if __name__ == "__main__":
    job(sys.argv[1], int(sys.argv[2])) if sys.argv[2:] else main(sys.argv[1:] or list(JOBS))
