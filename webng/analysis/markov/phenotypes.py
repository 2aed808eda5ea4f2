"""Phenotypes and the switches between them: what a sampled and an exact Markov model have in common."""

from __future__ import annotations

import difflib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from scipy.linalg import expm

from webng import chains
from webng.analysis.markov.naming import phenotype_names
from webng.analysis.passage.results import Printed, json_estimate
from webng.analysis.uncertainty import Estimate, positive_estimate, share_estimate
from webng.arrays import Floats, Integers
from webng.chains.spectrum import Complexes
from webng.errors import InputError

MOST_PHENOTYPES = chains.MOST_SETS
MOST_MEANS_PRINTED = 8


@dataclass(frozen=True)
class Phenotype:
    name: str
    probability: Estimate
    mean: dict[str, float] = field(hash=False)
    """The mean count of each observable."""

    def to_json(self) -> dict[str, Any]:
        return {"name": self.name, "probability": self.probability.to_json(), "mean": self.mean}


@dataclass(frozen=True)
class Path:
    """A route from one phenotype to another, and its share of the net flux between them."""

    states: list[str]
    share: float
    share_estimate: Estimate | None = field(default=None, compare=False)

    def __str__(self) -> str:
        known = self.share_estimate
        interval = f" [{known.low:6.1%}, {known.high:6.1%}]" if known and known.low < known.high else ""
        return f"{self.share:7.1%}{interval}  {' -> '.join(self.states)}"

    def to_json(self) -> dict[str, Any]:
        return {"states": list(self.states), "share": self.share, "share_estimate": json_estimate(self.share_estimate)}


@dataclass(frozen=True)
class Oscillation:
    """A cycle whose phase is forgotten, on average over cells, in `decay_time`."""

    period: Estimate
    decay_time: Estimate

    @classmethod
    def exact(cls, rate: complex) -> Oscillation:
        return cls(Estimate.exact(2 * np.pi / abs(rate.imag)), Estimate.exact(1 / rate.real))

    def to_json(self) -> dict[str, Any]:
        return {"period": self.period.to_json(), "decay_time": self.decay_time.to_json()}


def oscillating(decays: Complexes) -> list[int]:
    """The slowest mode that turns by a radian or more before it decays, if it lasts about as long as any."""
    turning = (np.abs(decays.imag) > decays.real) & (decays.real < 3 * decays.real.min(initial=np.inf))
    return [int(np.where(turning, decays.real, np.inf).argmin())] if turning.any() else []


def net_flux(rates: Floats, start: int, end: int) -> tuple[Floats, Floats]:
    """The net flux of `PhenotypeModel.net_flux`, and the committor."""
    cores = [np.array([start]), np.array([end])]
    committor = chains.committors(rates, cores)[:, 1]
    flux = chains.core_rates(rates, chains.stationary(rates), cores)[1][0][:, None] * rates * committor
    return np.maximum(flux - flux.T, 0), committor


def _routes(rates: Floats, start: int, end: int) -> dict[tuple[int, ...], float]:
    from deeptime.markov.tools.flux.api import pathways  # the package's own name turns into a module on first use

    flux = net_flux(rates, start, end)[0]
    if not flux[start].sum() > 0:
        return {}
    routes, shares = pathways(flux / flux[start].sum(), [start], [end], fraction=0.9999)
    return {tuple(map(int, route)): float(share) for route, share in zip(routes, shares, strict=True)}


Which = Phenotype | str | int


def describe_phenotypes(
    estimates: Sequence[Estimate], means: Floats, coordinates: Sequence[str], observables: int
) -> list[Phenotype]:
    """From each one's probability and mean coordinates, of which the first are observables."""
    names = phenotype_names(means, coordinates, observables)
    return [
        Phenotype(name, estimate, dict(zip(coordinates[:observables], row.tolist(), strict=False)))
        for name, estimate, row in zip(names, estimates, means, strict=True)
    ]


def steady_order(means: Floats) -> Integers:
    """An order for phenotypes that noise seldom changes: by whether each coordinate is high, then its mean."""
    low, top = means.min(axis=0), means.max(axis=0)
    high = (means > (low + top) / 2) & (top - low > 0.1 * np.abs(top))
    return np.lexsort([means[:, 0], *high.T[::-1]])


def checked_count(count: int, decays: Any) -> int:
    """A number of phenotypes that the user asked for, if the spectrum allows it."""
    most = min(MOST_PHENOTYPES, len(decays) + 1)
    if not 1 <= count <= most:
        raise InputError(f"There can be from 1 to {most} phenotypes here, not {count}. Change --phenotypes.")
    if (
        1 < count <= len(decays)
        and decays[count - 2].imag
        and np.isclose(decays[count - 2].conj(), decays[count - 1], atol=0)
    ):
        raise InputError(
            f"{count} phenotypes would split a complex pair of eigenvalues, which is one cyclic process. "
            f"Ask for {count - 1} or {count + 1}."
        )
    return count


