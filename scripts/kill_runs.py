#!/usr/bin/env python3
"""Kill runs at random moments, and check that each one resumes to the uninterrupted run's result.

Every mode is tried, alone and under `mpirun`. The runs commit after every few iterations, so that many
kills land in a write. After each kill the file must open, and the run goes on from there until it ends.
"""

import argparse
import itertools
import json
import os
import random
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import h5py
import numpy as np

import webng

MODELS = Path(__file__).resolve().parent.parent / "bngl"
EXPLORE, MEASURE = 200, 500
SMALL = ["--seed", "1", "--bins", "30", "--replicas", "16", "--explore", str(EXPLORE), "--iterations", str(MEASURE)]
JOBS = {
    "run": ["run", "exmisa.bngl"],
    "rate": ["rate", "schlogl.bngl", "--from", "x<=120", "--to", "x>=450"],
    "recycle": ["rate", "schlogl.bngl", "--to", "x>=450"],
    "reach": ["reach", "futile_cycle.bngl", "--to", "product<=30", "--by", "100", "--tau", "4"],
}
EAGER_TO_SAVE = """
import webng.api.shared.progress, webng.cli, webng.ensemble.control.loop
webng.ensemble.control.loop.CHECKPOINT_SECONDS, webng.api.shared.progress.LINE_SECONDS = 0.01, 0
webng.ensemble.control.loop.STRETCH_VALUES = 0  # one iteration at a time, and a line for each
webng.cli.main()
"""


def start(words: list[str], ranks: int, eager: bool = True) -> subprocess.Popen:
    launcher = ["mpirun", "-n", str(ranks)] if ranks > 1 else []
    program = ["-c", EAGER_TO_SAVE] if eager else ["-m", "webng"]
    command = [*launcher, sys.executable, *program, *words, "--no-report", "--json", "--threads", "1"]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def family(pid: int) -> list[int]:
    """A process and all its descendants; ranks are in process groups of their own."""
    children = subprocess.run(["pgrep", "-P", str(pid)], stdout=subprocess.PIPE, text=True).stdout.split()
    return [*(member for child in children for member in family(int(child))), pid]


def kill_soon(process: subprocess.Popen, iterations: int, delay: float) -> bool:
    """Kill it some seconds after so many more iterations; False if it had ended by then."""
    progress = (line for line in process.stderr if ": iteration " in line)
    next(progress, None)
    members = family(process.pid)
    next(itertools.islice(progress, iterations, None), None)
    time.sleep(delay)
    if process.poll() is not None:
        return False
    for member in members:
        with suppress(ProcessLookupError):
            os.kill(member, signal.SIGKILL)
    process.communicate()
    return True


def same_segments(one: Path, other: Path) -> bool:
    with h5py.File(one) as first, h5py.File(other) as second:
        return all(np.array_equal(column[:], second["segments"][name][:]) for name, column in first["segments"].items())


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=100)
    wanted = parser.parse_args().kills
    each = -(-wanted // (2 * len(JOBS)))
    spacing = (EXPLORE + MEASURE) // each
    rng, kills, expected = random.Random(1), 0, {}
    with tempfile.TemporaryDirectory() as folder:
        for number, (ranks, mode) in enumerate(itertools.cycle(itertools.product((1, 2), JOBS))):
            if kills >= wanted:
                break
            command, model, *flags = JOBS[mode]
            words = [command, str(MODELS / model), *flags, *SMALL, "-o"]
            whole, path = Path(folder, f"{mode}.h5"), Path(folder, f"killed-{number}.h5")
            if mode not in expected:
                expected[mode] = json.loads(start([*words, str(whole)], 1, eager=False).communicate()[0])
            process, stops = start([*words, str(path)], ranks), []
            while len(stops) < each and kill_soon(process, rng.randrange(spacing + 1), rng.uniform(0, 0.05)):
                stops.append(webng.info(path).iterations)
                process = start(["resume", str(path)], ranks)
            output, errors = process.communicate()
            if process.returncode or json.loads(output) != expected[mode] or not same_segments(whole, path):
                print(f"{mode} on {ranks} rank(s) differs after kills at iterations {stops}\n{errors}")
                return 1
            kills += len(stops)
            print(f"{mode} on {ranks} rank(s): the same after kills at iterations {stops}", flush=True)
    print(f"{kills} kills; every file opened, and every run ended with the uninterrupted run's segments and result")
    return 0


if __name__ == "__main__":
    sys.exit(main())
