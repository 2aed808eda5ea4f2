"""The example models. A checkout has them in its `bngl` folder, which `setup.py` copies into a wheel."""

from pathlib import Path

from webng.errors import InputError
from webng.model.text import read_text, suggest

_INSTALLED = Path(__file__).with_name("example_files")
FOLDER = _INSTALLED if _INSTALLED.is_dir() else Path(__file__).parents[2] / "bngl"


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