@dataclass(frozen=True, repr=False, eq=False)
class PhenotypeModel(Printed):
    """A phenotype may be given as the object, its name, or its index in `phenotypes`."""

    timescales: list[Estimate]
    """Slowest first."""
    phenotypes: list[Phenotype]
    good_counts: list[int]
    """The numbers of phenotypes that end at a spectral gap."""
    rates: Floats
    """From each phenotype (row) to each other, per unit time."""
    warnings: list[str]
    _left_out: Floats | None
    """The rates with each independent part of the run left out; None if they are exact."""
    oscillations: list[Oscillation] = field(default_factory=list, kw_only=True)

    def index(self, phenotype: Which) -> int:
        names = [each.name for each in self.phenotypes]
        wanted = phenotype.name if isinstance(phenotype, Phenotype) else str(phenotype)
        for spellings in (names, [_squeezed(name) for name in names], [str(n) for n in range(len(names))]):
            for spelling in (wanted, _squeezed(wanted)):
                if spelling in spellings:
                    return spellings.index(spelling)
        close = difflib.get_close_matches(wanted, names, n=1)
        hint = f"Did you mean '{close[0]}'? " if close else ""
        listed = ", ".join(f"{number} '{name}'" for number, name in enumerate(names))
        raise InputError(f"There is no phenotype '{wanted}'. {hint}Give a name or number from: {listed}.")

    def rename(self, names: Mapping[Any, str]) -> Self:
        """A copy in which the given phenotypes have new names."""
        new = {self.index(old): name for old, name in names.items()}
        phenotypes = [replace(each, name=new.get(index, each.name)) for index, each in enumerate(self.phenotypes)]
        if len({each.name for each in phenotypes if each.name}) < len(phenotypes):
            raise InputError("Each phenotype needs a name of its own. Give different, non-empty names.")
        return replace(self, phenotypes=phenotypes)

    def coarse_matrix(self, lag: float) -> Floats:
        """The chance of being in each phenotype (column) a time `lag` after being in each (row)."""
        return np.maximum(expm(lag * (self.rates - np.diag(self.rates.sum(axis=1)))), 0)

    def mfpt(self, source: Which, target: Which) -> Estimate:
        start, end = self._ends(source, target)
        value = chains.passage_times(self.rates, np.array([end]))[start]
        if self._left_out is None:
            return Estimate.exact(value)
        others = [chains.passage_times(rates, np.array([end]))[start] for rates in self._left_out]
        return positive_estimate(value, np.array(others))

    def committor(self, source: Which, target: Which) -> Floats:
        """For each phenotype, the chance of reaching `target` before `source`."""
        return chains.committors(self.rates, list(np.array(self._ends(source, target))[:, None]))[:, 1]

    def net_flux(self, source: Which, target: Which) -> Floats:
        """Between each two phenotypes, the net flux of trajectories that are on their way to `target`.

        The flux from i to j is π_i q⁻_i k_ij q⁺_j, with q⁻ the chance of having come from `source`.
        """
        return net_flux(self.rates, *self._ends(source, target))[0]

    def paths(self, source: Which, target: Which) -> list[Path]:
        """The net flux taken apart into paths, largest first, down to a share of 0.01%."""
        ends = self._ends(source, target)
        others = [_routes(rates, *ends) for rates in (() if self._left_out is None else self._left_out)]
        paths = []
        for route, share in sorted(_routes(self.rates, *ends).items(), key=lambda pair: -pair[1]):
            left_out = np.array([each.get(route, 0.0) for each in others])
            estimate = Estimate.exact(share) if self._left_out is None else share_estimate(share, left_out)
            paths.append(Path([self.phenotypes[state].name for state in route], share, estimate))
        return paths

    def _ends(self, source: Which, target: Which) -> tuple[int, int]:
        start, end = self.index(source), self.index(target)
        if start == end:
            raise InputError("A transition needs two different phenotypes.")
        return start, end

    def _pairs(self) -> list[tuple[str, str]]:
        names = [each.name for each in self.phenotypes]
        return [(one, other) for one in names for other in names if one != other]

    def to_json(self) -> dict[str, Any]:
        return {
            "timescales": [timescale.to_json() for timescale in self.timescales],
            "phenotypes": [phenotype.to_json() for phenotype in self.phenotypes],
            "oscillations": [each.to_json() for each in self.oscillations],
            "good_counts": self.good_counts,
            "rates": self.rates.tolist(),
            "mfpts": [{"from": a, "to": b, "mfpt": self.mfpt(a, b).to_json()} for a, b in self._pairs()],
            "warnings": self.warnings,
        }

    def _answer_titles(self) -> dict[str, str]:
        """By its place in the JSON, what each answer that has elasticities is called."""
        titles = {f"timescales[{n}]": f"Timescale {each.value:.4g}" for n, each in enumerate(self.timescales)}
        return titles | {f"phenotypes[{n}]": f"Probability of {each.name}" for n, each in enumerate(self.phenotypes)}

    def _status(self) -> list[str]:
        return []

    def __str__(self) -> str:
        lines = ["Timescales:", *(f"  {timescale}" for timescale in self.timescales)]
        lines += [
            f"It oscillates, with a period of {o.period} and a decay time of {o.decay_time}." for o in self.oscillations
        ]
        lines += ["", "Phenotypes:"]
        means = np.array([list(each.mean.values()) for each in self.phenotypes])
        columns = sorted(np.argsort(-np.ptp(np.sqrt(np.abs(means)), axis=0), kind="stable")[:MOST_MEANS_PRINTED])
        observables = list(self.phenotypes[0].mean)
        rows = [["#", "name", "probability", *(f"mean {observables[column]}" for column in columns)]]
        for number, (each, mean) in enumerate(zip(self.phenotypes, means, strict=True)):
            rows.append([str(number), each.name, str(each.probability), *(f"{mean[c]:.4g}" for c in columns)])
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines += ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        if others := [str(count) for count in self.good_counts if count != len(self.phenotypes)]:
            lines.append(f"Other good choices for --phenotypes: {', '.join(others)}")
        return "\n".join([*lines, "", *self._status(), *(f"Warning: {each}" for each in self.warnings)])


def _squeezed(name: str) -> str:
    return "".join(name.split())
