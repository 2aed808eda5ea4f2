"""The figures of a scan: answers against one parameter, or over a grid of two."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import cycle, pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from webng.analysis.uncertainty import Estimate
from webng.arrays import Floats
from webng.reporting.page import COLOURS
from webng.reporting.style import GREY, INK, band, bounds, dot, framed, legend, log_axis, plain
from webng.scanning.results import PROBABILITY, ScanResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Column = Sequence[Estimate | None]

MOST_SLICES = 8
MOST_TICKS = 7


def curves(scan: ScanResult, series: Mapping[str, Column], quantity: str, ax: Axes) -> None:
    colours = dict(zip(series, cycle(COLOURS)))
    for label, column in series.items():
        _curve(ax, scan, _ascending(scan), column, colours[label])
    _answer_axis(ax, [each for column in series.values() for each in column])
    _parameter_axis(ax, scan, quantity)
    legend(ax, [(plain(label), dot(colour)) for label, colour in colours.items()])


def slices(scan: ScanResult, column: Column, quantity: str, ax: Axes) -> None:
    """A grid's answer against its first parameter, at several values of the second."""
    from matplotlib import colormaps

    values = _values(scan, 1)
    shown = values[np.unique(np.linspace(0, len(values) - 1, MOST_SLICES).round().astype(int))]
    colours = colormaps["viridis"](np.linspace(0, 0.85, len(shown)))
    for value, colour in zip(shown, colours, strict=True):
        _curve(ax, scan, [n for n in _ascending(scan) if scan.points[n].place[1] == value], column, colour)
    _answer_axis(ax, column)
    _parameter_axis(ax, scan, quantity)
    legend(ax, [(plain(f"{scan.grid.names[1]} = {v:.4g}"), dot(c)) for v, c in zip(shown, colours, strict=True)])


def bifurcations(scan: ScanResult, observable: str, ax: Axes) -> None:
    """Each phenotype's mean count, and the stretches in which the set of phenotypes changes."""
    points = [scan.points[n] for n in _ascending(scan) if scan.points[n].answers.get("phenotypes")]
    x, colours = [point.place[0] for point in points], dict(zip(scan.phenotypes, cycle(COLOURS)))
    for name, colour in colours.items():
        means = np.array([point.mean_of(name, observable) for point in points], float)
        chances = bounds([point.estimates().get(PROBABILITY.format(name)) for point in points])[0]
        faces = [colour if point.converged else "white" for point in points]
        ax.plot(x, means, color=colour, linewidth=1.3)
        ax.scatter(x, means, 8 + 60 * np.nan_to_num(chances), facecolors=faces, edgecolors=colour, zorder=3)
    for pair in pairwise(points):
        before, after = ({each["name"] for each in point.answers["phenotypes"]} for point in pair)
        if before != after:
            ax.axvspan(pair[0].place[0], pair[1].place[0], color=GREY, alpha=0.2, linewidth=0)
    _parameter_axis(ax, scan, plain(f"Mean {observable}"))
    legend(ax, [(plain(name), dot(colour)) for name, colour in colours.items()])


def heat_map(scan: ScanResult, column: Column, quantity: str, ax: Axes) -> None:
    from matplotlib.colors import LogNorm

    values = np.where(bounds(column)[0] > 0, bounds(column)[0], np.nan)
    _map(ax, scan, values, {"label": quantity}, norm=LogNorm() if np.isfinite(values).any() else None)


def count_map(scan: ScanResult, ax: Axes) -> None:
    from matplotlib import colormaps

    counts = np.array([len(point.answers.get("phenotypes", ())) or np.nan for point in scan.points])
    most = int(np.nanmax(counts))
    shades = colormaps["cividis"].resampled(most)
    _map(ax, scan, counts, {"label": "Phenotypes", "ticks": range(1, most + 1)}, cmap=shades, vmin=0.5, vmax=most + 0.5)


def _map(ax: Axes, scan: ScanResult, values: Floats, bar: dict[str, Any], **colouring: Any) -> None:
    """A cell for each point, which is blank where there is no value."""
    axes = _values(scan, 0), _values(scan, 1)
    x, y = (np.searchsorted(axis, [point.place[n] for point in scan.points]) for n, axis in enumerate(axes))
    cells = np.full((len(axes[1]), len(axes[0])), np.nan)
    cells[y, x] = values
    ax.figure.colorbar(ax.pcolormesh(*(np.arange(len(a) + 1) - 0.5 for a in axes), cells, **colouring), ax=ax, **bar)
    for across, up, point in zip(x, y, scan.points, strict=True):
        if not point.converged:
            ax.plot(across, up, "x" if point.error else "o", color=INK, markerfacecolor="white")
    for side, axis in zip((ax.xaxis, ax.yaxis), axes, strict=True):
        ticks = range(0, len(axis), -(-len(axis) // MOST_TICKS))
        side.set_ticks(ticks, [f"{axis[tick]:.4g}" for tick in ticks])
    framed(ax, plain(scan.grid.names[0]), plain(scan.grid.names[1]))


def _curve(ax: Axes, scan: ScanResult, numbers: list[int], column: Column, colour: Any) -> None:
    x, estimates = np.array([scan.points[n].place[0] for n in numbers]), [column[n] for n in numbers]
    estimates = [each if each and each.value > 0 else None for each in estimates]
    band(ax, x, estimates, colour)
    value, low, high = bounds(estimates)
    ax.vlines(x, low, high, color=colour, linewidth=0.8)
    unsure = [not scan.points[n].converged for n in numbers]
    ax.plot(x[unsure], value[unsure], "o", color=colour, markerfacecolor="white", markersize=5)


def _answer_axis(ax: Axes, column: Column) -> None:
    """With room for the marks, however many decades they span."""
    log_axis(ax, column)
    if ax.get_yscale() == "log":
        least, most = ax.get_ylim()
        margin = most**0.03 / least**0.03
        ax.set_ylim(least / margin, most * margin)


def _parameter_axis(ax: Axes, scan: ScanResult, ylabel: str) -> None:
    """Logarithmic, if that spaces the values more evenly over a wide range."""
    values = _values(scan, 0)
    if len(values) > 2 and 0 < 8 * values[0] < values[-1]:
        linear, ratios = np.diff(values), np.diff(np.log(values))
        if ratios.std() / ratios.mean() < linear.std() / linear.mean():
            ax.set_xscale("log")
    ax.dataLim.update_from_data_x(values, ignore=False)
    ax.autoscale_view(scaley=False)
    failed = [point.place[0] for point in scan.points if point.error]
    ax.plot(failed, [0] * len(failed), "x", color=INK, transform=ax.get_xaxis_transform(), clip_on=False)
    framed(ax, plain(scan.grid.names[0]), ylabel)


def _values(scan: ScanResult, axis: int) -> Floats:
    return np.unique([point.place[axis] for point in scan.points])


def _ascending(scan: ScanResult) -> list[int]:
    return sorted(range(len(scan.points)), key=lambda number: scan.points[number].place)
