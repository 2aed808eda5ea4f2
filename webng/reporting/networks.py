"""Figures of what leads where: the graph of the bins, the network of phenotypes, and transition paths."""

from __future__ import annotations

from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from webng.analysis.markov.model import MarkovModel
from webng.arrays import Floats
from webng.reporting.landscapes import backdrop, mark_phenotypes
from webng.reporting.page import COLOURS
from webng.reporting.style import GREY, HALO, INK, SMALL, arrow, dot, legend, plain
from webng.reporting.subject import Subject

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LINKS_PER_BIN = 4
LEAST_SHARE = 0.01
"""Of a phenotype's exits or of a transition's flux, for an arrow to be drawn."""
MOST_LABELLED = 8
PATH_COLOURS = (INK, "#b2182b", "#6a3d9a", "#8c6d1f", "#1b7837")


def farthest_pair(subject: Subject) -> tuple[int, int]:
    """The transition to show unasked: between the likeliest two phenotypes, with a preference for distant ones."""
    model = subject.markov
    probabilities = np.array([each.probability.value for each in model.phenotypes])
    roots = np.sqrt(np.abs(subject.means))
    scores = ((roots[:, None] - roots) ** 2 + 1e-12).sum(axis=2) * np.outer(probabilities, probabilities)
    start, end = np.unravel_index(np.triu(scores, 1).argmax(), scores.shape)
    return int(start), int(end)


def bin_layout(matrix: Floats) -> tuple[Floats, list[tuple[int, int]]]:
    """Force-directed places for the bins, and the links that pull: each bin's likeliest, and enough to join all."""
    import networkx as nx

    strength = np.maximum(matrix, matrix.T) * (1 - np.eye(len(matrix)))
    graph = nx.maximum_spanning_tree(nx.from_numpy_array(strength))
    for start, ends in enumerate(np.argsort(-strength, axis=1)[:, :LINKS_PER_BIN].tolist()):
        graph.add_edges_from((start, end) for end in ends if strength[start, end])
    distances = nx.floyd_warshall_numpy(graph, weight=None) ** 2
    centred = distances - distances.mean(axis=0) - distances.mean(axis=1)[:, None] + distances.mean()
    guess = np.linalg.eigh(centred)[1][:, :2] + np.random.default_rng(0).normal(0, 1e-3, (len(matrix), 2))
    places = nx.spring_layout(graph, pos=dict(enumerate(guess)), weight=None, iterations=60, seed=0)
    points = np.array([places[node] for node in range(len(matrix))])
    return points @ np.linalg.svd(points, full_matrices=False)[2].T, list(graph.edges)


def bin_graph(subject: Subject, ax: Axes) -> Axes:
    from matplotlib.collections import LineCollection

    model = subject.markov
    places, links = bin_layout(model.transition_matrix)
    ax.add_collection(LineCollection(list(places[np.array(links)]), colors=GREY, linewidths=0.4, alpha=0.7))
    logs = np.log(np.maximum(model.stationary_distribution, 1e-300))
    sizes = (6 + 70 * ((logs - logs.min()) / max(np.ptp(logs), 1)) ** 3) * min(1, 150 / len(logs))
    colours = np.array(COLOURS)[model.assignments]
    ax.scatter(places[:, 0], places[:, 1], s=sizes, c=colours, edgecolor="white", linewidth=0.4, zorder=3)
    legend(ax, [(plain(each.name), dot(c)) for each, c in zip(model.phenotypes, COLOURS, strict=False)])
    ax.set_axis_off()
    return ax


def _ring(model: MarkovModel) -> Floats:
    """Places on a circle, with each phenotype followed by the one that it exchanges most with."""
    flux = np.array([each.probability.value for each in model.phenotypes])[:, None] * model.rates
    order, count = [0], len(flux)
    while len(order) < count:
        order.append(max(set(range(count)) - set(order), key=(flux + flux.T)[order[-1]].__getitem__))
    angles = np.pi + np.pi / count * (count > 2) - 2 * np.pi * np.argsort(order) / count
    return np.column_stack([np.cos(angles), np.sin(angles)])


def _label(ax: Axes, start: Floats, end: Floats, bend: float, text: str) -> None:
    """On the middle of an arrow; off it, where arrows through the centre would cross."""
    along, (x, y) = (0.5 if np.abs(start + end).max() > 1e-6 or start[1] * end[1] > -1e-9 else 0.3), end - start
    place = start + along * (end - start) + 2 * along * (1 - along) * bend * np.array([y, -x])
    ax.text(place[0], place[1], text, ha="center", va="center", fontsize=SMALL, bbox=HALO, zorder=6)


