import math

import pytest

import webng
from webng.ensemble.control import stopping
from webng.ensemble.control.stopping import PATIENCE, Verdict, growth_needed, within_disk


@pytest.mark.parametrize(
    ("verdict", "earlier", "work", "precision", "stops"),
    [
        (Verdict(0.04, True), 0.05, 10, 0.05, True),
        (Verdict(0.04, True), 0.09, 10, 0.05, False),  # narrow by luck
        (Verdict(0.04, True), math.inf, 10, 0.05, False),
        (Verdict(0.02, True), math.inf, 10, 0.05, True),
        (Verdict(0.04, False), 0.04, 50, 0.05, False),
        (Verdict(0.01, False), 0.01, 50, 0.05, True),
        (Verdict(0.30, True), 0.30, 5000, 0.05, False),
        (Verdict(0.30, False), 0.30, 1000, None, True),
        (Verdict(0.04, True), 0.04, 2, None, False),
        (Verdict(0.04, True), 0.04, 8, None, True),  # a costly run settles for less
        (Verdict(0.30, True), 0.30, 900, None, False),
        (Verdict(None, False), math.inf, 5, None, False),
        (Verdict(None, False), math.inf, 30, 0.05, True),
    ],
)
def test_when_a_run_stops(verdict, earlier, work, precision, stops):
    assert (growth_needed(verdict, earlier, work, PATIENCE, precision) == 1) == stops


@pytest.mark.parametrize(
    ("reached", "converged", "segments", "growth"),
    [
        (0.05, True, 100, 3),
        (0.05, True, 500, 2),
        (0.05, True, 1000, 1),
        (0.05, False, 1000, 3),
        (0.15, True, 1000, 2.25),
    ],
)
def test_a_full_file_ends_only_a_run_that_has_a_fair_answer(reached, converged, segments, growth):
    assert within_disk(3, reached, converged, segments, room=1000) == pytest.approx(growth)


def test_a_resume_with_a_goal_that_is_met_already_stops_at_once(write_model, tmp_path, monkeypatch):
    monkeypatch.setattr(stopping, "FIRST_LOOK", 0.01)
    quiet, path = {"threads": 1, "report": False, "progress": False}, tmp_path / "run.h5"
    model = write_model({"X": 10}, ["0 <-> X() 10, 1"])
    webng.rate(model, target="x>=24", precision=1e-4, iterations=1000, seed=1, output=path, **quiet)
    before = webng.info(path).segments
    assert webng.resume(path, precision=0.3, **quiet).converged and webng.info(path).segments == before
