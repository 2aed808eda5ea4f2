"""The Markov model of a run. It only answers questions; `estimation` fits it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from webng import chains
from webng.analysis.diagnostics import Diagnostic
from webng.analysis.markov.binmatrix import BinMatrix
from webng.analysis.markov.phenotypes import PhenotypeModel, Which
from webng.analysis.markov.relaxation import Relaxation
from webng.analysis.markov.switches import Switches
from webng.analysis.measurement import Measurement, Series
from webng.analysis.passage.results import Z, efficiency_line, status_line
from webng.analysis.sensitivities import WithSensitivities
from webng.analysis.uncertainty import jackknife, positive_estimates
from webng.arrays import Floats, Integers
from webng.errors import WebngError


@dataclass(frozen=True)
class Landscape:
    """What lies beneath the phenotypes, for figures, exports and validation."""

    path: Path
    bins: BinMatrix
    sets: chains.Sets
    """Over the connected bins, in the order of the phenotypes."""
    spectrum: Floats
    """The slowest timescales of the bin matrix, beyond the gap too."""
    measurement: Measurement
    blocks: range
    """The blocks of time that are left after burn-in."""
    estimator: Switches | Relaxation


@dataclass(frozen=True, repr=False, eq=False)
class MarkovModel(WithSensitivities, PhenotypeModel):
    """Timescales, phenotypes, switching times and paths, with 95% intervals."""

    converged: bool
    checks: list[Diagnostic]
    simulated_time: float
    tau: float
    _landscape: Landscape

    @property
    def precision(self) -> float:
        """The widest arm of a timescale's interval, as a fraction of its value."""
        return max(timescale.precision for timescale in self.timescales)

    @property
    def bins(self) -> Integers:
        """The run's bins that all reach one another: the states of `transition_matrix`."""
        return self._landscape.bins.bins

    @property
    def transition_matrix(self) -> Floats:
        """Between `bins`, at the lag tau."""
        return self._landscape.bins.matrix

    @property
    def assignments(self) -> Integers:
        """The phenotype of each of `bins`."""
        return self._landscape.sets.of_states

    @property
    def stationary_distribution(self) -> Floats:
        """The probability of each of `bins`; those of a phenotype sum to its probability."""
        weights = self._landscape.bins.weights
        totals = np.array([each.probability.value for each in self.phenotypes])
        return weights * (totals / np.bincount(self.assignments, weights))[self.assignments]

    def core_bins(self, phenotype: Which) -> Integers:
        """The run's bins in which a replica counts as having arrived in the phenotype."""
        return self.bins[self._landscape.sets.cores[self.index(phenotype)]]

    def implied_timescales(self) -> Series:
        """For each lag in multiples of tau, the ordinary timescales, which approach the headline ones."""
        estimator, sums = self._landscape.estimator, self._landscape.measurement.sums
        units = sums.part(sums.units(self._landscape.blocks), estimator.sums)
        return [
            (lag, positive_estimates(self.tau * jackknife(partial(estimator.implied, lag=lag), units)))
            for lag in estimator.implied_lags()
        ]

    def _history(self) -> Series:
        estimator, measurement = self._landscape.estimator, self._landscape.measurement
        return measurement.history(
            lambda each: self.tau * estimator.timescales(measurement.sums.part(each, estimator.sums))
        )

    @cached_property
    def efficiency(self) -> float:
        """The paper's E: the sum of the MFPTs between all pairs of bins, over the time simulated.

        The MFPTs to bin j are (Z_jj - Z_ij) / π_j, with Z any generalised inverse of I - T.
        """
        bins = self._landscape.bins
        size = len(bins.bins)
        inside = np.arange(size) != bins.weights.argmax()
        visits = chains.Leaky(bins.matrix, inside).expected(np.eye(size))
        home_times = visits.sum(axis=1)
        times = (visits.diagonal() - visits) / bins.weights + home_times[:, None] - home_times
        return float(self.tau * np.maximum(times, 0).sum() / self.simulated_time)

    @property
    def gain(self) -> float:
        """How many times more time conventional simulation needs for as narrow a slowest timescale.

        From a trajectory of length T, a timescale t has a relative variance of at least 2t/T.
        """
        slowest = self.timescales[0]
        return 2 * slowest.value * (Z / max(math.log1p(slowest.precision), 1e-9)) ** 2 / self.simulated_time

    def to_deeptime(self) -> Any:
        """The bin matrix as a `deeptime.markov.msm.MarkovStateModel`, whose unit of time is tau."""
        from deeptime.markov.msm import MarkovStateModel

        return MarkovStateModel(self.transition_matrix, self._landscape.bins.weights, reversible=False)

    def to_pyemma(self) -> Any:
        """The bin matrix as a `pyemma.msm.MSM`, whose unit of time is tau."""
        try:
            from pyemma.msm import MSM
        except ImportError as error:
            raise WebngError("PyEMMA is not installed. Install it with `pip install pyemma`.") from error
        return MSM(self.transition_matrix, self._landscape.bins.weights, reversible=False)

    def to_json(self) -> dict[str, Any]:
        bins = self._landscape.bins
        left_out = {"bins": bins.count - len(bins.bins), "weight": max(0.0, 1 - float(bins.sampled.sum()))}
        checks = [each.to_json() for each in self.checks]
        keys = "converged", "simulated_time", "tau", "gain", "efficiency"
        answers = super().to_json() | self._sensitivity_json()
        return answers | {key: getattr(self, key) for key in keys} | {"left_out": left_out, "checks": checks}

    def _titles(self) -> dict[str, str]:
        return self._answer_titles()

    def _status(self) -> list[str]:
        return [*self._sensitivity_lines(self._titles()), status_line(self.converged), *self._notes()]

    def _notes(self) -> list[str]:
        bins = self._landscape.bins
        lines = [efficiency_line(self.gain, self.efficiency)]
        if missing := bins.count - len(bins.bins):
            weight = max(0.0, 1 - bins.sampled.sum())
            lines.append(f"Left out as not connected: {missing} of {bins.count} bins, with {weight:.2%} of the weight.")
        return lines
