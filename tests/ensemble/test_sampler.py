import numpy as np
import pytest

import webng
from webng.ensemble import sampler, worker
from webng.ensemble.records import LEARN, MEASURE
from webng.store.reader import RunFile


@pytest.mark.parametrize("mean", [1e3, 1e5, 1e10])
def test_counts_that_outgrow_their_type_in_one_segment_are_kept(write_model, tmp_path, mean):
    model = write_model({"X": 0}, [f"0 <-> X() {mean}, 1"])
    sizes = {"tau": 1, "bins": 2, "replicas": 8, "explore": 0, "iterations": 4}
    run = webng.run(model, output=tmp_path / "run.h5", seed=1, report=False, progress=False, **sizes)
    for iteration in range(4):
        expected = mean * -np.expm1(-1 - iteration)
        assert np.abs(run.coordinates(iteration)["x"] - expected).max() < 5 * np.sqrt(expected)


@pytest.mark.parametrize("tau", [0.5, 0.02])
def test_replicas_settle_in_the_final_bins_before_measuring(sample, write_model, tau):
    model = write_model({"X": 10}, ["0 <-> X() 10, 1"])
    result = sample("rate", model, target="x>=32", tau=tau, bins=10, replicas=16, iterations=5)
    with RunFile(result.path) as run:
        bin_sets, phases = run.summaries["bin_set"], run.summaries["phase"]
        settling, measuring = bin_sets[phases == LEARN][-1], np.unique(bin_sets[phases == MEASURE])
        assert (len(measuring), (phases == MEASURE).sum()) == (1, 5)
        nodes = [run.bin_set(int(each)).arrays["nodes_0"] for each in (settling, measuring[0])]
    np.testing.assert_array_equal(*nodes)
    assert (bin_sets[phases == LEARN] == settling).sum() * tau >= 2


def test_one_sub_ensemble_that_threads_share_gives_the_same_run(sample, bngl, monkeypatch):
    shared, calls = worker.shared_advance, []
    monkeypatch.setattr(sampler, "WORTH_SHARING", 0)
    monkeypatch.setattr(worker, "shared_advance", lambda *given: calls.append(given[1]) or shared(*given))
    sizes = {"ensembles": 1, "replicas": 6, "bins": 20, "explore": 60, "iterations": 30}
    one = sample("run", bngl / "exmisa.bngl", **sizes)
    assert not calls
    three = sample("run", bngl / "exmisa.bngl", threads=3, **sizes)
    assert any(calls), "no forked segment was shared"
    assert three.to_json() == one.to_json()
    np.testing.assert_array_equal(three.weights(), one.weights())
    np.testing.assert_array_equal(three.parents(), one.parents())


def test_threads_change_nothing_when_the_run_chooses_its_own_sizes_and_end(sample, write_model):
    model = write_model({"X": 10}, ["0 <-> X() 10, 1"])
    one, two = (sample("rate", model, target="x>=26", precision=0.1, threads=count) for count in (1, 2))
    assert one.converged
    assert one.precision <= 0.1
    assert one.to_json() == two.to_json()
