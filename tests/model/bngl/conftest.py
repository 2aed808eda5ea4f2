import pytest


@pytest.fixture
def bngl_text():
    """BNGL from lists of statements, by block, and then actions."""

    def text(actions=(), **blocks):
        named = {name.replace("rules", "reaction rules"): rows for name, rows in blocks.items()}
        lines = [line for name, rows in named.items() for line in (f"begin {name}", *rows, f"end {name}")]
        return "\n".join([*lines, *actions, ""])

    return text
