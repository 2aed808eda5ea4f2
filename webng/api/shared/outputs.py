"""Writing what is made from a run file, so that nothing else is lost."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from webng.errors import InputError
from webng.reporting.tables import check_writable
from webng.store.lock import beside


def check_output(path: Path, force: bool, run: Path) -> None:
    if path.exists() and (path.samefile(run) or not (path.is_file() or path.is_dir())):
        raise InputError(f"{path} is the run file itself, or no plain file. Give another name with -o.")
    check_writable(path, force)


def check_folder(folder: Path, files: Iterable[Path], force: bool, run: Path) -> None:
    """A folder that does not exist yet may be made."""
    if not folder.exists():
        check_writable(folder, force)
    elif not folder.is_dir():
        raise InputError(f"{folder} is a file, and a folder is needed. Give another name.")
    else:
        for file in files:
            check_output(file, force, run)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A draft to write, which takes the path's place once it is whole."""
    draft = beside(path, f"{os.getpid()}.new")
    try:
        yield draft
        draft.replace(os.path.realpath(path))
    finally:
        draft.unlink(missing_ok=True)
