"""The `trace` command: one replica's ancestry, or sample paths of a transition."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from webng.analysis.measurement import measured
from webng.analysis.passage.results import Printed
from webng.analysis.tracing import Ancestry, ancestries, arrivals, transitions
from webng.api.shared.outputs import check_output, replacing
from webng.api.shared.request import PathLike
from webng.api.shared.subjects import Source, file_of, subject_of
from webng.api.validate import MOST_SEED
from webng.ensemble.settings import whole
from webng.errors import InputError, WebngError
from webng.reporting.subject import Ends, Subject
from webng.reporting.tables import write_csv
from webng.store.reader import RunFile

MOST_PATHS = 1000
MOST_ROWS_PRINTED, MOST_COORDINATES_PRINTED = 12, 8


@dataclass(frozen=True, repr=False)
class Trace(Printed):
    description: str
    histories: list[Ancestry]
    warnings: list[str]

    def to_json(self) -> dict[str, Any]:
        histories = [each.to_json() for each in self.histories]
        return {"description": self.description, "histories": histories, "warnings": self.warnings}

    def __str__(self) -> str:
        tables = [_printed(number, each) for number, each in enumerate(self.histories)]
        return "\n".join(["\n\n".join([self.description, *tables]), *(f"Warning: {w}" for w in self.warnings)])


def _table(history: Ancestry) -> tuple[list[str], list[tuple[Any, ...]]]:
    columns = [*history.columns().items(), *((name, row.tolist()) for name, row in history.coordinates.items())]
    return [name for name, _ in columns], list(zip(*(values for _, values in columns), strict=True))


def _printed(number: int, history: Ancestry) -> str:
    header, rows = _table(history)
    shown = np.unique(np.linspace(0, len(rows) - 1, MOST_ROWS_PRINTED).round().astype(int))
    cells = [header, *([f"{x:.6g}" if isinstance(x, float) else str(x) for x in rows[row]] for row in shown)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    widths = widths[: len(history.columns()) + MOST_COORDINATES_PRINTED]
    some = f", of which {len(shown)} are shown; -o and --json give all" * (len(shown) < len(rows))
    lines = ("  " + "  ".join(map(str.rjust, row, widths)) for row in cells)
    return "\n".join([f"Path {number}: {len(rows):,} segments{some}", *lines])


def trace(
    run: Source,
    replica: int | None = None,
    *,
    iteration: int | None = None,
    paths: Ends | None = None,
    backward: bool = False,
    count: int = 3,
    seed: int = 0,
    phenotypes: int | None = None,
    names: Mapping[str, str] | None = None,
    output: PathLike | None = None,
    force: bool = False,
) -> Trace:
    """The ancestry of a `replica` of an `iteration`, by default the heaviest of the last, or sample paths.

    `count` paths are drawn by weight: between the two phenotypes in `paths`, or, in a run of `rate` or
    `reach`, those that arrived in the target or, with `backward`, in the source. `output` is a CSV file.
    """
    count, seed = whole("count", count, 1, MOST_PATHS), whole("seed", seed, 0, MOST_SEED)
    one = replica is not None or iteration is not None
    if one + bool(paths) + backward > 1:
        raise InputError("Ask for one thing: a --replica and --iteration, --paths, or --backward.")
    with RunFile(file_of(run)) as file:
        if output is not None:
            check_output(Path(output), force, file.path)
        if paths:
            subject = subject_of(run, phenotypes, names)
            result = _transitions(file, subject, subject.ends(paths), count, seed)
        elif backward or not (one or file.header.mode == "run"):
            result = _arrivals(file, backward, count, seed)
        else:
            result = _ancestry(file, replica, -1 if iteration is None else iteration)
    if output is not None:
        tables = [_table(each) for each in result.histories]
        rows = ((number, *row) for number, (_, own) in enumerate(tables) for row in own)
        with replacing(Path(output)) as draft:
            write_csv(draft, ["path", *tables[0][0]], rows)
    return result


def _ancestry(run: RunFile, replica: int | None, iteration: int) -> Trace:
    if not run.iterations:
        raise InputError(f"{run.path} has no iterations yet. Continue it with `webng resume`.")
    iteration = whole("iteration", iteration, -run.iterations, run.iterations - 1) % run.iterations
    weights = run.read("weight", iteration)
    row = int(weights.argmax()) if replica is None else whole("replica", replica, 0, len(weights) - 1)
    description = f"The ancestry of replica {row} of iteration {iteration}."
    return Trace(description, ancestries(run, [(iteration, row)]), [])


def _arrivals(run: RunFile, backward: bool, count: int, seed: int) -> Trace:
    region = run.header.settings["source" if backward else "target"]
    if region is None:
        raise InputError("--backward is for a run of `webng rate` with --from. Leave it out.")
    ends = arrivals(run, backward, count, seed)
    if not ends:
        raise WebngError(f"No replica has arrived in '{region}' while measuring. Run longer with `webng resume`.")
    description = f"Paths that arrived in {region}, drawn by weight."
    return Trace(description, ancestries(run, ends, leg=True), _repeats(ends))


def _transitions(run: RunFile, subject: Subject, ends: tuple[int, int], count: int, seed: int) -> Trace:
    model = subject.markov
    source, target = (np.isin(np.arange(model._landscape.bins.count), model.core_bins(end)) for end in ends)
    first, second = (model.phenotypes[end].name for end in ends)
    drawn = transitions(run, source, target, count, seed)
    mend = f"`webng rate RUN --from {ends[0]} --to {ends[1]}` follows whole passages; trace that run."
    if not drawn:
        raise WebngError(f"No replica's own ancestry leads from '{first}' to '{second}'. {mend}")
    histories = ancestries(run, drawn, since=measured(run)[0], source=source)
    direct = sum(path.share for path in model.paths(*ends) if len(path.states) == 2)
    warnings = _repeats(drawn)
    if direct < 0.5:
        warnings.append(f"Most of this flux rests in other phenotypes, so these paths may be untypical. {mend}")
    return Trace(f"Paths from {first} to {second}, drawn by weight.", histories, warnings)


def _repeats(ends: list[tuple[int, int]]) -> list[str]:
    distinct = len(set(ends))
    return [f"Only {distinct} of the {len(ends)} paths differ, since heavy ones are drawn again."] * (
        distinct < len(ends)
    )
