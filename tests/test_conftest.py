import pytest

from webng import Estimate


@pytest.mark.parametrize(
    ("estimate", "passes"),
    [
        ((102, 100.5, 103.5), True),
        ((104, 103, 105), False),
        ((110, 50, 240), True),
        ((125, 20, 800), False),
        ((75, 1, 900), False),
    ],
)
def test_a_wide_interval_does_not_excuse_a_wrong_answer(errors_off, estimate, passes):
    assert (errors_off(Estimate(*estimate), 100) < 4) == passes
