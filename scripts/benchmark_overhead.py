#!/usr/bin/env python3
"""What the weighted ensemble costs besides simulation: time and disk for each segment, and memory.

Each job runs twice on one thread with one seed, and so makes the same segments. The first run gives the CPU time
from the first iteration to the result. In the second, every call of the engine's kernel goes through Python and
is timed. The difference is resampling, bins, forks, learning, sums, compression and analysis.
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

MODELS = Path(__file__).resolve().parent.parent / "bngl"
JOBS = {
    "ExMISA, run": ("run", "exmisa", {}),
    "Schlögl, rate": ("rate", "schlogl", {"source": "x<=82", "target": "x>=563"}),
    "Futile cycle, reach": ("reach", "futile_cycle", {"target": "product<=5", "by": 100}),
}
WESTPA_MICROSECONDS, WESTPA_BYTES = 64, 69


def measure(name: str, timing_kernels: bool) -> dict[str, float]:
    import webng
    from webng.engines.codegen.machine import Compiled
    from webng.engines.direct import DirectEngine
    from webng.ensemble.control import loop

    clock, call, sample = Counter(), Compiled.__call__, loop.sample

    def timed_call(*arguments):
        began = time.thread_time()
        status = call(*arguments)
        clock["kernels"] += time.thread_time() - began
        return status

    def timed_sample(*arguments):
        clock["kernels"], clock["began"] = 0.0, time.process_time()
        return sample(*arguments)

    loop.sample = timed_sample
    if timing_kernels:
        Compiled.__call__, DirectEngine.native = timed_call, property(lambda _: (0, 0, 0, 0), lambda *_: None)
    command, model, question = JOBS[name]
    with tempfile.TemporaryDirectory() as folder:
        quiet = {"output": Path(folder, "run.h5"), "seed": 1, "threads": 1, "report": False, "progress": False}
        path = getattr(webng, command)(MODELS / f"{model}.bngl", **question, **quiet).path
        found = {"seconds": time.process_time() - clock["began"], "kernels": clock["kernels"]}
        found |= {"segments": webng.info(path).segments, "bytes": path.stat().st_size}
    return found | {"peak": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024}


def apart(name: str, timing_kernels: bool) -> dict[str, float]:
    """In a process of its own, so that the peak memory is this job's."""
    line = [sys.executable, __file__, json.dumps([name, timing_kernels])]
    return json.loads(subprocess.run(line, stdout=subprocess.PIPE, check=True).stdout)


def main() -> None:
    header = "Job", "Segments", "Simulation, µs each", "All else, µs each", "File, MB", "Bytes each", "Peak memory, MB"
    print(f"| {' | '.join(header)} |\n{'|---' * len(header)}|")
    for name in JOBS:
        kernels, found = apart(name, True)["kernels"], apart(name, False)
        count, size = found["segments"], found["bytes"]
        times = f"{1e6 * kernels / count:.2f} | {1e6 * (found['seconds'] - kernels) / count:.2f}"
        print(f"| {name} | {count:.2g} | {times} | {size / 1e6:.0f} | {size / count:.1f} | {found['peak']:.0f} |")
    print(f"WESTPA's driver, measured apart: {WESTPA_MICROSECONDS} µs and {WESTPA_BYTES} bytes a segment.")


if __name__ == "__main__":
    print(json.dumps(measure(*json.loads(sys.argv[1])))) if sys.argv[1:] else main()
