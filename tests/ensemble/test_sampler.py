import numpy as np
import pytest

import webng
from webng.store.reader import RunFile


@pytest.mark.parametrize("mean", [1e3, 1e5, 1e10])
def test_counts_that_outgrow_their_type_in_one_segment_are_kept(write_model, tmp_path, mean):
    model = write_model({"X": 0}, [f"0 <-> X() {mean}, 1"])
    sizes = {"tau": 1, "bins": 2, "replicas": 8, "explore": 0, "iterations": 4}
    run = webng.run(model, output=tmp_path / "run.h5", seed=1, report=False, progress=False, **sizes)
    for iteration in range(4):
        expected = mean * -np.expm1(-1 - iteration)
        assert np.abs(run.coordinates(iteration)["x"] - expected).max() < 5 * np.sqrt(expected)


@pytest.mark.parametrize(("tau", "balancing"), [(0.5, 0), (0.08, 2)])
def test_short_rounds_are_followed_by_full_ones_on_the_final_bins(write_model, tmp_path, tau, balancing):
    model, path = write_model({"X": 10}, ["0 <-> X() 10, 1"]), tmp_path / "rate.h5"
    sizes = {"tau": tau, "bins": 10, "replicas": 16, "iterations": 5}
    webng.rate(model, target="x>=32", output=path, seed=1, report=False, progress=False, **sizes)
    with RunFile(path) as run:
        bin_sets, relaxation = run.summaries["bin_set"], run.header.settings["relaxation"]
    assert (bin_sets == bin_sets[-1]).sum() == 5 + balancing * int(20 * relaxation / tau)
