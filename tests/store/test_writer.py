import errno
import fcntl
import itertools
import os
import pickle
import shutil
import subprocess
from dataclasses import replace

import h5py
import numpy as np
import pytest

from tests.store.made_up import HEADER, assert_same, bundle, check, extend, in_bulk, iteration
from webng.ensemble.records import Bundle, Segments
from webng.errors import InputError, WebngError
from webng.store.column import Column
from webng.store.layout import CHUNK_ROWS
from webng.store.reader import RunFile
from webng.store.writer import RunWriter, check_free


@pytest.fixture
def path(tmp_path):
    return tmp_path / "é run.h5"


@pytest.fixture
def writer(path):
    with RunWriter.create(path, HEADER) as writer:
        yield writer


def test_the_writer_reads_everything_and_a_reader_what_was_committed(path, writer):
    with RunFile(path) as run:
        assert check(run) == 0
        assert run.header.versions["numpy"] == np.__version__
    extend(writer, 8)
    extend(writer, 7, commit=False)
    assert check(writer, committed=8) == 15
    with RunFile(path) as run:
        assert check(run) == 8


def test_reopening_drops_what_was_not_committed(path, writer):
    extend(writer, 3)
    size = path.stat().st_size
    extend(writer, 14, sizes=(9_000,), commit=False)
    writer.close()
    assert path.stat().st_size == size
    with RunWriter.reopen(path) as again:
        assert check(again) == 3
        extend(again, 9)
    with RunFile(path) as run:
        assert check(run) == 12
    assert os.listdir(path.parent) == [path.name]


@pytest.mark.parametrize("sizes", [(CHUNK_ROWS,), (CHUNK_ROWS - 1, 1, 2 * CHUNK_ROWS + 1)])
def test_iterations_that_end_on_a_chunk(path, writer, sizes):
    writer.close()
    for count in (1, 2, 3):
        with RunWriter.reopen(path) as again:
            extend(again, 1, sizes)
            assert check(again, sizes=sizes) == count
    with RunFile(path) as run:
        assert check(run, sizes=sizes) == 3


def packed_elsewhere(writer, segments, shares):
    packer = pickle.loads(pickle.dumps(writer.packer()))
    cuts = [slice(*ends) for ends in itertools.pairwise(packer.edges(len(segments.weight), shares))]
    return [packer.pack(Segments(*(column[cut] for column in vars(segments).values()))) for cut in cuts]


@pytest.mark.parametrize("shares", [None, 1, 3])
def test_many_iterations_at_once(path, shares):
    with RunWriter.create(path, HEADER) as writer:
        for start, stop in ((0, 2), (2, 32), (32, 33), (33, 44)):
            for number in range(start, stop):
                writer.add_bin_set(bundle(number))
            summaries, segments = in_bulk(start, stop)
            writer.extend(summaries, *(packed_elsewhere(writer, segments, shares) if shares else [segments]))
            if stop == 32:
                writer.commit(bundle(stop))
        assert check(writer, committed=32) == 44
        writer.commit(bundle(44))
    with RunFile(path) as run, h5py.File(path, "r") as file:
        assert check(run) == 44
        for name, expected in vars(in_bulk(0, 44)[1]).items():
            np.testing.assert_array_equal(file["segments"][name], expected, strict=True)


def test_packed_rows_out_of_place_commit_nothing(path, writer):
    extend(writer, 2)
    summaries, segments = in_bulk(2, 32)
    first, *others = packed_elsewhere(writer, segments, 2)
    with pytest.raises(ValueError, match="do not continue"):
        writer.extend(summaries, *others, first)
    with pytest.raises(WebngError, match="intact"):
        writer.commit(bundle(16))
    with RunFile(path) as run:
        assert check(run) == 2


def test_a_staged_checkpoint_is_the_writer_s_alone(path, writer):
    extend(writer, 2)
    writer.stage(bundle(7))
    assert_same(writer.checkpoint(), bundle(7))
    with RunFile(path) as run:
        assert check(run) == 2


def test_bundles_come_back_exactly(path, writer):
    arrays = {
        "counts": np.array([[0, 2**31], [2**62, 5]]).T,
        "signed": np.array([-1, 300], np.int32),
        "keys": np.array([2**64 - 1], np.uint64),
        "bins/edges": np.array([-np.inf, np.nan, 5e-324]),
        "alive": np.array([True, False]),
        "none": np.zeros((0, 4), np.int64),
        "scalar": np.array(7),
    }
    given = Bundle({"low": -np.inf, "n": np.int64(3), "text": "é"}, arrays)
    writer.add_bin_set(given)
    writer.commit(given)
    with RunFile(path) as run:
        assert_same(run.bin_set(0), given)
        assert_same(run.checkpoint(), given)


