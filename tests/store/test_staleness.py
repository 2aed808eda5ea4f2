"""Readers that hold parts of one commit and read parts of another."""

import os
from contextlib import suppress

import h5py
import numpy as np
import pytest

from tests.store.made_up import HEADER, check, extend, in_bulk
from webng.errors import InputError
from webng.store import layout, source
from webng.store.journal import PAGE
from webng.store.reader import RunFile
from webng.store.writer import RunWriter

SIZES = (30, 700, 90, 1, 250, 40, 1900)


@pytest.fixture(autouse=True)
def _small_chunks(monkeypatch):
    monkeypatch.setattr(layout, "CHUNK_ROWS", 256)


def assert_rows(dataset, expected):
    got = dataset[:]
    np.testing.assert_array_equal(got, expected[: len(got)], strict=True)


def test_h5py_held_open_across_commits_reads_the_rows_that_it_saw(tmp_path):
    expected = vars(in_bulk(0, 60, SIZES)[1])
    with RunWriter.create(tmp_path / "run.h5", HEADER) as writer:
        while writer.iterations < 60:
            extend(writer, 1, SIZES)
            with h5py.File(writer.path, "r", rdcc_nbytes=0) as file:
                datasets = dict(file["segments"].items())
                for dataset in datasets.values():  # brings the top of each index into HDF5's cache
                    dataset[0]
                if writer.iterations % 10 < 5:
                    for dataset in datasets.values():
                        dataset[-1]
                for _ in range(4):
                    extend(writer, 1, SIZES)
                    for name, dataset in datasets.items():
                        with suppress(OSError):  # a chunk has moved past the end of the file as HDF5 knows it
                            assert_rows(dataset, expected[name])
                        assert dataset[0].tolist() == expected[name][0].tolist() or len(dataset) < 256


def test_h5py_never_misreads_in_the_middle_of_a_commit(tmp_path, monkeypatch):
    def write_and_copy(fd, data, offset):
        count = write(fd, data, offset)
        moments.add(writer.path.read_bytes())
        return count

    write, moments, read = os.pwrite, set(), 0
    with RunWriter.create(tmp_path / "run.h5", HEADER) as writer, monkeypatch.context() as patch:
        extend(writer, 3, SIZES)
        patch.setattr(os, "pwrite", write_and_copy)
        for _ in range(2):
            extend(writer, 1, SIZES)
    expected = vars(in_bulk(0, 5, SIZES)[1])
    for content in moments:
        (tmp_path / "copy.h5").write_bytes(content)
        with suppress(OSError, KeyError, RuntimeError), h5py.File(tmp_path / "copy.h5", "r") as file:
            for name, dataset in file["segments"].items():
                assert_rows(dataset, expected[name])
            read += 1
    assert read > len(moments) / 2


def two_commits(path, count):
    with RunWriter.create(path, HEADER, force=True) as writer:
        for _ in range(count):
            extend(writer, 1, SIZES)
        before = path.read_bytes()
        extend(writer, 1, SIZES)
    return before, path.read_bytes()


@pytest.mark.parametrize("count", [3, 4])
def test_any_mix_of_stale_pages_is_noticed_or_harmless(tmp_path, count):
    path, rng = tmp_path / "run.h5", np.random.default_rng(count)
    before, after = two_commits(path, count)
    changed = [at for at in range(0, len(before), PAGE) if before[at : at + PAGE] != after[at : at + PAGE]]
    mixes = [[at] for at in changed]
    mixes += [[at for at in changed if rng.random() < share] for share in rng.random(6)]
    noticed = 0
    for stale in mixes:
        mixed = bytearray(after)
        for at in stale:
            mixed[at : at + PAGE] = before[at : at + PAGE]
        path.write_bytes(mixed)
        try:
            with RunFile(path) as run:
                assert check(run, sizes=SIZES) in (count, count + 1)
        except InputError:
            noticed += 1
    assert noticed > len(changed) / 2


def test_stale_pages_are_fetched_again(tmp_path, monkeypatch):
    path = tmp_path / "run.h5"
    before, after = two_commits(path, 4)
    with h5py.File(path, "r") as file:
        at = after.index(file["checkpoint"][:100].tobytes())
    path.write_bytes(after[:at] + before[at : at + PAGE] + after[at + PAGE :])
    with pytest.raises(InputError, match="another machine"), RunFile(path) as run:
        check(run, sizes=SIZES)
    monkeypatch.setattr(source, "_drop_cached_pages", lambda *_: path.write_bytes(after))
    with RunFile(path) as run:
        assert check(run, sizes=SIZES) == 5
