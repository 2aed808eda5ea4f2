import pytest

from webng.model.load import load_model


@pytest.fixture
def load(tmp_path):
    def load(text, name="m.bngl", **parameters):
        (tmp_path / name).write_text(text)
        return load_model(tmp_path / name, parameters)

    return load
