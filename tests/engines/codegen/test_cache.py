import subprocess
import sys

import pytest

from webng.engines.codegen import cache

RANK = """
import time
from webng.engines.codegen.cache import cached

def make():
    print("made")
    time.sleep(0.5)
    return b"code"

assert cached("recipe", make) == b"code"
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("WEBNG_CACHE", str(tmp_path))
    return tmp_path / "kernels"


def test_one_of_many_processes_compiles():
    ranks = [subprocess.Popen([sys.executable, "-c", RANK], stdout=subprocess.PIPE) for _ in range(6)]
    assert b"".join(rank.communicate()[0] for rank in ranks).split() == [b"made"]
    assert not any(rank.returncode for rank in ranks)


def test_a_damaged_file_is_made_again(folder):
    cache.cached("recipe", lambda: b"first")
    assert cache.cached("recipe", lambda: b"second") == b"first"
    (path,) = folder.glob("*.bin")
    path.write_bytes(path.read_bytes()[:-1])
    assert cache.cached("recipe", lambda: b"third") == b"third"


def test_a_folder_that_cannot_be_made_is_no_error(folder):
    folder.write_text("a file in the way")
    assert cache.cached("recipe", lambda: b"code") == b"code"


def test_the_folder_follows_xdg(tmp_path, monkeypatch):
    monkeypatch.delenv("WEBNG_CACHE")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    assert cache.cache_folder() == tmp_path / "webng" / "kernels"


def test_the_folder_stays_small(folder, monkeypatch):
    monkeypatch.setattr(cache, "MOST_FILES", 3)
    for recipe in "abcde":
        cache.cached(recipe, lambda: b"code")
    assert len(list(folder.glob("*.bin"))) == 3
