"""Names for phenotypes, from the observables that set them apart."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np

from webng.arrays import Floats

ALWAYS_SHOWN = 2
MOST_SHOWN = 5


def phenotype_names(means: Floats, coordinates: Sequence[str], observables: int) -> list[str]:
    """Names such as `a hi / b lo`, from the mean of each coordinate in each phenotype; observables come first.

    Each next coordinate is the one that parts the most pairs that still share a name, the larger fold
    change winning a tie. Coordinates that are no observables are a last resort, and then numbers.
    A name that needs more than two coordinates leaves out the low ones; if all are low, it takes another that is not.
    """
    if len(means) == 1:
        return ["all"]
    roots = np.sqrt(np.abs(means)) * np.sign(means)
    span = np.ptp(roots, axis=0)
    contrast = span / np.maximum(np.abs(roots).max(axis=0), 1e-300)
    levels = (roots - roots.min(axis=0)) / np.where(span > 0, span, 1)
    hidden = np.arange(len(coordinates)) >= observables
    two, three = (
        np.where(levels > 0.5, "hi", "lo"),
        np.array(["lo", "mid", "hi"])[np.digitize(levels, [0.25, 0.75])],
    )
    best: list[str] = []
    for words, allowed in ((two, ~hidden), (three, ~hidden), (two, hidden | ~hidden)):
        names = _names(words, [int(c) for c in np.flatnonzero(allowed & (contrast > 0.05))], contrast, coordinates)
        if len(set(names)) > len(set(best)):
            best = names
    totals, seen = Counter(best), Counter[str]()
    for index, name in enumerate(best):
        seen[name] += 1
        if totals[name] > 1:
            best[index] = f"{name or 'phenotype'} {seen[name]}"
    return best


def _names(words: np.ndarray, candidates: list[int], contrast: Floats, coordinates: Sequence[str]) -> list[str]:
    def alike(columns: list[int]) -> int:
        return sum(count * (count - 1) for count in Counter(tuple(row) for row in words[:, columns]).values())

    ranked = sorted(candidates, key=lambda each: (-round(float(contrast[each]), 1), each))
    chosen: list[int] = []
    while (left := [column for column in ranked if column not in chosen]) and len(chosen) < MOST_SHOWN:
        column = min(left, key=lambda each: alike([*chosen, each]))
        if len(chosen) >= ALWAYS_SHOWN and alike([*chosen, column]) == alike(chosen):
            break
        chosen.append(column)
    for column in chosen[::-1]:
        rest = [other for other in chosen if other != column]
        if len(rest) >= ALWAYS_SHOWN and alike(rest) == alike(chosen):
            chosen = rest
    if len(chosen) <= ALWAYS_SHOWN:
        return [" / ".join(f"{coordinates[column]} {row[column]}" for column in sorted(chosen)) for row in words]
    raised = [[f"{coordinates[c]} {row[c]}" for c in sorted(chosen) if row[c] != "lo"] for row in words]
    return [
        " / ".join(parts) or next((f"{coordinates[c]} {row[c]}" for c in ranked if row[c] != "lo"), "all lo")
        for parts, row in zip(raised, words, strict=True)
    ]
