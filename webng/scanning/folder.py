"""A scan's folder, which remembers what was asked so that the same command can go on."""

from __future__ import annotations

import json
import os
import secrets
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from webng.errors import InputError
from webng.store.lock import WriterLock

RECORD, TABLE, PAGE = "scan.json", "scan.csv", "scan.html"
SUFFIXES = (".h5", ".html", ".json")


class Folder:
    """`scan.json` holds the question, the seed, and for each point begun the precision that it was asked for."""

    def __init__(self, path: Path, question: Mapping[str, Any], seed: int | None, force: bool) -> None:
        self.path = path
        asked, earlier = json.loads(json.dumps(question, default=_plain)), self._read(force)
        if earlier and force:
            for name in (TABLE, PAGE, *(stem + suffix for stem in earlier["points"] for suffix in SUFFIXES)):
                (path / Path(name).name).unlink(missing_ok=True)
        elif earlier:
            was = earlier["question"]
            changed = [key for key in {**was, **asked} if was.get(key) != asked.get(key)]
            if changed := changed + ["seed"] * (seed not in (None, earlier["seed"])):
                raise InputError(
                    f"{path} holds another scan, which differs in: {', '.join(changed)}. Repeat its command to go "
                    "on with it, choose another folder with -o, or replace it with --force."
                )
        fresh = {"question": asked, "seed": secrets.randbelow(10**9) if seed is None else seed, "points": {}}
        self._record: dict[str, Any] = earlier if earlier and not force else fresh
        self._force = force
        write_json(path / RECORD, self._record)

    @classmethod
    @contextmanager
    def opened(cls, path: Path, question: Mapping[str, Any], seed: int | None, force: bool) -> Iterator[Folder]:
        try:
            path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"Cannot make the folder {path}: {error.strerror}. Give another with -o.") from None
        if not os.access(path, os.W_OK):
            raise InputError(f"Cannot write in {path}. Give another folder with -o.")
        lock = WriterLock(path / RECORD)
        try:
            yield cls(path, question, seed, force)
        finally:
            lock.release()

    def _read(self, force: bool) -> dict[str, Any] | None:
        """The record of an earlier scan, if it has any work to lose."""
        record = read_json(self.path / RECORD)
        if record and {"question", "seed", "points"} <= record.keys():
            files = (self.path / (stem + suffix) for stem in record["points"] for suffix in SUFFIXES)
            return record if any(file.exists() for file in files) else None
        if not force and any(not each.name.startswith(".") for each in self.path.iterdir()):
            raise InputError(
                f"{self.path} holds files that are not a scan's. Choose another folder with -o, or write among them "
                "with --force."
            )
        return None

    @property
    def seed(self) -> int:
        return int(self._record["seed"])

    def seed_of(self, stem: str) -> int:
        """Each point has a seed of its own, whichever other points there are."""
        return zlib.crc32(f"{self.seed} {stem}".encode())

    def begin(self, stem: str, suffix: str, precision: float | None) -> tuple[Path, bool]:
        """The point's file, and whether it holds earlier work."""
        file = self.path / (stem + suffix)
        if stem in self._record["points"]:
            return file, file.exists()
        if file.exists() and not self._force:
            raise InputError(f"{file} is not from this scan. Move it away.")
        file.unlink(missing_ok=True)
        self.note(stem, precision)
        return file, False

    def precision_of(self, stem: str) -> float | None:
        return self._record["points"][stem]

    def note(self, stem: str, precision: float | None) -> None:
        self._record["points"][stem] = precision
        write_json(self.path / RECORD, self._record)


def read_json(file: Path) -> dict[str, Any] | None:
    """None unless the file holds a JSON object."""
    try:
        content = json.loads(file.read_bytes())
    except (OSError, ValueError):
        return None
    return content if isinstance(content, dict) else None


def write_json(file: Path, content: Mapping[str, Any]) -> None:
    """Whole, or not at all."""
    draft = file.with_name(f".{file.name}.new")
    draft.write_text(json.dumps(content, indent=1) + "\n")
    draft.replace(file)


def _plain(value: Any) -> Any:
    """What stands in JSON for an array, a function or another object."""
    return value.tolist() if hasattr(value, "tolist") else "a function" if callable(value) else repr(value)
