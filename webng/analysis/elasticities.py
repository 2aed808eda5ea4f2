"""Sampled elasticities. Every answer is a function of the run's sums, so it is differentiated along theirs."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from webng.analysis.diagnostics import LONGER, Diagnostic
from webng.analysis.measurement import Measurement
from webng.analysis.sensitivities import Sensitivity
from webng.analysis.sums import Sums
from webng.analysis.uncertainty import Estimate, beyond_noise, half_width, jackknife
from webng.arrays import Floats
from webng.model.derivatives import NotCovered

STEP = 1e-6
LONGEST_ARM = 0.25
"""Of an elasticity's interval: a share of the answer's largest elasticity, or of 1 if that is more."""


def elasticities(
    measurement: Measurement, names: Sequence[str | None], answers: Callable[[Floats], Floats], blocks: range | None
) -> tuple[dict[str, Any], list[Diagnostic]]:
    """The fields of `WithSensitivities`, and their check; neither unless they were asked for.

    `answers` takes a vector of the sums over `blocks`, or in a sweep the weight that arrived at each time.
    Those that have no name are left out.
    """
    plan = measurement.plan
    if plan.slopes is None:
        return {}, []

    def slopes(vectors: Floats) -> Floats:
        moved = np.array([answers(vectors[0] + STEP * each) for each in vectors[1:]])
        return np.log(moved / answers(vectors[0])).T / STEP

    found, resolved, count = [], True, len(plan.slopes)
    with np.errstate(divide="ignore", invalid="ignore"):
        values = jackknife(slopes, _units(measurement, count, blocks)) if count else None
    for answer, name in enumerate(names):
        if name is None or values is None:
            continue
        own, sooner = values[:, answer, :count], values[:, answer, -count:]
        # What doubling the memory changed is a bound on what more would.
        arms = [half_width(each[1:]) + beyond_noise(each - other) for each, other in zip(own.T, sooner.T, strict=True)]
        resolved &= bool(np.isfinite(own).all() and max(arms) <= LONGEST_ARM * max(1, np.abs(own[0]).max()))
        found += [
            Sensitivity(name, parameter, Estimate(value, value - arm, value + arm))
            for parameter, value, arm in zip(plan.slopes, own[0].tolist(), arms, strict=True)
            if np.isfinite(value)
        ]
    text = f"The elasticities are too noisy to rank. {LONGER}, or vary a parameter with `webng scan`."
    fields = {"sensitivities": found, "not_covered": [NotCovered(*each) for each in plan.not_covered]}
    return fields, [Diagnostic.of("sensitivities", resolved, text)]


def _units(measurement: Measurement, count: int, blocks: range | None) -> Floats:
    """For each independent part of the run, the sums and their derivatives."""
    if blocks is None:
        return np.array([each["scored_curve"] for each in measurement.tally.running])
    rows = range(1 + 2 * count)
    parts = [Sums(measurement.tally.scored(row), measurement.threshold).units(blocks) for row in rows]
    for part in parts[1:]:
        measurement.sums.part(part, "seen")[:] = 0
    return np.stack(parts, axis=1)
