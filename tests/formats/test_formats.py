"""A run file of each mode and format version, as the release that introduced it wrote it. Never remake them."""

import shutil
from pathlib import Path

import pytest

import webng

FILES = {
    "run-1.h5": (2534, lambda result: result.timescales[0], 2336),
    "rate-1.h5": (2615, lambda result: result.mfpt_forward, 9861),
    "reach-1.h5": (2582, lambda result: result.probability, 2.047e-4),
    "run-2.h5": (2917, lambda result: result.timescales[0], 2425),
    "rate-2.h5": (6420, lambda result: result.mfpt_forward, 1.076e04),
    "reach-2.h5": (2350, lambda result: result.probability, 0.0001924),
}


@pytest.mark.parametrize("name", FILES)
def test_a_released_file_opens_whole_and_resumes(name, tmp_path):
    segments, answer, value = FILES[name]
    path = shutil.copy(Path(__file__).with_name(name), tmp_path)
    run = webng.open_run(path)
    assert sum(len(run.weights(iteration)) for iteration in range(run.iterations)) == segments
    assert run.weights().sum() == pytest.approx(1, abs=1e-12)
    assert list(run.coordinates())[:2] == ["x", "off"]
    assert answer(run.result()).value == pytest.approx(value, rel=0.01)
    assert answer(webng.resume(path, iterations=8, report=False, progress=False)) is not None
    assert run.iterations == 96
