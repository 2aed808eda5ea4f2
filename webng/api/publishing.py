"""Pages from a run file."""

from __future__ import annotations

import os
from itertools import count
from pathlib import Path

from webng.api.runs import Result, RunResult
from webng.report.page import is_our_page, render
from webng.report.subject import Subject


def write_page_beside(result: Result) -> Path:
    run = isinstance(result, RunResult)
    subject = Subject(result.path, getattr(result, "model", None), None if run else result, result.warnings)  # type: ignore[arg-type]
    names = (result.path.with_name(f"{result.path.stem}{f'-{n}' * (n > 1)}.html") for n in count(1))
    path = next(name for name in names if not os.path.lexists(name) or is_our_page(name))
    path.write_text(render(subject, [], [], {}), encoding="utf-8")
    return path
