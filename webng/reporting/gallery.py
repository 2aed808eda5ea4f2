"""Which figures a run gets, with their captions, and the page that they make."""

from __future__ import annotations

import io
import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import combinations, islice
from pathlib import Path
from typing import Any

import numpy as np

from webng.analysis.markov.model import MarkovModel
from webng.analysis.measurement import measured
from webng.analysis.passage.results import Passage, RateResult, ReachResult
from webng.analysis.tracing import Ancestry, ancestries, arrivals
from webng.analysis.validation.comparisons import CHAPMAN_KOLMOGOROV, Validation
from webng.errors import WebngError
from webng.reporting import cells, kinetics, landscapes, networks, page
from webng.reporting.elasticities import elasticities
from webng.reporting.style import SIZE, WIDE
from webng.reporting.subject import Subject
from webng.store.reader import RunFile

MOST_PAIRS = 6
SAMPLE_PATHS = 5
TRACED_VALUES = 10_000_000
STYLE = {"font.size": 9.5, "svg.hashsalt": "webng", "pdf.fonttype": 42, "axes.formatter.limits": (-4, 6)}


@dataclass(frozen=True)
class Choices:
    columns: list[int] | None = None
    ends: tuple[int, int] | None = None
    validation: Validation | None = None
    cells: int = 400
    by: tuple[str, ...] = ("weight",)
    seed: int = 0


@dataclass(frozen=True)
class Entry:
    section: str
    name: str
    draw: Callable[..., Any]
    """Takes `ax`."""
    caption: str
    wide: bool = False