def test_the_file_does_not_grow_with_commits(path, writer):
    def grow(writer, commits):
        for number in range(120):
            writer.append(*iteration(number, (300,)))
            if number % (120 // commits) == 0 or number == 119:
                writer.commit(bundle(number))
        return writer.path.stat().st_size

    with RunWriter.create(path.with_name("rare.h5"), HEADER) as rare:
        assert grow(writer, 120) < 1.5 * grow(rare, 1)


def test_plain_tools_read_a_file_that_is_being_written(path, writer):
    extend(writer, 4)
    extend(writer, 7, commit=False)
    with h5py.File(path, "r") as file:
        expected = np.concatenate([iteration(number)[1].coordinates for number in range(4)])
        np.testing.assert_array_equal(file["segments/coordinates"], expected)
        assert file["header/source"].asstr()[()] == HEADER.source
    if shutil.which("h5dump"):
        dump = subprocess.run(["h5dump", path], capture_output=True, check=True)
        assert dump.stderr == b""
        assert b"webng run" in dump.stdout


def test_a_file_is_not_overwritten_unasked(path, writer):
    extend(writer, 2)
    writer.close()
    before = path.read_bytes()
    for attempt in (lambda: check_free(path, False), lambda: RunWriter.create(path, HEADER)):
        with pytest.raises(InputError, match="--force"):
            attempt()
    check_free(path, True)
    assert path.read_bytes() == before
    with RunFile(path) as old, RunWriter.create(path, HEADER, force=True) as new:
        assert (check(old), check(new)) == (2, 0)


def test_a_place_that_cannot_hold_a_file_is_refused(tmp_path):
    for place in (tmp_path, tmp_path / "missing" / "run.h5", tmp_path / ("x" * 300)):
        with pytest.raises(InputError, match="-o"):
            check_free(place, True)


def test_a_second_writer_is_refused(path, writer):
    link = path.with_name("link.h5")
    link.symlink_to(path)
    for attempt in (
        lambda: RunWriter.reopen(path),
        lambda: RunWriter.reopen(link),
        lambda: RunWriter.create(path, HEADER, force=True),
        lambda: check_free(path, True),
    ):
        with pytest.raises(InputError, match="Another webng process"):
            attempt()
    extend(writer, 1)
    assert check(writer) == 1


def test_without_locks_the_later_writer_wins(path, monkeypatch):
    def no_locks(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(fcntl, "flock", no_locks)
    with RunWriter.create(path, HEADER) as first:
        extend(first, 2)
        with RunWriter.reopen(path) as second:
            extend(second, 6)
            with pytest.raises(WebngError, match="taken over"):
                extend(first, 5, sizes=(9_000,))
    with RunFile(path) as run:
        assert check(run) == 8


def test_an_append_cut_short_is_never_committed(path, writer, monkeypatch):
    def interrupt(self, values):
        if values.ndim == 2:
            raise KeyboardInterrupt
        return append(self, values)

    extend(writer, 2)
    append = Column.append
    monkeypatch.setattr(Column, "append", interrupt)
    with pytest.raises(KeyboardInterrupt):
        writer.append(*iteration(2))
    with pytest.raises(WebngError, match="intact"):
        writer.commit(bundle(3))
    with RunFile(path) as run:
        assert check(run) == 2


def test_columns_of_the_wrong_length_are_refused(writer):
    summary, segments = iteration(0)
    with pytest.raises(ValueError, match="bin has the shape"):
        writer.append(summary, replace(segments, bin=segments.bin[1:]))
    extend(writer, 1)
    assert check(writer) == 1


def test_notes_that_a_user_added_survive_resuming(path, writer):
    extend(writer, 3)
    writer.close()
    with h5py.File(path, "r+") as file:
        file["notes"] = np.arange(50_000)
    with RunWriter.reopen(path) as again:
        extend(again, 5)
    with RunFile(path) as run, h5py.File(path, "r") as file:
        assert check(run) == 8
        np.testing.assert_array_equal(file["notes"], np.arange(50_000))
