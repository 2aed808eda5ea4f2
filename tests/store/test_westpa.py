import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest

from tests.store.made_up import EXPLORING, HEADER, extend, iteration
from webng.ensemble.records import NO_PARENT
from webng.errors import InputError
from webng.store.westpa import write_westpa
from webng.store.writer import RunWriter

SIZES = (30, 200, 45)
INITIAL = np.array([4.0, 5.0, 6.0])
EDGES = np.arange(-0.5, 30)  # with bins of unit area, density and probability are the same


@pytest.fixture
def run(tmp_path):
    with RunWriter.create(tmp_path / "run.h5", HEADER) as writer:
        extend(writer, 6, SIZES)
        yield writer


def points(number):
    segments, before = iteration(number, SIZES)[1], iteration(max(0, number - 1), SIZES)[1]
    starts = [INITIAL if parent == NO_PARENT else before.coordinates[parent] for parent in segments.parent]
    return np.stack([starts, segments.coordinates], axis=1).astype(np.float32)


def histogram(number, point):
    weights = iteration(number, SIZES)[1].weight
    return np.histogramdd(points(number)[:, point, :2], (EDGES, EDGES), weights=weights)[0]


def tool(name):
    return shutil.which(name, path=Path(sys.executable).parent) or shutil.which(name)


@pytest.mark.parametrize("chosen", [None, range(0, 3)])
def test_segments_start_where_their_parents_ended(run, tmp_path, chosen):
    write_westpa(run, tmp_path / "west.h5", INITIAL, chosen)
    numbers = chosen or range(EXPLORING, 6)
    with h5py.File(tmp_path / "west.h5", "r") as file:
        assert file.attrs["west_current_iteration"] == len(numbers) + 1
        assert file["summary"]["n_particles"].tolist() == [*run.summaries["segments"][numbers], 0]
        for index, number in enumerate(numbers, 1):
            group, segments = file[f"iterations/iter_{index:08d}"], iteration(number, SIZES)[1]
            np.testing.assert_array_equal(group["pcoord"][:], points(number), strict=True)
            np.testing.assert_array_equal(group["seg_index"]["weight"], segments.weight)
            np.testing.assert_array_equal(group["seg_index"]["parent_id"], segments.parent if index > 1 else -1)


def test_faults_leave_nothing_behind(run, tmp_path):
    before = set(tmp_path.iterdir())
    for path, options in (
        (run.path, {}),
        (tmp_path / "missing" / "west.h5", {}),
        (tmp_path / "west.h5", {"iterations": range(4, 9)}),
        (tmp_path / "west.h5", {"coordinates": ["c"]}),
    ):
        with pytest.raises(InputError):
            write_westpa(run, path, INITIAL, **options)
    assert set(tmp_path.iterdir()) == before


def test_a_run_that_has_only_explored(tmp_path):
    with RunWriter.create(tmp_path / "run.h5", HEADER) as run:
        extend(run, EXPLORING, SIZES)
        with pytest.raises(InputError, match="resume"):
            write_westpa(run, tmp_path / "west.h5", INITIAL)


@pytest.mark.skipif(not tool("w_pdist"), reason="needs westpa")
def test_w_pdist_gives_our_histogram(run, tmp_path):
    write_westpa(run, tmp_path / "west.h5", INITIAL, coordinates=["a", "b"])
    bins = str([EDGES.tolist()] * 2)
    subprocess.run([tool("w_pdist"), "-W", "west.h5", "--serial", "-b", bins], cwd=tmp_path, check=True)
    with h5py.File(tmp_path / "pdist.h5", "r") as file:
        densities = file["histograms"][:]
    expected = [histogram(number, 1) for number in range(EXPLORING, 6)]
    expected[0] = (histogram(EXPLORING, 0) + expected[0]) / 2  # w_pdist counts the very first starts too
    np.testing.assert_allclose(densities, expected, rtol=1e-12)
