"""A scan's table and its page."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import astuple
from functools import partial
from html import escape
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np

from webng.reporting import page, scan_figures
from webng.reporting.gallery import Entry, drawn
from webng.reporting.tables import write_csv
from webng.scanning.results import MFPT, PROBABILITY, TIMESCALE, ScanPoint, ScanResult

MOST_OBSERVABLES = 4
MOST_SERIES = 6
MOST_MAPS = 12


def write_table(scan: ScanResult, path: Path) -> None:
    """A row for each point. A cell is empty where there is no such answer."""
    columns = scan.columns()
    means = [(name, observable) for name in scan.phenotypes for observable in scan.observables]
    header = [*scan.grid.names, *(name + end for name in columns for end in ("", "_low", "_high"))]
    header += [*(f"mean {observable} in {name}" for name, observable in means), "converged", "file", "error"]
    rows = []
    for number, point in enumerate(scan.points):
        estimates = (column[number] for column in columns.values())
        row: list[Any] = [*point.place, *(x for each in estimates for x in (astuple(each) if each else [None] * 3))]
        row += [point.mean_of(*pair) for pair in means]
        rows.append([*row, point.converged, point.path and point.path.name, point.error])
    write_csv(path, header, rows)


def make_page(scan: ScanResult, name: str, regions: tuple[str | None, str | None, float | None], command: str) -> str:
    """`regions` are the source, the target and the deadline."""
    intervals = "" if scan.exact else " Bands and brackets hold 95% intervals."
    opening = [page.notice(f"{scan.status()}{intervals} Times are in the model's unit.", scan.converged)]
    opening += [page.notice(f"Warning: {warning}") for warning in scan.warnings]
    header, rows = scan.table()
    linked = [[*row[:-1], _link(point, row[-1])] for point, row in zip(scan.points, rows, strict=True)]
    sections = {"Points": [page.table("The answers at each point", header, linked)]}
    closing = [page.Markup(f"<h2>To reproduce this scan</h2><pre>{escape(command)}</pre>")]
    pictures = [drawn(entry, None) for entry in _entries(scan, *regions)]
    return page.document(f"{name}: webng scan of {' and '.join(scan.grid.names)}", opening, pictures, sections, closing)


def _link(point: ScanPoint, text: str) -> str:
    own = point.path and point.path.with_suffix(".html")
    return page.Markup(f'<a href="{quote(own.name)}">{text}</a>') if own and own.exists() else text


def _entries(scan: ScanResult, source: str | None, target: str | None, by: float | None) -> Iterator[Entry]:
    columns, is_grid = scan.columns(), len(scan.grid.names) > 1
    marks = "" if scan.converged else " Open marks have not converged, and a cross is a point that failed."
    if scan.phenotypes and is_grid:
        yield Entry("Phenotypes", "counts", partial(scan_figures.count_map, scan), "The number of phenotypes.")
    for observable in [] if is_grid else _telling(scan):
        caption = (
            f"The mean of {observable} in each phenotype. A mark's area shows its probability. A phenotype appears "
            f"or vanishes within each grey strip.{marks}"
        )
        yield Entry("Answers", observable, partial(scan_figures.bifurcations, scan, observable), caption)
    groups = list(_groups(scan, source, target, by))
    for quantity, caption, labels in groups:
        series = {label: columns[key] for key, label in labels.items() if key in columns}
        if series and not is_grid:
            yield Entry("Answers", quantity, partial(scan_figures.curves, scan, series, quantity), caption + marks)
    maps = [(quantity, key, label) for quantity, _, labels in groups for key, label in labels.items() if key in columns]
    for quantity, key, label in maps[: MOST_MAPS * is_grid]:
        title = f"{quantity}: {label}."
        yield Entry("Answers", key, partial(scan_figures.heat_map, scan, columns[key], quantity), title + marks)
        yield Entry("Answers", key, partial(scan_figures.slices, scan, columns[key], quantity), title + marks)


def _groups(
    scan: ScanResult, source: str | None, target: str | None, by: float | None
) -> Iterator[tuple[str, str, dict[str, str]]]:
    """The answers that share a figure: what they are, a caption, and each column's label."""
    if by is not None:
        yield "Probability", f"The probability of reaching {target} by {by:g}.", {"probability": f"{target} by {by:g}"}
    elif target is not None:
        ways = {"forward": f"{source or 'initial state'} → {target}", "backward": f"{target} → {source}"}
        yield "MFPT", "Mean first passage times.", {f"mfpt_{way}": label for way, label in ways.items()}
        caption = "The mean time from last leaving one region to entering the other."
        yield "Duration of the switch", caption, {f"duration_{way}": label for way, label in ways.items()}
    else:
        names = scan.phenotypes
        yield "Probability", "The probability of each phenotype.", {PROBABILITY.format(name): name for name in names}
        timescales = [TIMESCALE.format(number + 1) for number in range(MOST_SERIES)]
        yield "Timescale", "The slowest timescales.", dict(zip(timescales, timescales, strict=True))
        pairs = {MFPT.format(one, other): f"{one} → {other}" for one in names for other in names if one != other}
        if len(pairs) <= MOST_SERIES:
            yield "MFPT", "Mean first passage times between the phenotypes.", pairs


def _telling(scan: ScanResult) -> list[str]:
    """The observables whose means differ most."""

    def spread(observable: str) -> float:
        means = [point.mean_of(name, observable) for point in scan.points for name in scan.phenotypes]
        return float(np.ptp(np.sqrt(np.abs([mean for mean in means if mean is not None]))))

    chosen = sorted(scan.observables, key=spread, reverse=True)[:MOST_OBSERVABLES]
    return [observable for observable in scan.observables if observable in chosen]
