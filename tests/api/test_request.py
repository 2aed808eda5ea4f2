import pytest

from webng import InputError
from webng.api.shared.request import Request

TEXT = '# réglages\ntau = 2\nmax-time = "10m"\nto = "high"\n[regions]\nhigh = "x >= 500"\n[set]\nk4 = 3\nk3 = 1\n'


def gather(tmp_path, data, **arguments):
    (tmp_path / "settings.toml").write_bytes(data)
    return Request.gather(tmp_path / "settings.toml", arguments.pop("settings", {}), **arguments)


@pytest.mark.parametrize(
    "data",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.encode("cp1252"),
        TEXT.replace("\n", "\r\n").encode(),
        TEXT.replace("\n", "\r").encode(),
        TEXT.replace(" = ", "\u00a0=\t").encode(),
        TEXT.replace('"10m"', "“10m”").encode(),
    ],
)
def test_a_settings_file_as_people_save_it(tmp_path, data):
    request = gather(tmp_path, data)
    assert (request.settings.tau, request.settings.max_time, request.target) == (2, 600, "x >= 500")


def test_arguments_win_over_the_file(tmp_path):
    request = gather(tmp_path, TEXT.encode(), settings={"tau": 5, "max_time": None}, parameters={"k4": 7}, target="x>1")
    assert (request.settings.tau, request.settings.max_time, request.target) == (5, 600, "x>1")
    assert request.parameters == {"k4": 7, "k3": 1}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("itterations = 5", "Did you mean 'iterations'"),
        ("[region]\na = 'x>1'", "Did you mean 'regions'"),
        ("tau = 1\nengine = direct", "line 2"),
        ("[regions]\na = 'x>1'\ntau = 5", "move it above"),
        ("to = 5", "must be text"),
        ("bin_function = 'print'", "from Python"),
    ],
)
def test_faults_in_a_settings_file(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        gather(tmp_path, text.encode())


def test_the_shipped_settings_files_are_valid(bngl):
    requests = {path.stem: Request.gather(path, {}) for path in bngl.glob("*.toml")}
    paper = requests["pluripotency-paper"].settings
    assert (paper.tau, paper.bins, paper.replicas, paper.metric, paper.learn) == (10, 250, 500, "euclidean", False)
    assert requests["exmisa-paper"].settings.tau == 10_000
