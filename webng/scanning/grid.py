"""The values that a scan visits."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from urllib.parse import quote

import numpy as np

from webng.errors import InputError

MOST_POINTS = 10_000
TRIED = 7
FORMS = "a list such as {0}=1,2,5, or FIRST:LAST:COUNT such as {0}=1:5:9, with :log after it for equal ratios"

Values = str | Iterable[float]
Place = tuple[float, ...]
"""A value for each parameter that varies."""


@dataclass(frozen=True)
class Grid:
    names: tuple[str, ...]
    places: list[Place]
    """In the order given; the last parameter changes fastest."""

    @classmethod
    def of(cls, vary: Mapping[str, Values]) -> Grid:
        if not isinstance(vary, Mapping) or not 1 <= len(vary) <= 2 or not all(isinstance(n, str) for n in vary):
            raise InputError(f"A scan varies one parameter or two. Give --vary for each, with {FORMS.format('k')}.")
        axes = [_axis(name, values) for name, values in vary.items()]
        if (count := math.prod(map(len, axes))) > MOST_POINTS:
            raise InputError(f"The scan has {count:,} points, and the limit is {MOST_POINTS:,}. Give fewer values.")
        return cls(tuple(vary), list(itertools.product(*axes)))

    def spread(self) -> list[Place]:
        """A few places from the first to the last."""
        numbers = np.linspace(0, len(self.places) - 1, TRIED).round().astype(int)
        return [self.places[number] for number in np.unique(numbers)]

    def label(self, place: Place) -> str:
        return ", ".join(f"{name}={value:.12g}" for name, value in zip(self.names, place, strict=True))

    def stem(self, place: Place) -> str:
        """The name of the point's files."""
        return quote(self.label(place).replace(", ", "_"), safe="=+")


def _axis(name: str, values: Values) -> list[float]:
    try:
        if isinstance(values, str):
            numbers = _range(name, values) if ":" in values else [float(each) for each in values.split(",")]
        else:
            numbers = [float(each) for each in values]
    except InputError:
        raise
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"Cannot read {values!r} as values of {name}. Give {FORMS.format(name)}.") from None
    if not numbers or not all(map(math.isfinite, numbers)):
        raise InputError(f"{name} needs one finite value or more. Give {FORMS.format(name)}.")
    return list(dict.fromkeys(float(f"{number:.12g}") for number in numbers))


def _range(name: str, text: str) -> list[float]:
    first, last, count, *spacing = (part.strip().lower() for part in text.split(":"))
    ends, number = (float(first), float(last)), int(count)
    if spacing not in ([], ["log"], ["lin"]) or not all(map(math.isfinite, ends)):
        raise ValueError(text)
    if ends[0] == ends[1] or not 2 <= number <= MOST_POINTS:
        raise InputError(
            f"The range {name}={text} is empty or too long. It needs two different ends, and then a count from 2 to "
            f"{MOST_POINTS:,}."
        )
    if spacing != ["log"]:
        return np.linspace(*ends, number).round(14 - math.floor(math.log10(max(map(abs, ends))))).tolist()
    if min(ends) <= 0:
        raise InputError(f"The logarithmic range {name}={text} needs both ends above 0. Change them, or drop :log.")
    return np.geomspace(*ends, number).tolist()
