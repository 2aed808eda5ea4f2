"""Comparing what a Markov model predicts with what conventional simulation counted."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.special import betaincinv, stdtrit

from webng.analysis.passage.results import Printed
from webng.analysis.uncertainty import Estimate, probability_estimate
from webng.arrays import Floats

FALSE_ALARMS = 0.01
"""The chance that a right model fails, which all the comparisons share."""
FEWEST_TRANSITIONS = 10
CHAPMAN_KOLMOGOROV, PATHS = "Chapman-Kolmogorov", "paths"


@dataclass(frozen=True)
class Comparison:
    """The chance of an outcome: of being in a phenotype at a time, or of taking a path."""

    outcome: str
    time: float | None
    predicted: Estimate
    observed: Estimate
    agrees: bool

    def to_json(self) -> dict[str, Any]:
        return vars(self) | {"predicted": self.predicted.to_json(), "observed": self.observed.to_json()}


def _binomial(count: int, unknown: int, trials: int, tail: float) -> tuple[float, float]:
    """Clopper and Pearson's exact bounds, whichever way the `unknown` trials would have ended."""
    most = count + unknown
    low = betaincinv(count, trials - count + 1, tail) if count else 0.0
    return float(low), float(betaincinv(most + 1, trials - most, 1 - tail) if most < trials else 1.0)


def compare(
    outcome: str,
    time: float | None,
    predictions: Floats,
    counts: tuple[int, int, int],
    comparisons: int,
    unseen: float = 0.0,
) -> Comparison:
    """`predictions` are the model's, then its jackknife's. `counts` are hits, unfinished trials and all trials.

    The two agree if |observed - predicted| ≤ √(a² + b²) + `unseen`, where a and b are the arms of their
    intervals that face each other, at the level FALSE_ALARMS / `comparisons` (Bonferroni).
    """
    count, unknown, trials = counts
    tail = FALSE_ALARMS / comparisons / 2
    predictions = np.clip(predictions, 1e-300, 1 - 1e-15)
    predicted = probability_estimate(predictions[0], predictions[1:])
    freedom = max(len(predictions) - 2, 1)
    widening = stdtrit(freedom, 1 - tail) / stdtrit(freedom, 0.975)
    share = count / max(trials - unknown, 1)
    low, high = _binomial(count, unknown, trials, tail)
    if share > predicted.value:
        arms = share - low, widening * (predicted.high - predicted.value)
    else:
        arms = high - share, widening * (predicted.value - predicted.low)
    agrees = abs(share - predicted.value) <= math.hypot(*arms) + unseen
    observed = Estimate(share, *_binomial(count, unknown, trials, 0.025))
    return Comparison(outcome, time, predicted, observed, bool(agrees))


def route_probability(rates: Floats, route: Sequence[int]) -> float:
    """The chance that the first passage from a route's start to its end, with loops erased, is that route.

    It is Π G_i p(i → next) over the route's steps, where p is the jump chain and G_i the expected number of
    visits to i, from i, before the end or an earlier state of the route is met.
    """
    jumps = rates / rates.sum(axis=1, keepdims=True)
    chance = 1.0
    for step, (here, there) in enumerate(pairwise(route)):
        free = [here, *(state for state in range(len(rates)) if state not in (*route[: step + 1], route[-1]))]
        visits = np.linalg.pinv(np.eye(len(free)) - jumps[np.ix_(free, free)])[0, 0]
        chance *= visits * jumps[here, there]
    return float(chance)


@dataclass(frozen=True)
class Check:
    """One batch of conventional trajectories from the core of a phenotype."""

    test: str
    source: str
    trajectories: int
    transitions: int
    """How many left the source; in the test of paths, how many arrived."""
    comparisons: list[Comparison]
    verdict: str
    """passed, failed, or untested if it saw too few transitions."""

    @classmethod
    def judged(
        cls, test: str, source: str, trajectories: int, transitions: int, comparisons: list[Comparison]
    ) -> Check:
        verdict = "passed" if transitions >= FEWEST_TRANSITIONS else "untested"
        agree = all(each.agrees for each in comparisons)
        return cls(test, source, trajectories, transitions, comparisons, verdict if agree else "failed")

    def to_json(self) -> dict[str, Any]:
        return vars(self) | {"comparisons": [each.to_json() for each in self.comparisons]}

    def __str__(self) -> str:
        seen = f"{self.transitions:,} transitions in {self.trajectories:,} trajectories"
        lines = [f"  {self.test} from {self.source}: {self.verdict} ({seen})"]
        for each in self.comparisons:
            if not each.agrees or (self.test == PATHS and each.observed.value):
                outcome = each.outcome if each.time is None else f"in {each.outcome} at {each.time:.3g}"
                lines.append(f"    {outcome}: predicted {each.predicted}, observed {each.observed}")
        return "\n".join(lines)


@dataclass(frozen=True, repr=False)
class Validation(Printed):
    """A Markov model, tested against conventional simulation."""

    checks: list[Check]
    events: int

    @property
    def passed(self) -> bool | None:
        """None if the budget saw too few transitions to test anything."""
        verdicts = {check.verdict for check in self.checks}
        return False if "failed" in verdicts else True if "passed" in verdicts else None

    @property
    def summary(self) -> str:
        if self.passed is None:
            return (
                f"Not validated: {self.events:.2g} events of conventional simulation saw too few transitions to "
                "test anything. Raise --events, if the switches are within its reach at all."
            )
        if not self.passed:
            return (
                "Validation FAILED: conventional simulation disagrees with the Markov model by more than the "
                "errors of both. Try another number of --phenotypes, or run again with more --bins or --tau."
            )
        untested = sum(check.verdict == "untested" for check in self.checks)
        but = f" {untested} of {len(self.checks)} checks saw too few transitions; raise --events for those."
        return f"Validation passed, on {self.events:.2g} events of conventional simulation.{but * bool(untested)}"

    def to_json(self) -> dict[str, Any]:
        checks = [check.to_json() for check in self.checks]
        return {"passed": self.passed, "summary": self.summary, "events": self.events, "checks": checks}

    def __str__(self) -> str:
        return "\n".join([self.summary, *map(str, self.checks)])
