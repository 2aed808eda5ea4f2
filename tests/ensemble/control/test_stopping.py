import math

import pytest

from webng.ensemble.control.stopping import Verdict, growth_needed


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
        (Verdict(0.08, True), 0.08, 80, None, False),
        (Verdict(0.08, True), 0.08, 320, None, True),
        (Verdict(None, False), math.inf, 5, None, False),
        (Verdict(None, False), math.inf, 30, 0.05, True),
    ],
)
def test_when_a_run_stops(verdict, earlier, work, precision, stops):
    assert (growth_needed(verdict, earlier, work, precision) == 1) == stops
