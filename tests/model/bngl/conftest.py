import pytest

from webng.model.load import load_model


@pytest.fixture
def bngl_text():
    """BNGL from lists of statements, by block, and then actions."""

    def text(actions=(), **blocks):
        named = {name.replace("rules", "reaction rules"): rows for name, rows in blocks.items()}
        lines = [line for name, rows in named.items() for line in (f"begin {name}", *rows, f"end {name}")]
        return "\n".join([*lines, *actions, ""])

    return text


@pytest.fixture
def load(tmp_path):
    def load(text, name="m.bngl", **parameters):
        (tmp_path / name).write_text(text)
        return load_model(tmp_path / name, parameters)

    return load
