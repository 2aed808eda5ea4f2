"""Figures of the probability over coordinates: the quasipotential, and how the ensemble spread."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from webng.analysis.diagnostics import too_short
from webng.analysis.measurement import measured
from webng.arrays import Floats, Integers
from webng.ensemble.records import PHASES
from webng.errors import WebngError
from webng.reporting.page import COLOURS
from webng.reporting.style import GREY, HALO, INK, SMALL, dot, framed, legend, plain
from webng.reporting.subject import MOST_VALUES, Subject
from webng.store.reader import RunFile

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_CELLS = 70
MOST_SLICES = 100
POTENTIAL = "Quasipotential, −ln p"


def edges_of(values: Floats, most: int = MOST_CELLS) -> Floats:
    """Even cells. For counts, each holds equally many of the possible values, so that no stripes appear."""
    low, high = float(values.min()), float(values.max())
    if (values != np.round(values)).any() and high > low:
        return np.linspace(low, high, most + 1)
    step = max(1, int(np.gcd.reduce((values - low).astype(np.int64))))
    width = step * np.ceil(((high - low) / step + 1) / most)
    return low - step / 2 + width * np.arange((high - low) // width + 2)


def _cells(values: Floats, edges: Floats) -> Integers:
    return np.clip((values - edges[0]) // (edges[1] - edges[0]), 0, len(edges) - 2).astype(np.int64)


def histogram(subject: Subject, columns: list[int], most: int = MOST_CELLS) -> tuple[Floats, list[Floats]]:
    """The probability of each cell, and the cells' edges along each coordinate."""
    sample = subject.sample
    edges = [edges_of(sample.coordinates[:, column], most) for column in columns]
    shape = [len(each) - 1 for each in edges]
    cells = [_cells(sample.coordinates[:, column], each) for column, each in zip(columns, edges, strict=True)]
    flat = np.bincount(np.ravel_multi_index(cells, shape), sample.weights, int(np.prod(shape)))
    return flat.reshape(shape), edges


def _potential(probabilities: Floats) -> Floats:
    return -np.log(np.where(probabilities > 0, probabilities, np.nan))


def _heat_map(ax: Axes, x: Floats, y: Floats, probabilities: Floats, colours: Any = "viridis_r") -> None:
    """The few deepest cells, which hold one light replica each, do not stretch the scale."""
    potential = _potential(probabilities).T
    deepest = np.nanquantile(potential, 0.95)
    mesh = ax.pcolormesh(x, y, potential, cmap=colours, vmax=deepest, rasterized=True)
    ax.figure.colorbar(mesh, ax=ax, label=POTENTIAL, extend="max", pad=0.02, aspect=28)


def backdrop(subject: Subject, ax: Axes, columns: list[int], pale: bool = False) -> Floats:
    """Draw the quasipotential on one or two coordinates, and return where each phenotype lies on it."""
    from matplotlib.ticker import MaxNLocator

    names = [plain(subject.header.coordinates[column]) for column in columns]
    probabilities, edges = histogram(subject, columns, MOST_CELLS * (3 - len(columns)))
    places = subject.means[:, columns] if subject.model else np.empty((0, len(columns)))
    for axis, each in zip((ax.xaxis, ax.yaxis), edges, strict=False):
        axis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10], integer=each[1] - each[0] >= 1))
    if len(columns) == 2:
        _heat_map(ax, edges[0], edges[1], probabilities, _pale() if pale else "viridis_r")
        framed(ax, *names)
        return places
    middles, potential = (edges[0][1:] + edges[0][:-1]) / 2, _potential(probabilities)
    ax.plot(middles, potential, color=GREY if pale else INK, linewidth=1.5, marker="o" * (len(middles) < 40), ms=3)
    framed(ax, names[0], POTENTIAL)
    seen = np.isfinite(potential)
    return np.column_stack([places[:, 0], np.interp(places[:, 0], middles[seen], potential[seen])])


def _pale() -> Any:
    from matplotlib.colors import LinearSegmentedColormap

    return LinearSegmentedColormap.from_list("pale", ["#6f7f8f", "#c5cdd5", "#f7f8fa"])


def mark_phenotypes(subject: Subject, ax: Axes, places: Floats) -> list[tuple[str, dict[str, Any]]]:
    """A dot at each phenotype's mean, and the entries of a legend for them."""
    colours = COLOURS[: len(places)]
    ax.scatter(places[:, 0], places[:, 1], s=75, color=list(colours), edgecolor="white", linewidth=1.3, zorder=5)
    phenotypes = subject.markov.phenotypes
    return [(plain(each.name), dot(colour)) for each, colour in zip(phenotypes, colours, strict=True)]


def landscape(subject: Subject, ax: Axes, columns: list[int], centres: bool = True) -> Axes:
    places = backdrop(subject, ax, columns)
    entries = mark_phenotypes(subject, ax, places) if len(places) > 1 else []
    points = subject.centres[:, columns]
    points = points[np.isfinite(points).all(axis=1)]
    if centres and len(points):
        style: dict[str, Any] = {"linestyle": "", "color": INK, "markeredgewidth": 0.5}
        if len(columns) == 2:
            style |= {"marker": "o", "markersize": 2.6, "markerfacecolor": "white"}
            ax.plot(*points.T, scalex=False, scaley=False, **style)
        else:
            style |= {"marker": "|", "markersize": 6}
            ax.plot(points[:, 0], np.full(len(points), 0.015), transform=ax.get_xaxis_transform(), **style)
            ax.margins(y=0.08)
        entries.append(("bin centres", style))
    if entries:
        legend(ax, entries)
    return ax


def evolution(subject: Subject, ax: Axes, column: int) -> Axes:
    """The weights as sampled, by iteration; for `reach`, by time in the last whole sweep."""
    plan = subject.plan
    with RunFile(subject.path) as run:
        start, stop = 0, run.iterations
        phases = run.summaries["phase"]
        steps = round((plan.by or 0) / plan.tau)
        first = measured(run)[0]
        if sweeps := steps and (stop - first) // steps:
            start, stop = first + (sweeps - 1) * steps, first + sweeps * steps
        if start == stop:
            raise WebngError(too_short(0))
        room = MOST_VALUES / run.summaries["segments"].max()
        stride = int(np.ceil((stop - start) / np.clip(room, 10, MOST_SLICES)))
        chosen = range(start, stop, stride)
        values = [run.read("coordinates", iteration)[:, column].copy() for iteration in chosen]
        weights = [run.read("weight", iteration) for iteration in chosen]
    edges = edges_of(np.concatenate(values))
    slices = [np.bincount(_cells(x, edges), w, len(edges) - 1) for x, w in zip(values, weights, strict=True)]
    times = np.append(chosen, stop) - start
    _heat_map(ax, times * (plan.tau if sweeps else 1), edges, np.array(slices))
    for phase in () if sweeps else np.unique(phases):
        span = np.flatnonzero(phases == phase)
        if span[0]:
            ax.axvline(span[0], color="white", linewidth=1, linestyle="--")
        if len(span) > 0.1 * len(phases):
            where: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "ha": "center", "va": "bottom"}
            ax.text(span.mean(), 1.01, PHASES[phase], fontsize=SMALL, bbox=HALO, **where)
    return framed(ax, "Time" if sweeps else "Iteration", plain(subject.header.coordinates[column]))
