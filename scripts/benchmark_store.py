"""Measure what the run file costs, on ten million synthetic segments."""

import tempfile
import time
from pathlib import Path

import numpy as np

from webng.ensemble.records import MEASURE, Bundle, Segments, Summary
from webng.store.header import Header
from webng.store.reader import RunFile
from webng.store.writer import RunWriter

REPLICAS, ITERATIONS, BINS, ENSEMBLES = 30_000, 334, 300, 8


def synthetic(rng: np.random.Generator) -> Segments:
    """Rows sorted by ensemble and start bin, most with their bin's weight, as resampling leaves them."""
    cell = np.sort(rng.integers(0, ENSEMBLES * BINS, REPLICAS))
    ensemble, start_bin = np.divmod(cell, BINS)
    weight = np.exp(-30 * rng.random(ENSEMBLES * BINS))[cell]
    weight *= np.where(rng.random(REPLICAS) < 0.1, rng.random(REPLICAS), 1)
    parent = ensemble * (REPLICAS // ENSEMBLES) + rng.integers(0, REPLICAS // ENSEMBLES, REPLICAS)
    end_bin = np.where(rng.random(REPLICAS) < 0.3, start_bin, rng.integers(0, BINS, REPLICAS))
    zeros = np.zeros(REPLICAS, np.uint8)
    counts = rng.poisson([16, 16, 4, 4, 0.5, 0.5], (REPLICAS, 6)).astype(np.float32)
    return Segments(weight, parent, start_bin, end_bin, ensemble, zeros, zeros, np.ones(REPLICAS), counts)


def main(path: Path) -> None:
    rng = np.random.default_rng(1)
    samples = [synthetic(rng) for _ in range(7)]
    header = Header("synthetic", "", "", (), (), tuple("abcdef"), "run", "", {})
    summary = Summary(MEASURE, 0, BINS, 1.0, REPLICAS, 1.0, REPLICAS, 0)
    total = REPLICAS * ITERATIONS
    with RunWriter.create(path, header) as writer:
        process, thread = time.process_time(), time.thread_time()
        for iteration in range(ITERATIONS):
            writer.append(summary, samples[iteration % len(samples)])
        writer.commit(Bundle({}, {}))
        process, thread = time.process_time() - process, time.thread_time() - thread
    began = time.process_time()
    with RunFile(path) as run:
        for _ in run.stream(("weight", "start_bin", "bin", "ensemble"), 0, ITERATIONS):
            pass
    print(f"| On disk | {path.stat().st_size / total:.0f} bytes a segment |")
    print(f"| Writing, in all | {process / total * 1e6:.2f} µs a segment |")
    print(f"| Writing, on the sampler's thread | {thread / total * 1e6:.2f} µs a segment |")
    print(f"| Reading four columns of them all | {time.process_time() - began:.1f} s |")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder) / "run.h5")
