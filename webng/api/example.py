"""The `example` command."""

from __future__ import annotations

import os
from pathlib import Path

from webng.model.examples import example_names, example_text, settings_names
from webng.reporting.tables import check_writable


def examples() -> list[str]:
    """The names of the models that come with webng, and then of their settings files."""
    return [*example_names(), *settings_names()]


def example(name: str, *, output: str | os.PathLike[str] | None = None, force: bool = False) -> Path:
    """Write out an example model or settings file, by default under its own name in the current folder."""
    text = example_text(name)
    path = Path(output or (name if Path(name).suffix else f"{name}.bngl"))
    check_writable(path, force)
    path.write_text(text, encoding="utf-8")
    return path
