"""Drawing a question: a model, what is asked of it, the exact answer, and a disguise that leaves that alone."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.random import Generator

from .bystanders import bystander
from .equation import Equation
from .families import FAMILIES, Family, between
from .landscape import GAP, peaks, plain_timescales
from .model import Model, Unsuitable, bngl

Bounds = tuple[float, float]
RANGES = {"mfpt_forward": (50, 1e35), "mfpt_backward": (50, 1e35), "probability": (1e-20, 1e-3)}
"""An event is rare, but not absurdly so."""
ROOM, AGREEMENT = 1.2, 2e-4
"""Caps that are this many times higher must give the same answers, to this fraction."""
MOST_DRAWS = 500


@dataclass(frozen=True)
class Question:
    name: str
    bngl: str
    expected: dict
    """`words`, the command and its flags, and the exact values under their JSON keys."""

    @property
    def key(self) -> str:
        return f"{self.name}-{self.expected['words'][0]}"


@dataclass(frozen=True)
class Asked:
    command: str
    initial: dict[str, int]
    phenotypes: int = 1
    source: Bounds | None = None
    target: Bounds | None = None
    by: float | None = None


def draw(seed: int, count: int, families: Iterable[str] = FAMILIES) -> Iterator[Question]:
    """The families take turns. A larger count adds questions, and changes none."""
    turns = np.random.default_rng(seed).permutation(list(families))
    for number in range(count):
        name, rng = str(turns[number % len(turns)]), np.random.default_rng([seed, number])
        model, asked, answers = _solved(rng, FAMILIES[name])
        yield _disguised(rng, f"{name}{number:03}", FAMILIES[name].build.__doc__, model, asked, answers)


def write(questions: Iterable[Question], folder: Path) -> None:
    """NAME.bngl for each, and expected.json."""
    folder.mkdir(parents=True, exist_ok=True)
    expected = {}
    for question in questions:
        (folder / f"{question.name}.bngl").write_text(question.bngl)
        expected[question.key] = question.expected
    (folder / "expected.json").write_text(json.dumps(expected, indent=1) + "\n")


def _solved(rng: Generator, family: Family) -> tuple[Model, Asked, dict]:
    command = str(rng.choice(family.commands))
    for _ in range(MOST_DRAWS):
        model = family.build(rng)
        try:
            equation = Equation(model)
            asked = _ask(rng, family, command, model, equation)
            rough = _answers(model, equation, asked)
            if not all(low < rough[key] < high for key, (low, high) in RANGES.items() if key in rough):
                continue
            answers = _answers(model, Equation(model, ROOM), asked) if model.caps else rough
        except Unsuitable:
            continue
        if all(np.allclose(rough[key], answers[key], rtol=AGREEMENT, atol=0) for key in answers):
            return model, asked, answers
    raise RuntimeError(f"{family.build.__name__} gave no plain question for `{command}` in {MOST_DRAWS} draws.")


def _ask(rng: Generator, family: Family, command: str, model: Model, equation: Equation) -> Asked:
    by = between(rng, 1, 30) if command == "reach" else None
    if model.initial:
        return Asked(command, model.initial, target=model.target, by=by)
    tops = [] if model.cycles else peaks(equation.marker, equation.steady)
    if tops and len(tops) not in family.peaks:
        raise Unsuitable("not of its kind")
    anywhere = _state(rng, equation, (equation.steady > 0) * equation.steady ** rng.choice([0, 0.2, 1]))
    if command == "run":
        return Asked(command, anywhere, len(tops) or 1)
    if len(tops) == 1:
        levels = np.unique(equation.marker)
        tails = np.bincount(equation.marker - levels[0], equation.steady)[::-1].cumsum()[::-1]
        source, target = (-np.inf, tops[0]), (levels[(tails > between(rng, 1e-11, 1e-4)).sum() - 1], np.inf)
    else:
        wells = [(-np.inf, tops[0]), *((top - 2, top + 2) for top in tops[1:-1]), (tops[-1], np.inf)]
        source, target = (wells[index] for index in rng.permutation(len(wells))[:2])
        if command == "rate" and rng.random() < 0.75:
            return Asked(command, anywhere, source=source, target=target)
    return Asked(command, _state(rng, equation, equation.steady * equation.within(source)), target=target, by=by)


def _state(rng: Generator, equation: Equation, weights: np.ndarray) -> dict[str, int]:
    index = rng.choice(len(weights), p=weights / weights.sum())
    return {name: int(column[index]) for name, column in equation.counts.items()}


def _answers(model: Model, equation: Equation, asked: Asked) -> dict:
    if asked.target is None:
        return {"timescales": plain_timescales(model, equation, asked.phenotypes), "phenotypes": asked.phenotypes}
    target = equation.within(asked.target)
    if asked.source:
        source = equation.within(asked.source)
        forward, backward = equation.switching_time(source, target), equation.switching_time(target, source)
        return {"mfpt_forward": forward, "mfpt_backward": backward}
    if asked.by:
        return {"probability": equation.arrival(equation.at(asked.initial), target, asked.by)}
    return {"mfpt_forward": equation.first_passage(equation.at(asked.initial), target)}


def _disguised(rng: Generator, name: str, title: str, model: Model, asked: Asked, answers: dict) -> Question:
    """With bystanders, some observables left out, the species shuffled, and another unit of time."""
    rules, initial = list(model.rules), dict(asked.initial)
    for number in range(rng.choice([0, 0, 0, 1, 1, 2, 4, 7])):
        more, counts = bystander(rng, f"N{number + 1}", between(rng, *_bystander_rates(answers)))
        rules, initial = rules + more, initial | counts
    initial = {str(species): initial[species] for species in rng.permutation(list(initial))}
    read, shown = set(re.findall(r"[a-z]\w*", " ".join(rule.law for rule in rules))), rng.choice([1, 1, 0.6, 0.3])
    visible = [species for species in initial if species not in model.hidden]
    observed = [each for each in visible if each.lower() in read or rng.random() < shown] or visible[:1]
    unit = between(rng, 1e-5, 1e4)
    words = [asked.command]
    for flag, bounds in (("--from", asked.source), ("--to", asked.target)):
        words += [flag, _region(model, bounds, observed)] if bounds else []
    words += ["--by", f"{asked.by / unit:.10g}"] if asked.by else []
    scaled = {key: np.divide(value, unit).tolist() for key, value in answers.items() if key.startswith(("t", "m"))}
    return Question(name, bngl(title, rules, initial, observed, unit), {"words": words} | answers | scaled)


def _bystander_rates(answers: dict) -> tuple[float, float]:
    """A bystander may be slower than the model relaxes, but must not pass for one of its timescales."""
    if "timescales" not in answers:
        return 0.005, 10
    last = answers["timescales"][-1]
    least = 3 / last if answers["phenotypes"] == 1 else max(2 * GAP / last, 0.005)
    return least, max(10, 3 * least)


def _region(model: Model, bounds: Bounds, observed: list[str]) -> str:
    marker = ""
    for name, weight in model.marker.items():
        factor = f"{abs(weight)}*" if abs(weight) > 1 else ""
        marker += f" {'+' if weight > 0 else '-'} {factor}{name.lower() if name in observed else name + '()'}"
    sides = zip((">=", "<="), bounds, strict=True)
    return " and ".join(f"{marker.removeprefix(' + ')} {sign} {bound}" for sign, bound in sides if np.isfinite(bound))