def plane(subject: Subject) -> list[int]:
    """The two coordinates that tell most, or one if the other only mirrors it."""
    columns = subject.telling[:2]
    values = subject.sample.coordinates[:: 1 + len(subject.sample.bins) // 5000, columns]
    mirrored = len(columns) == 2 and values.std(axis=0).all() and abs(np.corrcoef(values.T)[0, 1]) > 0.995
    return columns[:1] if mirrored else columns


def _planes(subject: Subject, columns: list[int] | None) -> list[list[int]]:
    if columns:
        return [list(pair) for pair in islice(combinations(columns, 2), MOST_PAIRS)] or [columns]
    telling = subject.telling
    return [plane(subject), *([telling[2:4]] if telling[3:] else [telling[::2]] if telling[2:] else [])]


def _landscape_entries(subject: Subject, choices: Choices, sampled: bool) -> Iterator[Entry]:
    names, reach = subject.header.coordinates, subject.header.mode == "reach"
    planes = _planes(subject, choices.columns) if sampled else []
    what = "the steady-state probability of a cell of the grid"
    if reach:
        what = "the share of the time before arrival or the deadline that is spent in a cell of the grid"
    elif subject.header.mode == "rate" and subject.plan.source is None:
        what = "the share of the time before arrival that is spent in a cell of the grid"
    elif not subject.steady:
        what = "the weight sampled in a cell of the grid, which may not be steady"
    for number, columns in enumerate(planes, 1):
        on = " and ".join(names[column] for column in columns)
        caption = f"The quasipotential on {on}. Here p is {what}."
        caption += " White was never visited." * (len(columns) == 2)
        caption += " Large dots mark the phenotypes' means." * bool(subject.model)
        draw = partial(landscapes.landscape, subject, columns=columns)
        yield Entry("Landscape", "landscape" + f"-{number}" * (number > 1), draw, caption)
    column = planes[0][0] if planes else (choices.columns or [0])[0]
    caption = f"How the distribution of {names[column]} evolved. " + (
        "It shows the last sweep; weight that has arrived stays where it did."
        if reach
        else "These are the weights as sampled, before the bins are scaled to their steady state."
    )
    yield Entry("Landscape", "evolution", partial(landscapes.evolution, subject, column=column), caption)


def _phenotype_entries(subject: Subject, choices: Choices) -> Iterator[Entry]:
    count, observables = len(subject.markov.phenotypes), len(subject.header.observables)
    if count > 1:
        caption = (
            "The network of phenotypes. Larger discs are likelier. Arrows are the rates of switching, per unit "
            "time, and wider if faster; those with under 1% of a phenotype's exits are left out, unless on a main path."
        )
        yield Entry("Phenotypes", "network", partial(networks.phenotype_network, subject), caption)
    caption = (
        "The graph of the bins, laid out by forces and coloured by phenotype. Larger dots are likelier. "
        "Lines are each bin's likeliest transitions, and the likeliest that join the rest."
    )
    yield Entry("Phenotypes", "bins", partial(networks.bin_graph, subject), caption)
    caption = "Expression by phenotype. " + (
        "Dots are means; boxes hold the middle 50% of cells, and lines 95%."
        if observables * count <= cells.MOST_BOXES
        else "Each observable is shaded relative to its highest mean."
    )
    draw = partial(cells.expression, subject, columns=None)
    yield Entry("Phenotypes", "expression", draw, caption, wide=observables > cells.MOST_NUMBERED)
    for by in choices.by if observables > 1 else ():
        caption = f"A t-SNE of {choices.cells:,} synthetic cells, drawn by {by}. " + (
            "Phenotypes appear in their true proportions." if by == "weight" else "Rare states are enriched."
        )
        draw = partial(cells.population, subject, count=choices.cells, by=by, seed=choices.seed)
        yield Entry("Phenotypes", f"population-by-{by.replace(' ', '-')}", draw, caption)


def _path_entries(subject: Subject, choices: Choices) -> Iterator[Entry]:
    ends = choices.ends or networks.farthest_pair(subject)
    source, target = (subject.markov.phenotypes[end].name for end in ends)
    caption = f"The paths from {source} to {target}, and back. Unequal shares mean an irreversible cycle."
    yield Entry("Paths", "paths", partial(networks.paths, subject, ends=ends), caption)
    caption = (
        f"The paths from {source} to {target} on the quasipotential. Arrows join the phenotypes' means; "
        "they are not trajectories."
    )
    draw = partial(networks.projected_paths, subject, ends=ends, columns=_planes(subject, choices.columns)[0])
    yield Entry("Paths", "projected-paths", draw, caption)


def _latest_arrivals(subject: Subject, backward: bool, seed: int) -> list[Ancestry]:
    """From the end of the run alone, so that a long run takes no longer."""
    with RunFile(subject.path) as run:
        span = 1 + int(TRACED_VALUES / run.summaries["segments"][-1] / (6 + len(run.header.coordinates)))
        sweep = round((subject.plan.by or 0) / subject.plan.tau)
        since = max(0, run.iterations - max(span, 2 * sweep))
        ends = arrivals(run, backward, SAMPLE_PATHS, seed, since)
        return ancestries(run, ends, since=max(0, since - max(span, sweep)), leg=True) if ends else []


def _arrival_entries(subject: Subject, choices: Choices) -> Iterator[Entry]:
    name = subject.header.coordinates[(choices.columns or subject.telling)[0]]
    for backward, region in enumerate(filter(None, (subject.plan.target, subject.plan.source))):
        if found := _latest_arrivals(subject, bool(backward), choices.seed):
            caption = f"The past of {len(found)} late arrivals in {region}, drawn by weight. They may share ancestors."
            draw = partial(kinetics.histories, paths=found, name=name)
            yield Entry("Paths", "arrivals" + "-back" * backward, draw, caption)


def _course_entries(result: Passage | None) -> Iterator[Entry]:
    if isinstance(result, RateResult) and (result.duration_forward or result.duration_backward):
        caption = (
            "How long a switch lasts, from last leaving one region to entering the other. The shapes come from the "
            "chain between the bins, and are scaled to the measured means."
        )
        yield Entry("Paths", "durations", partial(kinetics.durations, result), caption)
    if isinstance(result, ReachResult) and result.curve:
        caption = "The probability of having touched the target by each time, with its 95% band."
        yield Entry("Paths", "curve", partial(kinetics.arrival_curve, result), caption)


def _kinetic_entries(subject: Subject) -> Iterator[Entry]:
    section = "Timescales and convergence" if subject.model else "Convergence"
    if subject.model:
        caption = (
            "The spectrum, as timescales. A gap parts the switches between phenotypes from relaxation within them."
        )
        yield Entry(section, "spectrum", partial(kinetics.spectrum, subject), caption)
        caption = (
            "Implied timescales against the lag, with 95% bands. With good bins they are level; "
            "the reported values correct for what slope remains."
        )
        yield Entry(section, "timescales", partial(kinetics.timescales, subject), caption)
    caption = "Convergence. The estimate from the flux of ever more iterations, with its 95% band and no burn-in."
    yield Entry(section, "convergence", partial(kinetics.convergence, subject), caption)


def _sensitivity_entries(answer: MarkovModel | Passage) -> Iterator[Entry]:
    for number, (key, title) in enumerate(answer._titles().items(), 1):
        if own := [each for each in answer.sensitivities or () if each.of == key]:
            caption = f"{title}: its largest elasticities, with 95% intervals."
            yield Entry("Sensitivities", f"elasticities-{number}", partial(elasticities, own), caption)


def _validation_entries(subject: Subject, validation: Validation) -> Iterator[Entry]:
    for index, check in enumerate(validation.checks):
        if not check.comparisons:
            continue
        if check.test == CHAPMAN_KOLMOGOROV:
            caption = (
                f"The Chapman-Kolmogorov test from {check.source}. Lines are the Markov model; dots are "
                f"{check.trajectories:,} conventional trajectories, with 95% intervals."
            )
            draw = partial(kinetics.chapman_kolmogorov, subject, validation=validation, source=index)
            yield Entry("Validation", f"chapman-kolmogorov-{index}", draw, caption)
        else:
            caption = (
                f"The paths of {check.transitions:,} conventional passages from {check.source}, with loops erased."
            )
            draw = partial(kinetics.path_frequencies, validation=validation)
            yield Entry("Validation", "path-frequencies", draw, caption)


def entries(subject: Subject, choices: Choices) -> Iterator[Entry]:
    with RunFile(subject.path) as run:
        first, stop = measured(run)
    if answer := subject.model or subject.passage:
        yield from _sensitivity_entries(answer)
    if stop:
        yield from _landscape_entries(subject, choices, first < stop)
    if subject.model:
        yield from _phenotype_entries(subject, choices)
        if len(subject.model.phenotypes) > 2:
            yield from _path_entries(subject, choices)
        yield from _kinetic_entries(subject)
    elif subject.passage and first < stop:
        yield from _kinetic_entries(subject)
        yield from _course_entries(subject.passage)
        yield from _arrival_entries(subject, choices)
    if choices.validation:
        yield from _validation_entries(subject, choices.validation)


def drawn(entry: Entry, file: Path | None) -> page.Picture:
    """Without pyplot, and in matplotlib's default style, so that it neither needs nor touches the user's."""
    from matplotlib import style
    from matplotlib.figure import Figure

    with style.context(["default", STYLE]):
        figure = Figure(WIDE if entry.wide else SIZE, layout="constrained")
        svg = io.BytesIO()
        try:
            entry.draw(ax=(ax := figure.add_subplot()))
            if legend := ax.get_legend():
                figure.set_figheight(
                    figure.get_figheight() + max(0, legend.get_window_extent().height / figure.dpi - 0.4)
                )
            figure.savefig(svg, format="svg", dpi=200, metadata={"Date": None, "Creator": None})
        except (ArithmeticError, ValueError, WebngError) as error:  # the answer matters more than a figure
            return page.Picture(entry.section, f"{entry.caption} It could not be drawn: {error}", None)
        if file:
            figure.savefig(file, dpi=300)
    return page.Picture(entry.section, entry.caption, svg.getvalue(), entry.wide)


def make_page(
    subject: Subject, choices: Choices, chosen: list[Entry], files: dict[str, Path], end: float = math.inf
) -> str:
    """The page. The figures that `files` names are saved there too."""
    late = "There was no time left to draw it; `webng report` does."
    pictures = [
        drawn(entry, files.get(entry.name))
        if time.monotonic() < end
        else page.Picture(entry.section, f"{entry.caption} {late}", None)
        for entry in chosen
    ]
    notices, extras = [], {}
    if validation := choices.validation:
        notices.append(page.notice(validation.summary, good=bool(validation.passed)))
        rows = [(c.test, c.source, c.trajectories, c.transitions, c.verdict) for c in validation.checks]
        header = ["Test", "From", "Trajectories", "Transitions", "Verdict"]
        extras["Validation"] = [page.table("Against conventional simulation", header, rows)]
    return page.render(subject, pictures, notices, extras)
