"""Following each phenotype from point to point, under one name."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import count

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist, pdist

from webng.analysis.markov.naming import phenotype_names
from webng.arrays import Floats, Integers
from webng.scanning.results import ScanPoint


def tracked(points: Sequence[ScanPoint], sizes: Sequence[float], names: Mapping[str, str]) -> list[ScanPoint]:
    """The points with their phenotypes renamed. Counts are compared in units of each point's size."""
    found = sorted(
        (n for n, point in enumerate(points) if point.answers.get("phenotypes")), key=lambda n: points[n].place
    )
    if not found:
        return list(points)
    observables = list(points[found[0]].answers["phenotypes"][0]["mean"])
    means = {
        n: np.array([[each["mean"].get(name, 0) for name in observables] for each in points[n].answers["phenotypes"]])
        / sizes[n]
        for n in found
    }
    ranks = np.array(
        [np.unique(column, return_inverse=True)[1] for column in zip(*(points[n].place for n in found), strict=True)]
    ).T
    tracks = dict(zip(found, follow([means[n] for n in found], ranks), strict=True))
    fullest = {
        track: (n, row) for n in sorted(found, key=lambda n: len(means[n])) for row, track in enumerate(tracks[n])
    }
    homes = [fullest[track] for track in range(len(fullest))]
    chosen = [points[n].answers["phenotypes"][row]["name"] for n, row in homes]
    if len({n for n, _ in homes}) > 1:  # no one point has named them all
        chosen = phenotype_names(np.array([means[n][row] for n, row in homes]), observables, len(observables))
    chosen = _distinct([names.get(name, name) for name in chosen])
    return [_renamed(point, [chosen[t] for t in tracks[n]]) if n in tracks else point for n, point in enumerate(points)]


def follow(means: Sequence[Floats], places: Integers) -> list[list[int]]:
    """For the phenotypes of each point, given as rows of mean counts, the numbers of their tracks.

    Each point is matched to the nearest earlier ones, by the least squared distance between the roots of the counts.
    A phenotype that would have to move further than phenotypes lie apart is taken for a new one, or else for one
    that had vanished close by.
    """
    roots = [np.sign(each) * np.sqrt(np.abs(each)) for each in means]
    tracks: list[list[int]] = []
    for number, here in enumerate(roots):
        distances = np.abs(places[:number] - places[number]).sum(axis=1)
        order = np.argsort(-distances, kind="stable")
        near = order[distances[order] == distances.min(initial=np.iinfo(int).max)]
        known, beside = (
            {track: row for n in some for track, row in zip(tracks[n], roots[n], strict=True)} for some in (order, near)
        )
        groups = (here, *(roots[n] for n in near), np.array(list(beside.values())))
        apart = max((pdist(group).min() for group in groups if len(group) > 1), default=np.inf)
        mine = _matched(here, beside, apart)
        gone = {track: row for track, row in known.items() if track not in mine.values()}
        left = [row for row in range(len(here)) if row not in mine]
        mine |= {left[row]: track for row, track in _matched(here[left], gone, apart / 2).items()}
        fresh = count(len(known))
        tracks.append([mine[row] if row in mine else next(fresh) for row in range(len(here))])
    return tracks


def _matched(rows: Floats, candidates: Mapping[int, Floats], limit: float) -> dict[int, int]:
    if not len(rows) or not candidates:
        return {}
    distances, numbers = cdist(rows, np.array(list(candidates.values()))), list(candidates)
    pairs = zip(*linear_sum_assignment(np.minimum(distances, limit) ** 2), strict=True)
    return {int(row): numbers[column] for row, column in pairs if distances[row, column] <= limit}


def _distinct(names: list[str]) -> list[str]:
    totals = Counter(names)
    return [f"{name} {names[: n + 1].count(name)}" if totals[name] > 1 else name for n, name in enumerate(names)]


def _renamed(point: ScanPoint, names: list[str]) -> ScanPoint:
    phenotypes = point.answers["phenotypes"]
    new = {each["name"]: name for each, name in zip(phenotypes, names, strict=True)}
    changed = {
        "phenotypes": [each | {"name": new[each["name"]]} for each in phenotypes],
        "mfpts": [each | {end: new[each[end]] for end in ("from", "to")} for each in point.answers.get("mfpts", ())],
    }
    return replace(point, answers=point.answers | changed)