def phenotype_network(subject: Subject, ax: Axes) -> Axes:
    model = subject.markov
    places, rates = _ring(model), model.rates
    probabilities = np.array([each.probability.value for each in model.phenotypes])
    radii = (5 + 16 * np.sqrt(probabilities / probabilities.max())) * min(1, 2.3 / np.sqrt(len(places)))
    ax.scatter(
        places[:, 0], places[:, 1], s=(2 * radii) ** 2, color=list(COLOURS[: len(places)]), zorder=5, clip_on=False
    )
    for each, place, radius in zip(model.phenotypes, places, radii, strict=True):
        x, y = np.round(place, 6) if len(places) > 2 else (0, 1)
        ha, va = ("right", "center", "left")[int(np.sign(x)) + 1], "center" if x else ("top", "bottom")[int(y > 0)]
        text = f"{plain(each.name, 18 if len(places) < 7 else 30)}\np = {each.probability.value:.3g}"
        offset = (radius + 4) * x / np.hypot(x, y * (not x)), (radius + 4) * y * (not x)
        ax.annotate(text, place, offset, textcoords="offset points", ha=ha, va=va, fontsize=SMALL + 1)
    wanted = rates > LEAST_SHARE * rates.sum(axis=1, keepdims=True)
    ends = farthest_pair(subject)
    for route, _ in _main_paths(model, ends)[:1] + _main_paths(model, ends[::-1])[:1]:
        wanted[route[:-1], route[1:]] = True
    drawn = np.argwhere(wanted)
    logs = np.log(rates[tuple(drawn.T)])
    for (start, end), log in zip(drawn, logs, strict=True):
        width = 1.2 + 2.8 * (log - logs.min()) / max(np.ptp(logs), 1)
        arrow(ax, places[start], places[end], width, COLOURS[start], (radii[start] + 2, radii[end] + 2), 0.22)
        if len(drawn) <= MOST_LABELLED:
            _label(ax, places[start], places[end], 0.22, f"{rates[start, end]:.1e}".replace("e-0", "e-"))
    ax.set(xlim=(-1.65, 1.65), ylim=(-1.2, 1.2), aspect="equal")
    ax.set_axis_off()
    return ax


def _main_paths(model: MarkovModel, ends: tuple[int, int]) -> list[tuple[list[int], float]]:
    names = [each.name for each in model.phenotypes]
    paths = model.paths(*ends)[: len(PATH_COLOURS)]
    return [([names.index(name) for name in p.states], p.share) for p in paths if p.share >= LEAST_SHARE]


def paths(subject: Subject, ax: Axes, ends: tuple[int, int]) -> Axes:
    """A row for each path, there and back, with its phenotypes as dots along a bar as long as its share."""
    model = subject.markov
    there, back = _main_paths(model, ends), _main_paths(model, ends[::-1])
    rows = [*range(len(there)), *np.arange(len(back)) + len(there) + 0.6]
    longest = max(len(route) for route, _ in there + back)
    step = min(14, 60 / longest)
    for row, (route, share) in zip(rows, there + back, strict=True):
        xs = -8 - step * np.arange(len(route))[::-1]
        ax.scatter(xs, np.full(len(xs), row), s=70, color=[COLOURS[state] for state in route], zorder=5)
        for one, other in pairwise(xs):
            arrow(ax, (one, row), (other, row), 0.9, INK, (5, 5), 0)
        ax.barh(row, 100 * share, 0.55, color=GREY)
        ax.text(100 * share + 1.5, row, f"{share:.1%}", va="center", fontsize=SMALL + 1)
    ax.axhline(len(there) - 0.2, color=GREY, linewidth=0.5)
    ax.set(xlim=(-6 - step * longest, 116), ylim=(rows[-1] + 0.8, -0.8), xticks=range(0, 101, 25))
    ax.set_yticks([(len(there) - 1) / 2, np.mean(rows[len(there) :])], ["There", "Back"], rotation=90, va="center")
    ax.tick_params(axis="y", length=0)
    ax.set_xlabel("Share of the net flux (%)")
    ax.spines[["top", "right", "left"]].set_visible(False)
    ax.spines["bottom"].set_bounds(0, 100)
    legend(ax, [(plain(each.name), dot(c)) for each, c in zip(model.phenotypes, COLOURS, strict=False)])
    return ax


def projected_paths(subject: Subject, ax: Axes, ends: tuple[int, int], columns: list[int]) -> Axes:
    places = backdrop(subject, ax, columns, pale=True)
    entries = mark_phenotypes(subject, ax, places)
    found = _main_paths(subject.markov, ends)
    used: dict[tuple[int, int], int] = {}
    for (route, share), colour in zip(found, PATH_COLOURS, strict=False):
        for step in pairwise(route):
            used[step] = used.get(step, -1) + 1
            bend = -0.15 * (used[step] + (len(columns) == 1))
            if not np.allclose(places[step[0]], places[step[1]], rtol=0.02):
                arrow(ax, places[step[0]], places[step[1]], 1 + 5 * share, colour, (7, 7), bend)
        line: dict[str, Any] = {"color": colour, "linewidth": 1 + 3 * share}
        entries.append((f"{share:.1%} of the flux", line))
    legend(ax, entries)
    return ax
