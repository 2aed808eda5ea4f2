"""A folder of compiled code that many processes can share. It only ever saves time: nothing here fails."""

import fcntl
import hashlib
import os
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

MOST_FILES = 500
PATIENCE = 30.0
"""Seconds to wait for another process's compilation before doing it here too."""
_DIGEST = hashlib.sha256().digest_size


def cache_folder() -> Path | None:
    """The kernels' folder under WEBNG_CACHE, XDG_CACHE_HOME/webng or ~/.cache/webng, if it can exist."""
    try:
        base = os.environ.get("WEBNG_CACHE")
        root = Path(base or Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "webng"))
        (root / "kernels").mkdir(mode=0o700, parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return None
    return root / "kernels"


def cached(recipe: str, make: Callable[[], bytes]) -> bytes:
    """What `make` returns, made by the first process to ask for this recipe and read by the others."""
    folder = cache_folder()
    if folder is None:
        return make()
    path = folder / f"{hashlib.sha256(recipe.encode()).hexdigest()}.bin"
    if content := _read(path):
        return content
    with _lock(folder / "lock"):
        if content := _read(path):
            return content
        content = make()
        with suppress(OSError):
            _write(path, content)
            _prune(folder)
        return content


def _read(path: Path) -> bytes | None:
    """The file's content, unless it is missing or does not match the checksum that it begins with."""
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    content = stored[_DIGEST:]
    return content if hashlib.sha256(content).digest() == stored[:_DIGEST] else None


def _write(path: Path, content: bytes) -> None:
    handle, temporary = tempfile.mkstemp(".bin", dir=path.parent)
    try:
        with open(handle, "wb") as file:
            file.write(hashlib.sha256(content).digest() + content)
        os.replace(temporary, path)
    finally:
        Path(temporary).unlink(missing_ok=True)


def _prune(folder: Path) -> None:
    for path in sorted(folder.glob("*.bin"), key=lambda each: each.stat().st_mtime)[:-MOST_FILES]:
        path.unlink()


@contextmanager
def _lock(path: Path) -> Iterator[None]:
    """Hold the lock if the file system has locks. The system frees it when its holder dies."""
    try:
        handle = os.open(path, os.O_CREAT | os.O_RDWR, 0o600)
    except OSError:
        yield
        return
    try:
        deadline = time.monotonic() + PATIENCE
        while _taken(handle) and time.monotonic() < deadline:
            time.sleep(0.02)
        yield
    finally:
        os.close(handle)


def _taken(handle: int) -> bool:
    """Try to lock, and say whether another process was in the way."""
    try:
        fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False
