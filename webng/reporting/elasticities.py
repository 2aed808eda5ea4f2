"""The figure of an answer's elasticities."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from webng.analysis.sensitivities import Sensitivity, ranked
from webng.reporting.style import GREY, INK, bounds, dot, framed, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_DRAWN = 15


def elasticities(sensitivities: list[Sensitivity], ax: Axes) -> Axes:
    """Of one answer, the largest on top."""
    drawn = ranked(sensitivities)[:MOST_DRAWN][::-1]
    value, low, high = bounds([each.elasticity for each in drawn])
    ax.axvline(0, color=GREY, linewidth=0.8)
    ax.errorbar(value, np.arange(len(drawn)), xerr=[value - low, high - value], capsize=3, **dot(INK))
    ax.set_yticks(range(len(drawn)), [plain(each.parameter) for each in drawn])
    ax.set_ylim(-0.6, len(drawn) - 0.4)
    return framed(ax, "d ln(answer) / d ln(parameter)", "Parameter")
