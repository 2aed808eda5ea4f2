"""Measure what the run file costs, on ten million synthetic segments."""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from webng.ensemble.records import MEASURE, Bundle, Segments, Summary
from webng.store.header import Header
from webng.store.layout import COLUMNS
from webng.store.reader import RunFile
from webng.store.writer import RunWriter

REPLICAS, BATCH, BATCHES, ENSEMBLES = 5_000, 100, 20, 8
CHECKPOINT_BYTES = 10**7
BINNED = ("weight", "start_bin", "bin", "ensemble")


def synthetic(rng: np.random.Generator) -> Segments:
    """A batch of iterations, sorted by sub-ensemble and start bin, with equal weights in runs of 2 to 20 rows."""
    count = REPLICAS * BATCH
    row = np.arange(count) % REPLICAS
    ensemble, place = np.divmod(row, REPLICAS // ENSEMBLES)
    run = np.repeat(np.arange(count), rng.integers(2, 21, count))[:count]
    start_bin = run - run[np.arange(count) - place]
    arrived = rng.random(count) < 0.002
    columns = {
        "weight": np.exp(-30 * rng.random(count))[run],
        "parent": np.clip(row + rng.integers(-20, 21, count), 0, REPLICAS - 1),
        "start_bin": start_bin,
        "bin": np.maximum(0, start_bin + rng.integers(-2, 3, count)),
        "ensemble": ensemble,
        "label": start_bin > 30,
        "flags": arrived,
        "duration": np.where(arrived, rng.random(count), 1.0),
        "coordinates": rng.poisson(np.column_stack([1 + start_bin, np.maximum(1, 60 - start_bin)])),
    }
    return Segments(**{name: values.astype(COLUMNS[name], order="F") for name, values in columns.items()})


def main(path: Path) -> None:
    rng = np.random.default_rng(1)
    samples = [synthetic(rng) for _ in range(3)]
    header = Header("synthetic", "", "", (), (), ("a", "b"), "run", "", {})
    summaries = [Summary(MEASURE, 0, 100, 1.0, REPLICAS, 1.0, REPLICAS, 0)] * BATCH
    checkpoint = Bundle({}, {"sums": rng.random(CHECKPOINT_BYTES // 8)})

    def write() -> None:
        for batch in range(BATCHES):
            writer.extend(summaries, samples[batch % len(samples)])
        writer.commit(Bundle({}, {}))

    def read(columns: tuple[str, ...]) -> None:
        for batch in range(BATCHES):
            run.rows(columns, batch * BATCH, (batch + 1) * BATCH)

    def report(name: str, seconds: float) -> None:
        print(f"| {name} | {seconds / (REPLICAS * BATCH * BATCHES) * 1e9:.0f} ns a segment |")

    with RunWriter.create(path, header) as writer:
        own = time.thread_time()
        writing = cpu_time(write)
        own = time.thread_time() - own
        print(f"| On disk | {path.stat().st_size / (REPLICAS * BATCH * BATCHES):.1f} bytes a segment |")
        report("Writing, in all", writing)
        report("Writing, on the sampler's thread", own)
        writer.commit(checkpoint)
        print(f"| Saving a checkpoint of 10 MB | {cpu_time(lambda: writer.commit(checkpoint)) * 1e3:.0f} ms |")
    with RunFile(path) as run:
        report("Reading weights, both bins and sub-ensembles", cpu_time(lambda: read(BINNED)))
        report("Reading every column", cpu_time(lambda: read(tuple(COLUMNS))))


def cpu_time(job: Callable[[], None]) -> float:
    began = time.process_time()
    job()
    return time.process_time() - began


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder) / "run.h5")
