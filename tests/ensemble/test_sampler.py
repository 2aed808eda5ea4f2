import numpy as np
import pytest

import webng


@pytest.mark.parametrize("mean", [1e3, 1e5, 1e10])
def test_counts_that_outgrow_their_type_in_one_segment_are_kept(write_model, tmp_path, mean):
    model = write_model({"X": 0}, [f"0 <-> X() {mean}, 1"])
    sizes = {"tau": 1, "bins": 2, "replicas": 8, "explore": 0, "iterations": 4}
    run = webng.run(model, output=tmp_path / "run.h5", seed=1, report=False, progress=False, **sizes)
    for iteration in range(4):
        expected = mean * -np.expm1(-1 - iteration)
        assert np.abs(run.coordinates(iteration)["x"] - expected).max() < 5 * np.sqrt(expected)
