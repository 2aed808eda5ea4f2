"""A run as figures, pages and exports see it: its answer, and a sample of its segments that fits in memory."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from webng.analysis.diagnostics import too_short
from webng.analysis.markov.binmatrix import BinMatrix
from webng.analysis.markov.model import MarkovModel
from webng.analysis.markov.phenotypes import Which
from webng.analysis.measurement import Measurement, measured
from webng.analysis.passage.results import Passage
from webng.arrays import Floats, Integers
from webng.ensemble.bins.space import signed_root
from webng.ensemble.plan import Plan
from webng.errors import InputError, WebngError
from webng.store.header import Header
from webng.store.reader import RunFile

MOST_VALUES = 4_000_000
MOST_SEGMENTS = 600_000
MOST_ITERATIONS = 300
MOST_RANKED = 6

Ends = Sequence[Which]


@dataclass(frozen=True)
class Sample:
    """Ends of measuring segments, with probabilities that sum to 1."""

    coordinates: Floats
    weights: Floats
    bins: Integers


@dataclass(frozen=True)
class Subject:
    path: Path
    model: MarkovModel | None = None
    passage: Passage | None = None
    warnings: list[str] = field(default_factory=list)

    @cached_property
    def header(self) -> Header:
        with RunFile(self.path) as run:
            return run.header

    @cached_property
    def measurement(self) -> Measurement:
        if self.model:
            return self.model._landscape.measurement
        with RunFile(self.path) as run:
            return Measurement.of(run)

    @cached_property
    def plan(self) -> Plan:
        return self.measurement.plan

    @property
    def markov(self) -> MarkovModel:
        """The Markov model, for what cannot do without one."""
        if self.passage:
            raise InputError(
                f"{self.path} is a run of `webng {self.header.mode}`, which has no phenotypes. "
                "Use a run of `webng run`."
            )
        if self.model is None:
            raise WebngError(" ".join([f"{self.path} gives no Markov model.", *self.warnings]))
        return self.model

    def ends(self, paths: Ends) -> tuple[int, int]:
        if isinstance(paths, str) or len(paths) != 2:
            raise InputError(f"paths must be two phenotypes, the source and the target, not {paths!r}.")
        return self.markov._ends(*paths)

    @cached_property
    def steady(self) -> tuple[BinMatrix, Floats] | None:
        """The bin matrix and the probability of each of its bins, if the run has a steady state."""
        if self.model:
            return self.model._landscape.bins, self.model.stationary_distribution
        if self.header.mode != "rate" or self.plan.moving:
            return None
        try:
            bins = BinMatrix.of(self.measurement) if self.measurement.iterations else None
        except WebngError:
            return None
        return None if bins is None else (bins, bins.weights)

    @cached_property
    def sample(self) -> Sample:
        """Each bin's segments are scaled to its steady-state probability, which raw weights only drift towards.

        In a run of `reach`, the replicas that have not arrived, over all times up to the deadline.
        """
        with RunFile(self.path) as run:
            chosen = self._iterations(run)
            coordinates, weights, bins, durations = (
                np.concatenate([run.read(column, iteration) for iteration in chosen])
                for column in ("coordinates", "weight", "bin", "duration")
            )
        weights = weights * (durations > 0)
        if self.steady:
            matrix, probabilities = self.steady
            held = np.bincount(bins, weights, matrix.count)
            weights *= (matrix.spread(probabilities, 0) / np.where(held > 0, held, 1))[bins]
        kept = weights > 0
        return Sample(coordinates[kept], weights[kept] / weights.sum(), bins[kept])

    def _iterations(self, run: RunFile) -> list[int]:
        """Evenly spaced through the measuring iterations, or through the steps of a sweep."""
        first, stop = measured(run)
        if first == stop:
            raise WebngError(too_short(0))
        room = min(MOST_SEGMENTS, MOST_VALUES / len(run.header.coordinates))
        count = int(np.clip(room / run.summaries["segments"][first:].mean(), 1, MOST_ITERATIONS))
        if self.plan.by is None:
            return np.unique(np.linspace(stop - 1, first + (stop - first) // 10, count).astype(int)).tolist()
        steps = min(round(self.plan.by / self.plan.tau), stop - first)
        within = np.linspace(steps - 1, 0, count).round().astype(int)
        return np.unique(first + np.arange(count) % ((stop - first) // steps) * steps + within).tolist()

    @cached_property
    def centres(self) -> Floats:
        """A typical point of each of the latest bins; NaN where there is none."""
        with RunFile(self.path) as run:
            return run.bin_set(int(run.summaries["bin_set"][-1])).arrays["centres"]

    @cached_property
    def means(self) -> Floats:
        """Of every coordinate, in each phenotype."""
        model = self.markov
        shares = (model.assignments == np.arange(len(model.phenotypes))[:, None]) * model.stationary_distribution
        return shares @ model._landscape.bins.means / shares.sum(axis=1, keepdims=True)

    @cached_property
    def telling(self) -> list[int]:
        """The observables that tell most, best first: each adds the most that those before it leave open.

        They are judged on the phenotypes' means, or else on the segments, with those that a region names first.
        """
        names, count = self.header.coordinates, len(self.header.observables)
        by_phenotype = self.model is not None and len(self.model.phenotypes) > 1
        points = self.means if by_phenotype else self.sample.coordinates[:: 1 + len(self.sample.bins) // 5000]
        left = signed_root(points.astype(float))
        left -= left.mean(axis=0)
        spread = left.var(axis=0)
        moving = np.flatnonzero(spread > 1e-4 * spread.max()).tolist()
        candidates = [column for column in moving if column < count] or moving or [0]
        words = set(re.findall(r"\w+", f"{self.plan.source or ''} {self.plan.target or ''}"))
        ranked: list[int] = []
        while candidates and len(ranked) < MOST_RANKED:
            scores = left.var(axis=0) + 0.01 * spread
            best = max(candidates, key=lambda c: (names[c] in words, scores[c] * (1 - 0.05 * c / len(names))))
            ranked.append(best)
            candidates.remove(best)
            left -= np.outer(left[:, best], left[:, best] @ left) / max(left[:, best] @ left[:, best], 1e-12)
        return ranked

    def columns(self, coords: str | Sequence[str] | None, most: int | None = None) -> list[int]:
        """Where the named coordinates stand; by default, the `most` that tell most."""
        if coords is None:
            return self.telling[:most]
        return columns_of(self.header.coordinates, coords, most)


def columns_of(known: Sequence[str], coords: str | Sequence[str], most: int | None = None) -> list[int]:
    from webng.ensemble.settings import split_list

    wanted = list(dict.fromkeys(split_list(coords) if isinstance(coords, str) else coords))
    if not wanted or not set(wanted) <= set(known):
        unknown = next((name for name in wanted if name not in known), "")
        raise InputError(f"The run keeps no coordinate '{unknown}'. Choose among: {', '.join(known)}.")
    if most and len(wanted) > most:
        raise InputError(f"This figure has room for {most} coordinate(s), not {len(wanted)}. Name fewer.")
    return [known.index(name) for name in wanted]
