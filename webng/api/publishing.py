"""The commands that make something from a run file: `report`, `export` and `trace`."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from webng.analysis.measurement import plan_of
from webng.analysis.passage.results import Printed
from webng.analysis.validation.comparisons import Validation
from webng.api import validate as validating
from webng.api.runs import Result
from webng.api.shared.networks import network_in
from webng.api.shared.outputs import check_folder, check_output, replacing
from webng.api.shared.request import PathLike
from webng.api.shared.subjects import Source, file_of, subject_of
from webng.api.trace import trace
from webng.ensemble.settings import whole
from webng.errors import InputError
from webng.reporting import exports
from webng.reporting.gallery import Choices, entries, make_page
from webng.reporting.page import is_our_page
from webng.reporting.subject import Ends, columns_of
from webng.reporting.tables import write_csv
from webng.store.reader import RunFile
from webng.store.westpa import write_westpa

__all__ = ["export", "report", "trace", "write_page_beside"]

FIGURE_FORMATS = ("png", "svg", "pdf")
EXPORT_ENDINGS = {"csv": "-tables", "gexf": ".gexf", "npz": ".npz", "westpa": "-west.h5"}
FEWEST_CELLS, MOST_CELLS = 20, 100_000


@dataclass(frozen=True, repr=False)
class Written(Printed):
    """What was written. It serves as the path of the page, the file or the folder."""

    path: Path
    files: list[Path]
    warnings: list[str]
    validation: Validation | None = None

    def __fspath__(self) -> str:
        return str(self.path)

    def to_json(self) -> dict[str, Any]:
        validation = {"validation": self.validation.to_json()} if self.validation else {}
        return {"path": str(self.path), "files": list(map(str, self.files)), **validation, "warnings": self.warnings}

    def __str__(self) -> str:
        lines = [str(self.validation)] if self.validation else []
        return "\n".join([*lines, *(f"Wrote {file}" for file in self.files)])


def _page_beside(run: Path) -> Path:
    """RUN.html, or RUN-2.html and so on where a file that is not our page has the name."""
    names = (run.with_name(run.stem + f"-{number}" * (number > 1) + ".html") for number in count(1))
    return next(name for name in names if not os.path.lexists(name) or is_our_page(name))


def _save(page: str, path: Path) -> Path:
    with replacing(path) as draft:
        draft.write_text(page, encoding="utf-8", errors="replace")
    return path


def write_page_beside(result: Result, end: float = math.inf) -> Path:
    """The quick page that ends a run. Figures are left out once the monotonic clock has passed `end`."""
    subject, choices, path = subject_of(result), Choices(), _page_beside(result.path)
    return _save(make_page(subject, choices, list(entries(subject, choices)), {}, end), path)


def report(
    run: Source,
    *,
    output: PathLike | None = None,
    force: bool = False,
    phenotypes: int | None = None,
    names: Mapping[str, str] | None = None,
    coords: str | Sequence[str] | None = None,
    paths: Ends | None = None,
    figures: PathLike | None = None,
    format: str = "png",
    cells: int = 1500,
    validate: bool = False,
    events: float | None = None,
    seed: int = 0,
) -> Written:
    """Write a run's HTML page, by default beside it, and each figure into the folder `figures` if that is given.

    `coords` are the coordinates to draw on, `paths` the two phenotypes whose paths to show, and `cells` the size
    of the synthetic population. `validate` tests the model against `events` of conventional simulation.
    """
    if format not in FIGURE_FORMATS:
        raise InputError(f"Figures can be saved as {', '.join(FIGURE_FORMATS)}, not as {format!r}.")
    cells, seed = whole("cells", cells, FEWEST_CELLS, MOST_CELLS), whole("seed", seed, 0, validating.MOST_SEED)
    subject = subject_of(run, phenotypes, names)
    path = _page_beside(subject.path) if output is None else Path(output)
    check_output(path, force or output is None, subject.path)
    columns = None if coords is None else subject.columns(coords)
    ends = subject.ends(paths) if paths else None
    choices = Choices(columns, ends, None, cells, ("weight", "log weight"), seed)
    if validate or events is not None:
        validation = validating.validate(subject.markov, paths=ends, events=events, seed=seed)
        choices = replace(choices, validation=validation)
    chosen, files = list(entries(subject, choices)), {}
    if figures is not None:
        files = {entry.name: Path(figures, f"{entry.name}.{format}") for entry in chosen}
        check_folder(Path(figures), files.values(), force, subject.path)
        Path(figures).mkdir(exist_ok=True)
    _save(make_page(subject, choices, chosen, files), path)
    return Written(path, [path, *filter(Path.exists, files.values())], subject.warnings, choices.validation)


def export(
    run: Source,
    *,
    format: str,
    output: PathLike | None = None,
    force: bool = False,
    phenotypes: int | None = None,
    names: Mapping[str, str] | None = None,
    coords: str | Sequence[str] | None = None,
) -> Written:
    """Write a run as `csv` (a folder of tables), `gexf`, `npz` or `westpa`, by default beside it.

    `coords` are the dimensions of WESTPA's `pcoord`, by default all.
    """
    if format not in EXPORT_ENDINGS:
        raise InputError(f"There is no format {format!r}. Choose one of {', '.join(EXPORT_ENDINGS)}.")
    if format == "westpa" and (phenotypes or names):
        raise InputError("A WESTPA file holds segments and no phenotypes. Leave out --phenotypes and --rename.")
    if format != "westpa" and coords is not None:
        raise InputError(f"--coords is for --format westpa; {format} holds all the coordinates. Leave it out.")
    with RunFile(source := file_of(run)) as file:
        path = source.with_name(source.stem + EXPORT_ENDINGS[format]) if output is None else Path(output)
        if format != "csv":
            check_output(path, force, source)
        if format == "westpa":
            _export_westpa(file, path, coords)
            return Written(path, [path], [])
    subject = subject_of(run, phenotypes, names)
    if format != "csv":
        with replacing(path) as draft:
            (exports.write_gexf if format == "gexf" else exports.write_npz)(subject, draft)
        return Written(path, [path], subject.warnings)
    tables = {path / f"{name}.csv": table for name, table in exports.tables(subject).items()}
    check_folder(path, tables, force, source)
    path.mkdir(exist_ok=True)
    for name, table in tables.items():
        with replacing(name) as draft:
            write_csv(draft, *table)
    return Written(path, list(tables), subject.warnings)


def _export_westpa(run: RunFile, path: Path, coords: str | Sequence[str] | None) -> None:
    network, known = network_in(run), run.header.coordinates
    project = plan_of(run).projection(len(network.species))
    chosen = None if coords is None else [known[column] for column in columns_of(known, coords)]
    write_westpa(run, path, project(np.array([network.initial], np.int64))[0], coordinates=chosen)
