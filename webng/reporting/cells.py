"""Figures of expression: by phenotype, and in a synthetic population of cells."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from webng.arrays import Floats, Integers
from webng.ensemble.bins.space import signed_root
from webng.errors import InputError
from webng.reporting.page import COLOURS
from webng.reporting.style import SMALL, dot, framed, legend, plain
from webng.reporting.subject import Subject

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_BOXES = 24
MOST_OBSERVABLES = 60
MOST_NUMBERED = 12


def _phenotypes_of_sample(subject: Subject) -> Integers:
    model = subject.markov
    return model._landscape.bins.spread(model.assignments)[subject.sample.bins]


def expression(subject: Subject, ax: Axes, columns: list[int] | None) -> Axes:
    """Boxes while there is room for them, and otherwise a heat map of the means."""
    if columns is None:
        spread = np.ptp(signed_root(subject.means), axis=0)[: len(subject.header.observables) or None]
        columns = sorted(np.argsort(-spread, kind="stable")[:MOST_OBSERVABLES].tolist())
    few = len(columns) * len(subject.markov.phenotypes) <= MOST_BOXES
    (_boxes if few else _heat_map)(subject, ax, columns)
    names = [plain(subject.header.coordinates[column]) for column in columns]
    if sum(map(len, names)) + 2 * len(names) > 45:
        ax.set_xticks(range(len(names)), names, rotation=60, ha="right", rotation_mode="anchor")
        ax.tick_params(axis="x", labelsize=SMALL)
    else:
        ax.set_xticks(range(len(names)), names)
    return ax


def _boxes(subject: Subject, ax: Axes, columns: list[int]) -> None:
    phenotypes, sample, labels = subject.markov.phenotypes, subject.sample, _phenotypes_of_sample(subject)
    width = 0.7 / len(phenotypes)
    for index, colour in enumerate(COLOURS[: len(phenotypes)]):
        own = labels == index
        if not own.any():
            continue
        low, lower, upper, high = np.quantile(
            sample.coordinates[own][:, columns],
            [0.025, 0.25, 0.75, 0.975],
            axis=0,
            weights=sample.weights[own],
            method="inverted_cdf",
        )
        x = np.arange(len(columns)) + width * (index - (len(phenotypes) - 1) / 2)
        ax.vlines(x, low, high, color=colour, linewidth=1.2)
        ax.bar(x, upper - lower, min(0.8 * width, 0.12 * len(columns)), bottom=lower, color=colour)
        ax.plot(x, subject.means[index, columns], "o", color="white", mec=colour, markersize=4.5)
    ax.use_sticky_edges = False
    ax.set_xlim(-0.5, len(columns) - 0.5)
    legend(ax, [(plain(each.name), dot(c)) for each, c in zip(phenotypes, COLOURS, strict=False)])
    framed(ax, "", "Count")


def _heat_map(subject: Subject, ax: Axes, columns: list[int]) -> None:
    means = subject.means[:, columns]
    scaled = np.abs(means) / np.maximum(np.abs(means).max(axis=0), 1e-300)
    image = ax.imshow(scaled, cmap="Blues", vmin=0, vmax=1, aspect="auto", interpolation="none")
    ax.figure.colorbar(image, ax=ax, label="Mean count, relative to the highest", pad=0.02, aspect=28)
    ax.set_yticks(range(len(means)), [plain(each.name, 24) for each in subject.markov.phenotypes], fontsize=SMALL)
    for (row, column), mean in np.ndenumerate(means) if len(columns) <= MOST_NUMBERED else ():
        colour = "white" if scaled[row, column] > 0.6 else "black"
        text = f"{mean:.0f}" if abs(mean) >= 10 else f"{mean:.1f}"
        ax.text(column, row, text, ha="center", va="center", color=colour, fontsize=SMALL - 1)


def draw_cells(subject: Subject, count: int, by: str, seed: int) -> tuple[Floats, Integers]:
    """The coordinates and phenotypes of cells drawn by weight, or by log weight, which shows rare states too.

    By log weight, a bin is drawn in proportion to 1 + ln(its probability / the least), and a cell in it by weight.
    """
    if by not in ("weight", "log weight"):
        raise InputError(f"Cells are drawn by 'weight' or by 'log weight', not by {by!r}.")
    sample, labels = subject.sample, _phenotypes_of_sample(subject)
    chances = sample.weights
    if by == "log weight":
        held = np.bincount(sample.bins, sample.weights)[sample.bins]
        chances = chances / held * (1 + np.log(held / held.min()))
    rows = np.random.default_rng(seed).choice(len(chances), count, p=chances / chances.sum())
    return sample.coordinates[rows], labels[rows]


def population(subject: Subject, ax: Axes, count: int, by: str, seed: int) -> Axes:
    """t-SNE of the square roots of the observables, each blurred by half a count so that equal cells part."""
    from sklearn.manifold import TSNE
    from threadpoolctl import threadpool_limits

    cells, labels = draw_cells(subject, count, by, seed)
    cells = cells[:, : len(subject.header.observables) or None]
    points = signed_root(cells + np.random.default_rng(seed).uniform(0, 1, cells.shape))
    embedding = TSNE(
        perplexity=min(max(30, count / 30), count / 4),
        init="pca" if points.shape[1] > 1 else "random",
        max_iter=400 if count < 1000 else 600,
        angle=0.7,
        random_state=seed,
    )
    with threadpool_limits(1):
        places = embedding.fit_transform(points)
    size = np.clip(8000 / count, 3, 16)
    ax.scatter(
        places[:, 0],
        places[:, 1],
        s=size,
        c=np.array(COLOURS)[labels],
        linewidth=0,
        alpha=0.85,
        rasterized=count > 1000,
    )
    phenotypes = subject.markov.phenotypes
    legend(ax, [(plain(each.name), dot(c)) for each, c in zip(phenotypes, COLOURS, strict=False)])
    ax.set(xticks=[], yticks=[])
    return framed(ax, "t-SNE 1", "t-SNE 2")
