"""The example models. The `bngl` folder beside this file is a link to the project's; a wheel holds a copy."""

from pathlib import Path

from webng.errors import InputError
from webng.model.text import read_text, suggest

FOLDER = Path(__file__).parent / "bngl"


def example_names() -> list[str]:
    return sorted(path.stem for path in FOLDER.glob("*.bngl"))


def settings_names() -> list[str]:
    return sorted(path.name for path in FOLDER.glob("*.toml"))


def example_text(name: str) -> str:
    """The BNGL of an example, named with or without its extension, or a settings file by its full name."""
    stem, known = name.removesuffix(".bngl"), [*example_names(), *settings_names()]
    if stem not in known:
        raise InputError(f"There is no example called {name}.{suggest(stem, known)}")
    return read_text(FOLDER / (stem if stem in settings_names() else f"{stem}.bngl"))
