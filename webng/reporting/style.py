"""What the figures have in common. Nothing here changes matplotlib's settings for anybody else."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from webng.analysis.uncertainty import Estimate
from webng.arrays import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SIZE, WIDE = (5.2, 3.9), (10.8, 3.9)
INK, GREY = "#1c1c1c", "#8a8a8a"
SMALL = 8
LONGEST_NAME = 60
HALO = {"boxstyle": "round,pad=0.18", "facecolor": "white", "edgecolor": "none", "alpha": 0.88}


def plain(name: str, width: int = LONGEST_NAME) -> str:
    """A name as a label: never mathtext, cut short if it is huge, and wrapped between the parts of a phenotype."""
    name = name if len(name) <= LONGEST_NAME else name[: LONGEST_NAME - 1] + "…"
    lines: list[str] = []
    for part in name.split(" / "):
        if lines and len(lines[-1]) + len(part) + 3 <= width:
            lines[-1] += f" / {part}"
        else:
            lines += textwrap.wrap(part, width)
    return "\n".join(lines).replace("$", r"\$")


def framed(ax: Axes, xlabel: str, ylabel: str) -> Axes:
    ax.set(xlabel=xlabel, ylabel=ylabel)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def legend(ax: Axes, entries: Sequence[tuple[str, dict[str, Any]]]) -> None:
    """Above the axes, where it hides nothing. Each entry is a label and the properties of a line."""
    from matplotlib.lines import Line2D

    labels = [f" {label}" if label.startswith("_") else label for label, _ in entries]
    columns = max(1, min(len(labels), 62 // (7 + max(map(len, labels)))))
    ax.legend(
        [Line2D([], [], **properties) for _, properties in entries],
        labels,
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=columns,
        frameon=False,
        fontsize=SMALL,
        handlelength=1.4,
        columnspacing=1.1,
        handletextpad=0.4,
        borderaxespad=0.1,
    )


def dot(colour: str) -> dict[str, Any]:
    return {"color": colour, "marker": "o", "linestyle": ""}


def bounds(estimates: Sequence[Estimate | None]) -> Floats:
    """Rows of values, lows and highs; NaN where nothing was observed."""
    return np.array([(e.value, e.low, e.high) if e else (np.nan,) * 3 for e in estimates]).reshape(-1, 3).T


def band(ax: Axes, x: Any, estimates: Sequence[Estimate | None], colour: str, marker: str = "o") -> None:
    value, low, high = bounds(estimates)
    ax.fill_between(x, low, high, color=colour, alpha=0.2, linewidth=0)
    ax.plot(x, value, color=colour, marker=marker, markersize=3.5, linewidth=1.3)


def log_axis(ax: Axes, estimates: Sequence[Estimate | None]) -> None:
    """A logarithmic y axis around the values, which an enormous interval may leave."""
    from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

    value, low, high = bounds([each for each in estimates if each and each.value > 0])
    if not len(value):
        ax.text(0.5, 0.5, "Not observed", ha="center", transform=ax.transAxes)
        ax.set_yticks([])
        return
    least, most = max(low.min(), value.min() / 5) / 1.2, min(high.max(), value.max() * 5) * 1.2
    ax.set(yscale="log", ylim=(least, most))
    if most / least < 100:
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if most / least > 8 else (1, 1.5, 2, 3, 4, 5, 7)))
        ax.yaxis.set_major_formatter(StrMethodFormatter("{x:,g}"))
        ax.yaxis.set_minor_formatter(NullFormatter())


def arrow(ax: Axes, start: Any, end: Any, width: float, colour: str, gaps: tuple[float, float], bend: float) -> None:
    """`gaps` are left free at the two ends, in points."""
    from matplotlib.patches import FancyArrowPatch

    head = 5 + 1.6 * width
    shape = f"simple,tail_width={width},head_width={head},head_length={head}"
    ax.add_artist(
        FancyArrowPatch(
            tuple(start),
            tuple(end),
            arrowstyle=shape,
            connectionstyle=f"arc3,rad={bend}",
            shrinkA=gaps[0],
            shrinkB=gaps[1],
            facecolor=colour,
            edgecolor="white",
            linewidth=0.4,
            zorder=4,
        )
    )
