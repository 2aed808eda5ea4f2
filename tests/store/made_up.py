"""A run whose every value follows from its iteration's number, so that any part of it can be checked.

As a script, it writes that run: python made_up.py PATH ITERATIONS
"""

import sys
from dataclasses import asdict
from pathlib import Path

import numpy as np

from webng.ensemble.records import EXPLORE, MEASURE, NO_PARENT, Bundle, Segments, Summary
from webng.store.header import Header
from webng.store.layout import COLUMNS
from webng.store.writer import RunWriter

HEADER = Header(
    model_name="Schlögl",
    source="begin model\r\n# α ≥ 1\nend model\n",
    net_text="",
    species=("A()", "B(x~0)"),
    observables=("a", "b"),
    coordinates=("a", "b", "A()"),
    mode="run",
    command="webng run 'Schlögl.bngl'",
    settings={"seed": 2**63 + 1, "max_time": float("inf"), "coords": ["a"], "tau": None},
    warnings=(),
)
SIZES = (3, 700, 15_000, 1, 2_500, 40, 19_000)
EXPLORING = 2


def iteration(number, sizes=SIZES):
    rng = np.random.default_rng(number)
    count, before = sizes[number % len(sizes)], sizes[(number - 1) % len(sizes)]
    weight = np.sort(10.0 ** -rng.integers(0, 300, count))
    segments = Segments(
        weight=weight / weight.sum(),
        parent=rng.integers(NO_PARENT, before if number else 0, count),
        start_bin=np.sort(rng.integers(0, 100_000, count)),
        bin=rng.integers(0, 300, count),
        ensemble=np.arange(count) * 8 // count,
        label=rng.integers(0, 2, count),
        flags=rng.integers(0, 4, count),
        duration=np.full(count, 0.1),
        coordinates=rng.integers(0, 30, (count, 3)).astype(np.float32),
    )
    phase = EXPLORE if number < EXPLORING else MEASURE
    return Summary(phase, number, 300, 0.1, count, 1.0, 0.1 * count, 2**40 + number), segments


def bundle(number):
    rng = np.random.default_rng(number)
    arrays = {
        "states": rng.integers(0, 300, (50 + 900 * (number % 4), 11)),
        f"extra{number % 3}": rng.random(5),
    }
    return Bundle({"number": number, "limit": float("inf")}, arrays)


def extend(writer, count, sizes=SIZES, commit=True):
    for number in range(writer.iterations, writer.iterations + count):
        assert writer.add_bin_set(bundle(number)) == number
        writer.append(*iteration(number, sizes))
    if commit:
        writer.commit(bundle(writer.iterations))


def in_bulk(start, stop, sizes=SIZES):
    """The arguments of `RunWriter.extend` for these iterations."""
    summaries, parts = zip(*(iteration(number, sizes) for number in range(start, stop)), strict=True)
    columns = {
        column: np.concatenate([getattr(part, column) for part in parts]).astype(kind, order="F")
        for column, kind in COLUMNS.items()
    }
    return summaries, Segments(**columns)


def assert_same(got, expected):
    assert got.values == expected.values
    assert list(got.arrays) == list(expected.arrays)
    for name, array in expected.arrays.items():
        np.testing.assert_array_equal(got.arrays[name], array, strict=True)


def check(run, committed=None, sizes=SIZES):
    """Compare everything in the run with what it should be, and return its length."""
    count = len(run.summaries)
    assert run.header == HEADER
    for number, got in zip(range(count), run.stream(tuple(COLUMNS), 0, count), strict=True):
        summary, segments = iteration(number, sizes)
        assert dict(zip(run.summaries.dtype.names, run.summaries[number], strict=True)) == asdict(summary)
        assert all(np.array_equal(got[column], getattr(segments, column)) for column in COLUMNS)
        assert_same(run.bin_set(number), bundle(number))
    committed = count if committed is None else committed
    if committed:
        assert_same(run.checkpoint(), bundle(committed))
    else:
        assert run.checkpoint() is None
    return count


if __name__ == "__main__":
    path = Path(sys.argv[1])
    with RunWriter.reopen(path) if path.exists() else RunWriter.create(path, HEADER) as writer:
        while writer.iterations < int(sys.argv[2]):
            extend(writer, 1)
            print(writer.iterations, flush=True)
