#!/usr/bin/env python3
"""Measure the speed-up on two MPI ranks and rank 0's serial time, and project the efficiency on more.

The job is the paper's protocol for the pluripotency network, with fewer replicas and iterations. With p
the parallel and s the serial time of a segment, Amdahl's law gives an efficiency of (p + s) / (p + N s)
on N ranks. The projection leaves out the network's latency, and ranks that finish early.
"""

import json
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

MODELS = Path(__file__).resolve().parent.parent / "bngl"
SIZES = {"replicas": 16, "explore": 5, "iterations": 50}
"""One iteration in eleven explores, as in the paper."""
WIDE = {"replicas": 500, "explore": 6, "iterations": 60, "tau": 0.05}
"""The paper's 125,000 replicas on short segments, which cost rank 0 as much as long ones."""


def measure(settings: dict[str, float]) -> None:
    """Print the loop's wall time, and the CPU time of rank 0 inside and outside its share of the work."""
    import webng
    from webng.ensemble.control import loop
    from webng.ensemble.worker import Propagator

    clock = Counter()
    work, sample = Propagator.work, loop.sample

    def timed_work(*arguments):
        began = time.thread_time()
        result = work(*arguments)
        clock["parallel"] += time.thread_time() - began
        return result

    def timed_sample(*arguments):
        wall, cpu = time.monotonic(), time.process_time()
        ending = sample(*arguments)
        clock.update(wall=time.monotonic() - wall, serial=time.process_time() - cpu - clock["parallel"])
        return ending

    Propagator.work, loop.sample = timed_work, timed_sample
    with tempfile.TemporaryDirectory() as folder:
        quiet = {"output": Path(folder) / "run.h5", "report": False, "progress": False, "threads": 1, "seed": 1}
        result = webng.run(MODELS / "pluripotency.bngl", config=MODELS / "pluripotency-paper.toml", **quiet, **settings)
        if result is not None:
            print(json.dumps({**clock, "segments": webng.info(result.path).segments}))


def launch(ranks: int, settings: dict[str, float]) -> dict[str, float]:
    command = ["mpirun", "-n", str(ranks), sys.executable, __file__, json.dumps(settings)]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)


def main() -> None:
    one, two, wide = launch(1, SIZES), launch(2, SIZES), launch(2, WIDE)
    parallel, serial = one["parallel"] / one["segments"], wide["serial"] / wide["segments"]
    print(f"Speed-up on two ranks: {one['wall'] / two['wall']:.2f} ({one['wall']:.1f} s to {two['wall']:.1f} s)")
    print(f"A segment: {1e6 * parallel:.0f} µs in parallel, and {1e6 * serial:.2f} µs on rank 0 alone")
    for ranks in (64, 1024):
        print(f"Projected efficiency on {ranks} ranks: {(parallel + serial) / (parallel + ranks * serial):.0%}")


if __name__ == "__main__":
    measure(json.loads(sys.argv[1])) if sys.argv[1:] else main()
