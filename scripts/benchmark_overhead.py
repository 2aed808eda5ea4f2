#!/usr/bin/env python3
"""What the weighted ensemble costs besides propagation: time and disk for each segment, and memory.

It runs ExMISA on 30,000 replicas with one thread, and counts all the process's CPU time outside the
engine, from the first iteration to the result. `--scale` repeats a smaller job with ten times the
replicas, bins, iterations and reactions, to show that time and memory grow no faster than the job.
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

MODEL = Path(__file__).resolve().parent.parent / "bngl" / "exmisa.bngl"
FULL = {"bins": 300, "replicas": 100, "iterations": 300}
SMALL = {"bins": 60, "replicas": 50, "iterations": 200, "reactions": 50}
WESTPA_MICROSECONDS, WESTPA_BYTES = 64, 69


def ring_network(folder: Path, reactions: int) -> Path:
    """A slow switch that drives a protein, beside 20 molecules that hop round a ring of that many reactions."""
    species = ["On() 1", "Off() 0", "P() 0", "R0() 20", *(f"R{site}() 0" for site in range(1, reactions))]
    steps = ["1 2 1e-5", "2 1 1e-5", "1 1,3 50", "3 0 1"]
    steps += [f"{4 + site} {4 + (site + 1) % reactions} 1" for site in range(reactions)]
    blocks = {"species": species, "reactions": steps, "groups": ["p 3"]}
    lines = []
    for name, rows in blocks.items():
        lines += [f"begin {name}", *(f"{number} {row}" for number, row in enumerate(rows, 1)), f"end {name}"]
    (path := folder / "ring.net").write_text("\n".join(lines) + "\n")
    return path


def measure(settings: dict[str, int]) -> dict[str, float]:
    import webng
    from webng.engines.direct import DirectEngine
    from webng.ensemble.control import loop

    clock = {"engine": 0.0}
    advance, sample = DirectEngine.advance, loop.sample

    def timed_advance(*arguments):
        began = time.thread_time()
        outcome = advance(*arguments)
        clock["engine"] += time.thread_time() - began
        return outcome

    def timed_sample(*arguments):
        clock.update(engine=0.0, began=time.process_time())
        return sample(*arguments)

    DirectEngine.advance, loop.sample = timed_advance, timed_sample
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "run.h5"
        model = ring_network(Path(folder), settings.pop("reactions")) if "reactions" in settings else MODEL
        webng.run(model, output=path, seed=1, threads=1, report=False, progress=False, **settings)
        seconds = time.process_time() - clock["began"] - clock["engine"]
        segments = webng.info(path).segments
        size = path.stat().st_size
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    each = {"microseconds": 1e6 * seconds / segments, "bytes": size / segments}
    return {"segments": segments, "seconds": time.process_time(), "MB": megabytes, **each}


def report(settings: dict[str, int]) -> dict[str, float]:
    """Measure in a process of its own, so that the peak memory is this job's."""
    done = subprocess.run([sys.executable, __file__, "--one", json.dumps(settings)], stdout=subprocess.PIPE, check=True)
    found = json.loads(done.stdout)
    cells = [*map(str, settings.values()), f"{found['segments']:.3g}", f"{found['seconds']:.0f}"]
    print(
        f"| {' | '.join(cells)} | {found['microseconds']:.2f} | {found['bytes']:.1f} | {found['MB']:.0f} |", flush=True
    )
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", action="store_true")
    parser.add_argument("--one", type=json.loads, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.one:
        print(json.dumps(measure(arguments.one)))
        return
    header = [*(SMALL if arguments.scale else FULL), "segments", "CPU s in all", "µs a segment", "bytes", "peak MB"]
    print(f"| {' | '.join(header)} |\n{'|---' * len(header)}|")
    if arguments.scale:
        for settings in [SMALL, *(SMALL | {name: 10 * value} for name, value in SMALL.items())]:
            report(settings)
        return
    found = report(FULL)
    time_ratio, disk_ratio = WESTPA_MICROSECONDS / found["microseconds"], WESTPA_BYTES / found["bytes"]
    print(
        f"Beside WESTPA's driver, as measured earlier: {time_ratio:.0f} times faster, {disk_ratio:.1f} times smaller."
    )


if __name__ == "__main__":
    main()
