import pytest

from webng import InputError
from webng.ensemble.settings import Settings


@pytest.mark.parametrize(("text", "seconds"), [("90", 90), ("1.5m", 90), ("1h 30m", 5400), ("02:00:10", 7210)])
def test_durations(text, seconds):
    assert Settings.checked({"max_time": text}).max_time == seconds


def test_species_names_may_hold_commas():
    assert Settings.checked({"coords": "a, S(e,y~p),b"}).coords == ("a", "S(e,y~p)", "b")


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"replica": 5}, "Did you mean 'replicas'"),
        ({"tau": 0}, "above 0"),
        ({"tau": float("nan")}, "above 0"),
        ({"bins": 2.5}, "whole number"),
        ({"seed": -1}, "whole number"),
        ({"precision": 5}, "0.05"),
        ({"max_time": "soon"}, "10m"),
        ({"engine": "ode"}, "direct"),
        ({"learn": "no"}, "true or false"),
        ({"edges": {"x": [2, 1]}}, "increase"),
        ({"centres": [[1, 2]], "coords": ["x"]}, "one number for each"),
        ({"bin_function": "os.system"}, "from Python"),
        ({"ensembles": 8, "replicas": 4}, "Raise replicas"),
    ],
)
def test_a_bad_setting_is_named_with_its_mend(given, message):
    with pytest.raises(InputError, match=message):
        Settings.checked(given)
