"""Figures of timescales, of convergence, and of the comparison with conventional simulation."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from webng.analysis.measurement import Series
from webng.analysis.passage.rates import rate_history
from webng.analysis.passage.reach import reach_history
from webng.analysis.passage.results import RateResult, ReachResult
from webng.analysis.tracing import Ancestry
from webng.analysis.uncertainty import Estimate
from webng.analysis.validation.comparisons import CHAPMAN_KOLMOGOROV, PATHS, Validation
from webng.arrays import Floats
from webng.reporting.page import COLOURS
from webng.reporting.style import GREY, INK, SMALL, band, bounds, dot, framed, legend, log_axis, plain
from webng.reporting.subject import Subject

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _shades(count: int) -> list[Any]:
    """For processes, which are not phenotypes and do not take their colours."""
    from matplotlib import colormaps

    return list(colormaps["plasma"](np.linspace(0.02, 0.75, count)))


def _arms(estimates: list[Estimate]) -> tuple[Floats, Floats]:
    value, low, high = bounds(estimates)
    return value, np.maximum([value - low, high - value], 0)


def spectrum(subject: Subject, ax: Axes) -> Axes:
    model = subject.markov
    slow, all_modes = len(model.timescales), model._landscape.spectrum
    fast = [Estimate.exact(each) for each in all_modes[slow:] if 0 < each < np.inf]
    value, arms = _arms(model.timescales)
    ax.errorbar(1 + np.arange(slow), value, arms, capsize=3, **dot(INK))
    hollow: dict[str, Any] = dot(GREY) | {"markerfacecolor": "white"}
    ax.plot(1 + slow + np.arange(len(fast)), bounds(fast)[0], **hollow)
    tau: dict[str, Any] = {"color": GREY, "linestyle": ":"}
    ax.axhline(model.tau, **tau)
    log_axis(ax, [*model.timescales, *fast, Estimate.exact(model.tau)])
    ax.set_ylim(0.7 * ax.get_ylim()[0], 1.4 * ax.get_ylim()[1])
    ax.set_xticks(range(1, slow + len(fast) + 1))
    legend(ax, [("reported", dot(INK)), ("faster modes of the bin matrix", hollow), ("tau", tau)])
    return framed(ax, "Process", "Timescale")


def _series(ax: Axes, x: Any, series: Series, final: list[Estimate | None], names: list[str]) -> None:
    """A band for each estimate, and a dashed line at its reported value."""
    shades = _shades(len(final))
    for index, (estimate, shade) in enumerate(zip(final, shades, strict=True)):
        band(ax, x, [row[index] for _, row in series], shade)
        if estimate:
            ax.axhline(estimate.value, color=shade, linestyle="--", linewidth=0.8)
    log_axis(ax, [*final, *(each for _, row in series for each in row[: len(final)])])
    ax.set_xlim(left=0)
    entries = [(name, {"color": shade}) for name, shade in zip(names, shades, strict=True)]
    legend(ax, [*entries, ("reported", {"color": GREY, "linestyle": "--", "linewidth": 0.8})])


def _processes(subject: Subject) -> tuple[list[Estimate | None], list[str]]:
    timescales = subject.markov.timescales
    return list(timescales), [f"process {number + 1}" for number in range(len(timescales))]


def timescales(subject: Subject, ax: Axes) -> Axes:
    series = subject.markov.implied_timescales()
    _series(ax, [lag * subject.markov.tau for lag, _ in series], series, *_processes(subject))
    return framed(ax, "Lag", "Implied timescale")


def history(subject: Subject) -> tuple[Series, list[Estimate | None], list[str], str]:
    """The estimates from ever more iterations, their reported values, their names, and what they are."""
    if subject.passage is None:
        return subject.markov._history(), *_processes(subject), "Timescale"
    final = [estimate for _, estimate in subject.passage._answers().values()]
    if subject.header.mode == "reach":
        return reach_history(subject.measurement), final, ["probability"], "Probability of arrival"
    return rate_history(subject.measurement), final, ["forward", "backward"][: len(final)], "Mean first passage time"


def convergence(subject: Subject, ax: Axes) -> Axes:
    series, final, names, quantity = history(subject)
    _series(ax, [iterations for iterations, _ in series], series, final, names)
    return framed(ax, "Measuring iterations", quantity)


def durations(result: RateResult, ax: Axes) -> Axes:
    means, entries = (result.duration_forward, result.duration_backward), []
    for label, (mean, shade) in enumerate(zip(means, _shades(2), strict=True)):
        if mean and result._durations:
            edges, shares = result._durations.histogram(label, mean.value)
            ax.stairs(shares / np.diff(edges), edges, color=shade, fill=True, alpha=0.45)
            ax.axvline(mean.value, color=shade, linestyle="--", linewidth=0.8)
            entries.append((("forward", "backward")[label], {"color": shade}))
    ax.set_xlim(left=0)
    ax.yaxis.set_major_formatter("{x:g}")  # a common factor would stand where the legend does
    legend(ax, [*entries, ("mean", {"color": GREY, "linestyle": "--", "linewidth": 0.8})])
    return framed(ax, "Duration of the switch", "Probability density")


def arrival_curve(result: ReachResult, ax: Axes) -> Axes:
    estimates = [point.probability for point in result.curve]
    band(ax, [point.time for point in result.curve], estimates, INK)
    log_axis(ax, estimates)
    ax.set_xlim(0, result.by)
    return framed(ax, "Time", "Probability of having arrived")


def histories(ax: Axes, paths: list[Ancestry], name: str) -> Axes:
    for path, shade in zip(paths, _shades(len(paths)), strict=True):
        values = path.coordinates[name]
        ax.plot(path.times, values, color=shade, linewidth=1, marker="o", markersize=4, markevery=[-1])
    ax.set_xlim(left=0)
    return framed(ax, "Time", plain(name))


def chapman_kolmogorov(subject: Subject, ax: Axes, validation: Validation, source: int) -> Axes:
    model = subject.markov
    check = [each for each in validation.checks if each.test == CHAPMAN_KOLMOGOROV][source]
    times = np.linspace(0, max((each.time or 0 for each in check.comparisons), default=model.tau), 40)
    curves = np.array([model.coarse_matrix(time)[source] for time in times])
    entries = []
    for phenotype, curve, colour in zip(model.phenotypes, curves.T, COLOURS, strict=False):
        own = [each for each in check.comparisons if each.outcome == phenotype.name]
        at = [each.time or 0 for each in own]
        ax.plot(times, curve, color=colour, linewidth=1.3)
        ax.errorbar(at, *_arms([each.observed for each in own]), capsize=2, markersize=4, **dot(colour))
        entries.append((plain(phenotype.name), {"color": colour, "marker": "o", "markersize": 4}))
    legend(ax, entries)
    ax.set_ylim(-0.03, 1.03)
    ax.locator_params(axis="x", nbins=6)
    return framed(ax, f"Time since {plain(check.source)} ({check.verdict})", "Probability")


def path_frequencies(ax: Axes, validation: Validation) -> Axes:
    check = next(each for each in validation.checks if each.test == PATHS)
    rows = np.arange(len(check.comparisons))
    hollow = dot(INK) | {"markerfacecolor": "white"}
    for offset, side, style in ((-0.12, "predicted", hollow), (0.12, "observed", dot(INK))):
        value, arms = _arms([getattr(each, side) for each in check.comparisons])
        ax.errorbar(value, rows + offset, xerr=arms, capsize=2, **style)
    labels = [" →\n".join(map(plain, each.outcome.split(" -> ")[1:-1])) or "direct" for each in check.comparisons]
    ax.set_yticks(rows, labels, fontsize=SMALL)
    ax.set(xlim=(-0.03, 1.03), ylim=(max(len(rows), 1) - 0.5, -0.5))
    legend(ax, [("Markov model", hollow), ("conventional simulation", dot(INK))])
    return framed(ax, f"Share of passages ({check.verdict})", "By way of")
