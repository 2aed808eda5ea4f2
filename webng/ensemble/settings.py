"""The sampling settings that a user may give. What is left as None, the pilot chooses."""

from __future__ import annotations

import difflib
import math
import numbers
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from webng.arrays import Floats, Integers
from webng.errors import InputError

BinFunction = Callable[[Floats], Integers]

ENGINES = ("auto", "bng", "direct", "leap")
METRICS = ("scaled", "euclidean")
MOST_BINS = 4000
"""The analysis works on dense bin-to-bin matrices."""

_SECONDS = {"": 1, "s": 1, "sec": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}
_WHOLE_NUMBERS = {
    "bins": (1, MOST_BINS),
    "replicas": (1, 10**6),
    "explore": (0, 10**9),
    "iterations": (1, 10**9),
    "ensembles": (1, 4096),
    "seed": (0, 2**64 - 1),
    "threads": (1, 4096),
}


@dataclass(frozen=True)
class Settings:
    """See docs/commands.md for the meaning of each."""

    tau: float | None = None
    bins: int | None = None
    replicas: int | None = None
    explore: int | None = None
    iterations: int | None = None
    coords: Sequence[str] | None = None
    precision: float | None = None
    max_time: float | None = None
    seed: int | None = None
    threads: int | None = None
    engine: str = "auto"
    ensembles: int | None = None
    metric: str = "scaled"
    learn: bool = True
    reweight: bool = True
    forks: bool = True
    moving: bool = False
    edges: Mapping[str, Sequence[float]] | None = None
    centres: Sequence[Sequence[float]] | None = None
    bin_function: BinFunction | None = None
    sensitivities: bool = False
    wrt: Sequence[str] | None = None

    @classmethod
    def checked(cls, given: Mapping[str, Any], also_known: Sequence[str] = ()) -> Settings:
        """Settings from names and values as a user gave them, or an error that names the bad one."""
        known = [field.name for field in fields(cls)]
        for name in given:
            if name not in known:
                close = difflib.get_close_matches(name.lower(), [*known, *also_known], n=1, cutoff=0.5)
                mend = f"Did you mean '{close[0]}'?" if close else f"The settings are {', '.join(known)}."
                raise InputError(f"There is no setting '{name}'. {mend}")
        settings = cls(**{name: _checked(name, value) for name, value in given.items() if value is not None})
        settings._check_together()
        return settings

    def _check_together(self) -> None:
        own = [name for name in ("edges", "centres", "bin_function") if getattr(self, name) is not None]
        if len(own) + self.moving > 1:
            raise InputError("Give only one of edges, centres, bin_function and moving.")
        if self.edges is not None and self.coords is not None:
            raise InputError("The keys of edges are the coordinates. Leave coords out.")
        if self.centres is not None and len(self.centres[0]) != len(self.coords or ()):
            raise InputError("Each of the centres needs one number for each name in coords. Give both.")
        if self.bin_function is not None and (self.bins is None or self.coords is None):
            raise InputError("A bin_function needs coords, its columns, and bins, the number of its bins.")
        if (self.sensitivities or self.wrt) and (self.moving or self.engine == "bng"):
            raise InputError(
                "Sensitivities need a compiled engine and fixed bins. Leave out --engine and --moving, or vary a "
                "parameter with `webng scan`."
            )
        if self.ensembles and self.replicas and self.ensembles > self.replicas:
            raise InputError("Each sub-ensemble needs a replica in each bin. Raise replicas to ensembles.")


def positive(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not 0 < float(value) < math.inf:
        raise InputError(f"{name} must be a finite number above 0, not {value!r}.")
    return float(value)


def whole(name: str, value: Any, least: int, most: int) -> int:
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not is_number or not least <= value <= most or value != int(value):
        raise InputError(f"{name} must be a whole number from {least} to {most:,}, not {value!r}.")
    return int(value)


def _checked(name: str, value: Any) -> Any:
    if name in _WHOLE_NUMBERS:
        return whole(name, value, *_WHOLE_NUMBERS[name])
    match name:
        case "tau":
            return positive(name, value)
        case "precision" if positive(name, value) >= 1:
            raise InputError(f"precision is a fraction: for 5% give 0.05, not {value!r}.")
        case "precision":
            return float(value)
        case "max_time":
            return positive(name, _seconds(value) if isinstance(value, str) else value)
        case "coords":
            return _names(value, "coords must be a list of observables or species")
        case "wrt":
            return _names(value, "wrt must list one parameter or more, such as k1,k2")
        case "engine" | "metric" if value not in (choices := ENGINES if name == "engine" else METRICS):
            raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}.")
        case "learn" | "reweight" | "forks" | "moving" | "sensitivities" if not isinstance(value, bool):
            raise InputError(f"{name} must be true or false, not {value!r}.")
        case "edges":
            return _edges(value)
        case "centres":
            return _numbers("centres", value, "a list of points, each a list of counts", 2)
        case "bin_function" if not callable(value):
            raise InputError("bin_function must be a Python function, so it can only be given from Python.")
    return value


def _seconds(text: str) -> float:
    """A duration such as 90, 90s, 10m, 1h30m or 01:30:00."""
    compact = "".join(text.lower().split())
    if clock := re.fullmatch(r"(\d+):(\d\d):(\d\d)", compact):
        return 3600 * int(clock[1]) + 60 * int(clock[2]) + int(clock[3])
    part = r"(\d+(?:\.\d+)?)(sec|min|[smhd]|$)"
    if not re.fullmatch(f"(?:{part})+", compact):
        raise InputError(f"max_time must be a duration such as 90s, 10m or 1h30m, not {text!r}.")
    return sum(float(number) * _SECONDS[unit] for number, unit in re.findall(part, compact))


def split_list(text: str) -> list[str]:
    """Split at the commas that are outside parentheses, since species names hold commas."""
    return [part.strip() for part in re.split(r",(?![^()]*\))", text) if part.strip()]


def _names(value: Any, rule: str) -> tuple[str, ...]:
    names = split_list(value) if isinstance(value, str) else value
    if not isinstance(names, Sequence) or not names or not all(isinstance(name, str) for name in names):
        raise InputError(f"{rule}, not {value!r}.")
    return tuple(dict.fromkeys(names))


def _edges(value: Any) -> dict[str, list[float]]:
    if not isinstance(value, Mapping) or not value:
        raise InputError("edges must give a list of numbers for each coordinate, such as x = [100, 200].")
    edges = {name: _numbers(f"The edges of {name}", each, "a list of numbers", 1) for name, each in value.items()}
    for name, each in edges.items():
        if (np.diff(each) <= 0).any():
            raise InputError(f"The edges of {name} must increase. Sort them and remove repeats.")
    if (bins := math.prod(len(each) + 1 for each in edges.values())) > MOST_BINS:
        raise InputError(f"These edges make {bins:,} bins, and the limit is {MOST_BINS:,}. Use fewer edges.")
    return edges


def _numbers(name: str, value: Any, shape: str, dimensions: int) -> Any:
    try:
        array = np.array(value, dtype=float)
    except (TypeError, ValueError):
        array = np.empty(0)
    if array.ndim != dimensions or not array.size or len(array) > MOST_BINS or not np.isfinite(array).all():
        raise InputError(f"{name} must be {shape}, at most {MOST_BINS:,} long.")
    return array.tolist()
