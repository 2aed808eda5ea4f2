"""The HTML page: one file that needs no network, with the answer first."""

from __future__ import annotations

import base64
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import Any

from webng.analysis.markov.model import MarkovModel
from webng.analysis.passage.results import Passage, efficiency_line, shown
from webng.analysis.uncertainty import Estimate
from webng.reporting.subject import Subject

OPENING = '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8"><meta name="generator" content="webng">\n'
COLOURS = (
    *("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#882255", "#999933"),
    *("#332288", "#8c564b", "#44aa99", "#ee3377", "#117733", "#aa4499", "#777777", "#ccbb44"),
)
"""One for each phenotype; the first six are Okabe and Ito's, which colour-blind readers tell apart."""
MOST_MEANS = 8
HIDDEN_SETTINGS = (
    *("coordinates", "spreads", "boosts", "event_cost", "segment_cost", "mode", "clocked"),
    *("slopes", "nudges", "not_covered", "hints", "settling", "busiest", "least_relaxation", "segment_events"),
)
STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c1c1c; background: #fff; max-width: 1080px;
  margin: 2em auto; padding: 0 1.2em; overflow-wrap: anywhere }
h1 { font-size: 1.7em; margin-bottom: .3em } h2 { font-size: 1.2em; margin-top: 1.8em; border-bottom: 1px solid #ddd }
.scroll { overflow-x: auto } table { border-collapse: collapse; margin: .8em 0; font-variant-numeric: tabular-nums }
caption { text-align: left; font-weight: 600; white-space: nowrap } th { font-weight: 500; color: #555 }
th, td { text-align: left; padding: .2em 1.4em .2em 0; border-bottom: 1px solid #e4e4e4; white-space: nowrap }
.good, .warning { padding: .45em .9em; margin: .5em 0; border-left: 4px solid }
.good { background: #eaf6f0; border-color: #009e73 } .warning { background: #fdf1e5; border-color: #d55e00 }
.answer { font-size: 1.25em; margin: .4em 0 }
.dot { display: inline-block; width: .75em; height: .75em; border-radius: 50%; margin-right: .45em }
.figures { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(440px, 100%), 1fr)); gap: 1.2em 2em }
figure { margin: 0; break-inside: avoid } figure.wide { grid-column: 1 / -1 } img { max-width: 100% }
figcaption { font-size: .88em; color: #444 } pre { background: #f5f5f5; padding: .8em; white-space: pre-wrap }
summary { cursor: pointer } td small { display: block; font-size: .72em; color: #555 }
"""


class Markup(str):
    """Text that is already HTML. All other text is escaped."""


@dataclass(frozen=True)
class Picture:
    section: str
    caption: str
    svg: bytes | None
    """None if it could not be drawn."""
    wide: bool = False


def is_our_page(path: Path) -> bool:
    if path.is_symlink() or not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(OPENING)) == OPENING.encode()


def _tag(name: str, content: Any, kind: str = "") -> Markup:
    inner = content if isinstance(content, Markup) else escape(str(content))
    return Markup(f'<{name} class="{kind}">{inner}</{name}>' if kind else f"<{name}>{inner}</{name}>")


def _joined(parts: Iterable[Markup]) -> Markup:
    return Markup("\n".join(parts))


def table(caption: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> Markup:
    lines = [_tag("caption", caption), _tag("tr", _joined(_tag("th", cell) for cell in header))]
    lines += [_tag("tr", _joined(_tag("td", cell) for cell in row)) for row in rows]
    return _tag("div", _tag("table", _joined(lines)), "scroll")


def _stacked(estimate: Estimate) -> Markup:
    """The interval under the value, which keeps a wide table on the page."""
    value, _, interval = str(estimate).partition(" ")
    return _joined([_tag("span", value), _tag("small", interval)])


def notice(text: str, good: bool = False) -> Markup:
    return _tag("p", text, "good" if good else "warning")


def _folded(title: str, content: Markup) -> Markup:
    return _tag("details", _joined([_tag("summary", title), content]))


def _model_tables(subject: Subject, model: MarkovModel) -> list[Markup]:
    names = [each.name for each in model.phenotypes]
    dotted = [
        Markup(f'<span class="dot" style="background:{colour}"></span>{number}&ensp;{escape(name)}')
        for number, (name, colour) in enumerate(zip(names, COLOURS, strict=False))
    ]
    observables = list(subject.header.observables)
    if len(observables) > MOST_MEANS:
        observables = [observables[c] for c in sorted(subject.telling) if c < len(observables)]
    header = ["Phenotype", "Probability", *observables]
    rows = [
        [name, _stacked(each.probability), *(f"{each.mean[observable]:.4g}" for observable in observables)]
        for name, each in zip(dotted, model.phenotypes, strict=True)
    ]
    parts = [table("Phenotypes, with their mean counts", header, rows)]
    parts.append(table("Slow timescales", ["Process", "Timescale"], enumerate(model.timescales, 1)))
    if len(names) > 1:
        times = [
            [row, *("" if start == end else _stacked(model.mfpt(start, end)) for end in names)]
            for row, start in zip(dotted, names, strict=True)
        ]
        parts.append(
            table("Mean first passage times", ["From", *(f"To {number}" for number in range(len(names)))], times)
        )
    if others := [str(count) for count in model.good_counts if count != len(names)]:
        parts.append(_tag("p", f"Other good choices for --phenotypes: {', '.join(others)}."))
    return [*parts, _tag("p", " ".join(model._notes()))]


def _passage_lines(passage: Passage) -> list[Markup]:
    return [
        _tag("p", Markup(f"{escape(name)}: {_tag('b', shown(estimate))}"), "answer")
        for name, estimate in passage._answers().values()
    ]


def _answer(subject: Subject) -> list[Markup]:
    model, passage = subject.model, subject.passage
    converged = bool((answer := model or passage) and answer.converged)
    status = "Converged." if converged else "NOT CONVERGED."
    parts = _passage_lines(passage) if passage else []
    if model:
        count = len(model.phenotypes)
        text = f"{count} phenotype{'s' * (count > 1)}; slowest timescale: {_tag('b', model.timescales[0])}"
        parts.append(_tag("p", Markup(text), "answer"))
    elif not passage:
        parts.append(_tag("p", "There is no Markov model.", "answer"))
    parts.append(notice(f"{status} Brackets hold 95% intervals. Times are in the model's unit.", converged))
    parts += [notice(f"Warning: {warning}") for warning in subject.warnings]
    if passage and passage.gain is not None and passage.efficiency is not None:
        parts.append(_tag("p", efficiency_line(passage.gain, passage.efficiency)))
    return parts


def _figure(number: int, picture: Picture) -> Markup:
    caption = _tag("figcaption", Markup(f"<b>Figure {number}.</b> {escape(picture.caption)}"))
    if picture.svg is None:
        return _tag("figure", caption)
    data = base64.b64encode(picture.svg).decode()
    image = Markup(f'<img alt="{escape(picture.caption.split(". ")[0])}" src="data:image/svg+xml;base64,{data}">')
    return _tag("figure", _joined([image, caption]), "wide" if picture.wide else "")


def _settings(subject: Subject) -> list[Markup]:
    header = subject.header
    rows = [
        (name, ", ".join(map(str, value)) if isinstance(value, list) else value)
        for name, value in header.settings.items()
        if name not in HIDDEN_SETTINGS and value not in (None, [])
    ]
    versions = ", ".join(f"{name} {version}" for name, version in header.versions.items())
    return [
        _tag("h2", "To reproduce this run"),
        _tag("pre", header.command),
        _tag("p", f"Run file: {subject.path.name}. Versions: {versions}."),
        _folded("Settings", table("Given or chosen", ["Setting", "Value"], rows)),
        _folded("Model", _tag("pre", header.source)),
    ]


def render(
    subject: Subject, pictures: Sequence[Picture], notices: Sequence[Markup], extras: dict[str, list[Markup]]
) -> str:
    """`notices` follow the answer, and `extras` open the sections that they name."""
    title = f"{subject.header.model_name}: webng {subject.header.mode}"
    parts = [*_answer(subject), *notices]
    if subject.model:
        parts += _model_tables(subject, subject.model)
    return document(title, parts, pictures, extras, _settings(subject))


def document(
    title: str,
    opening: list[Markup],
    pictures: Sequence[Picture],
    extras: dict[str, list[Markup]],
    closing: list[Markup],
) -> str:
    parts = [_tag("h1", title), *opening]
    for section in dict.fromkeys([*(picture.section for picture in pictures), *extras]):
        figures = [_figure(number, each) for number, each in enumerate(pictures, 1) if each.section == section]
        parts += [_tag("h2", section), *extras.get(section, []), _tag("div", _joined(figures), "figures")]
    head = f'<meta name="viewport" content="width=device-width, initial-scale=1">{_tag("title", title)}'
    body = _tag("body", _joined([*parts, *closing]))
    return f"{OPENING}{head}<style>{STYLE}</style></head>\n{body}</html>\n"
