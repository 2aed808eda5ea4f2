"""The example models. The `bngl` folder beside this file is a link to the project's; a wheel holds a copy."""

from pathlib import Path

from webng.errors import InputError
from webng.model.text import read_text, suggest

FOLDER = Path(__file__).parent / "bngl"


def example_names() -> list[str]:
    return sorted(path.stem for path in FOLDER.glob("*.bngl"))


def example_text(name: str) -> str:
    """The BNGL of an example, named with or without its extension."""
    stem = name.removesuffix(".bngl")
    if stem not in example_names():
        raise InputError(f"There is no example called {name}.{suggest(stem, example_names())}")
    return read_text(FOLDER / f"{stem}.bngl")
