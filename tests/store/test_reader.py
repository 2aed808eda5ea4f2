import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

from tests.store.made_up import HEADER, check, extend, iteration
from webng.errors import InputError
from webng.store import reader
from webng.store.layout import COLUMNS, FORMAT_VERSION
from webng.store.reader import RunFile
from webng.store.writer import RunWriter

SMALL = (3, 200, 40)


@pytest.fixture
def path(tmp_path):
    with RunWriter.create(tmp_path / "run.h5", HEADER) as writer:
        extend(writer, 2, SMALL)
    return writer.path


def version(path):
    with h5py.File(path, "r") as file:
        return file.attrs["format_version"]


def assert_refused(path, message):
    before = path.read_bytes() if path.is_file() else None
    for open_ in (RunFile, RunWriter.reopen):
        with pytest.raises(InputError, match=message):
            open_(path)
    assert before is None or path.read_bytes() == before


def test_a_snapshot_outlasts_later_commits(tmp_path):
    with RunWriter.create(tmp_path / "run.h5", HEADER) as writer:
        extend(writer, 3)
        with RunFile(writer.path) as run:
            for _ in range(3):
                extend(writer, 3)
                assert check(run) == 3


def test_any_range_streams_whatever_the_blocks(tmp_path, monkeypatch):
    monkeypatch.setattr(reader, "BLOCK_BYTES", 1)
    with RunWriter.create(tmp_path / "run.h5", HEADER) as writer:
        extend(writer, 17)
    with RunFile(writer.path) as run:
        for start, stop in ((0, 17), (6, 15), (16, 17), (4, 4)):
            for number, got in zip(range(start, stop), run.stream(("parent",), start, stop), strict=True):
                np.testing.assert_array_equal(got["parent"], iteration(number)[1].parent, strict=True)
                np.testing.assert_array_equal(run.read("parent", number), got["parent"], strict=True)
        got = run.rows(COLUMNS, 6, 15)
        for column, kind in COLUMNS.items():
            expected = np.concatenate([getattr(iteration(number)[1], column) for number in range(6, 15)])
            np.testing.assert_array_equal(got[column], expected.astype(kind), strict=True)
        assert run.rows(["coordinates"], 4, 4)["coordinates"].shape == (0, 3)
        for outside in (-1, 17):
            with pytest.raises(IndexError):
                run.read("weight", outside)
            with pytest.raises(IndexError):
                run.bin_set(outside)


def test_reading_changes_nothing(path):
    before = path.stat().st_mtime_ns, path.parent.stat().st_mtime_ns
    path.chmod(0o444)
    with RunFile(path) as run:
        assert check(run, sizes=SMALL) == 2
    assert (path.stat().st_mtime_ns, path.parent.stat().st_mtime_ns) == before


def test_a_file_of_format_1_opens_and_carries_on(tmp_path):
    path = shutil.copy(Path(__file__).with_name("format_1.h5"), tmp_path)
    with RunWriter.reopen(path) as writer:
        assert writer.header == HEADER
        assert writer.summaries["segments"].tolist() == [3, 200]
        assert writer.read("weight", 1).sum() == pytest.approx(1, abs=1e-12)
        assert writer.bin_set(1).arrays["states"].shape == (950, 11)
        assert writer.checkpoint().values == {"number": 2, "limit": np.inf}
        assert version(path) == 1
        extend(writer, 1, SMALL)
    assert version(path) == 2
    with RunFile(path) as run:
        assert run.read("coordinates", 2).shape == (40, 3)


def test_missing_and_foreign_files(tmp_path):
    path = tmp_path / "other.h5"
    assert_refused(path, "no run file")
    assert_refused(tmp_path, "not a file")
    for content in (b"", b"begin model\n" * 100):
        path.write_bytes(content)
        assert_refused(path, "not a webng run file")
    with h5py.File(path, "w") as file:
        file["iterations/iter_00000001/pcoord"] = [1.0]
    assert_refused(path, "not a webng run file")


def test_a_newer_file(path):
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = FORMAT_VERSION + 1
    assert_refused(path, "Upgrade webng")


@pytest.mark.parametrize("share", [0.002, 0.1, 0.5, 0.9])
def test_a_file_cut_short(path, share):
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    assert_refused(path, "damaged")


def test_damage_is_reported_or_harmless(path):
    whole = np.fromfile(path, np.uint8)
    rng = np.random.default_rng(1)
    reported = 0
    for place in rng.choice(np.flatnonzero(whole[:20_000]), 100):
        damaged = whole.copy()
        damaged[place] ^= 1 << rng.integers(8)
        damaged.tofile(path)
        try:
            with RunFile(path) as run:
                assert check(run, sizes=SMALL) == 2
        except InputError:
            reported += 1
    assert reported > 50


@pytest.mark.parametrize("kind", ["link", "group link", "storage", "virtual", "filter"])
def test_a_run_file_cannot_lead_to_other_files(path, kind):
    other = str(shutil.copy(path, path.with_name("other.h5")))
    name = "segments" if kind == "group link" else "segments/weight"
    with h5py.File(path, "r+") as file:
        del file[name]
        if "link" in kind:
            file[name] = h5py.ExternalLink(other, name)
        elif kind == "storage":
            file.create_dataset(name, (203,), "f8", external=[(other, 0, 8 * 203)])
        elif kind == "virtual":
            virtual = h5py.VirtualLayout((203,), "f8")
            virtual[:] = h5py.VirtualSource(other, name, (203,))
            file.create_virtual_dataset(name, virtual)
        else:
            file.create_dataset(name, data=np.ones(203), compression="lzf")
    assert_refused(path, "damaged")


def test_a_copy_made_by_another_program_is_read_but_not_continued(path):
    copy = path.with_name("copy.h5")
    with h5py.File(path, "r") as original, h5py.File(copy, "w") as file:
        file.attrs.update(original.attrs)
        for name in original:
            original.copy(name, file)
    with RunFile(copy) as run:
        assert check(run, sizes=SMALL) == 2
    with pytest.raises(InputError, match="not continued"):
        RunWriter.reopen(copy)
