"""Timing a whole command, with this checkout or an earlier commit."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

TOP = Path(__file__).resolve().parent.parent


class Timed(NamedTuple):
    result: dict | None
    """None if the command failed."""
    errors: str
    """What it wrote to standard error."""
    wall: float
    cpu: float
    memory: float
    file: float
    """The peak memory and the size of the run file are in MB."""

    @property
    def arm(self) -> float:
        """The longest, over its value, of the timescales, the MFPTs or the probability."""
        found = self.result or {}
        answers = found.get("timescales") or [
            found.get(key) for key in ("mfpt_forward", "mfpt_backward", "probability")
        ]
        arms = [max(each["high"] / each["value"] - 1, 1 - each["low"] / each["value"]) for each in answers if each]
        return max(arms, default=float("nan"))


@contextmanager
def checkout(commit: str) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(["git", "-C", TOP, "archive", commit], stdout=subprocess.PIPE, check=True)
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        yield Path(folder)


def timed(tree: Path, words: list[str]) -> Timed:
    line = [sys.executable, "-m", "webng", *words, "--output=run.h5", "--json", "--quiet"]
    with tempfile.TemporaryDirectory() as scratch:
        answer, errors = Path(scratch, "answer"), Path(scratch, "errors")
        environment, began = os.environ | {"PYTHONPATH": str(tree)}, time.monotonic()
        with answer.open("w") as out, errors.open("w") as err:
            process = subprocess.Popen(line, cwd=scratch, env=environment, stdout=out, stderr=err)
        _, process.returncode, used = os.wait4(process.pid, 0)
        wall, size = time.monotonic() - began, sum(each.stat().st_size for each in Path(scratch).glob("*.h5"))
        result = None if process.returncode else json.loads(answer.read_text())
        cpu = used.ru_utime + used.ru_stime
        return Timed(result, errors.read_text(), wall, cpu, used.ru_maxrss * 1.024e-3, size / 1e6)
