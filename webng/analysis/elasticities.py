"""Sampled elasticities: central differences between the answers of each parameter's two companions."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from webng.analysis.diagnostics import LONGER, Diagnostic
from webng.analysis.measurement import Measurement
from webng.analysis.sensitivities import Sensitivity
from webng.analysis.uncertainty import Estimate, beyond_noise, half_width, jackknife
from webng.arrays import Floats
from webng.ensemble.companions import BasinShares, Companion, Nudge, nudges
from webng.ensemble.modes import mode_of
from webng.ensemble.tally.blocks import Tally, in_units
from webng.model.derivatives import NotCovered

LONGEST_ARM = 0.25
"""Of an elasticity's interval: a share of the answer's largest elasticity, or of 1 if that is more."""
CUBIC = 0.003, 0.01
"""A large change of the answer, or shift of a basin, has a bias that no bend shows. These times their cubes are
somewhat more than the master equation shows."""

Answers = Callable[[Measurement, Floats], Floats]


def elasticities(
    measurement: Measurement, names: Sequence[str | None], answers: Answers, blocks: range | None
) -> tuple[dict[str, Any], list[Diagnostic]]:
    """The fields of `WithSensitivities`, and their check; neither unless they were asked for.

    `answers` takes a vector of a measurement's sums over `blocks`, or in a sweep the weight that arrived at each time.
    Those that have no name are left out.
    """
    plan = measurement.plan
    if plan.slopes is None:
        return {}, []

    def logarithms(own: Measurement, blocks: range | None) -> Floats:
        """By answer, its jackknife."""
        running = own.tally.running
        units = (
            own.sums.units(blocks) if blocks else np.array([each["curve"] / len(each["sweeps"]) for each in running])
        )
        return np.log(jackknife(partial(answers, own), units)).T[[name is not None for name in names]]

    found, ready, pairs = [], True, nudges(plan)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        middle = logarithms(measurement, blocks)
        for down, up in zip(pairs[::2], pairs[1::2], strict=True):
            (lower, _), (upper, age) = _companions(measurement, down), _companions(measurement, up)
            ready &= age >= mode_of(plan).shortest()
            if lower is None or upper is None or not len(middle):
                continue
            below, above = (logarithms(each, blocks and range(1)) for each in (lower, upper))
            changes = (above - below) / 2
            arms = np.array([half_width(each[1:]) for each in changes])
            bends = np.array([beyond_noise(each) for each in _bends(below, middle, above)])
            # Had the second derivative fallen from the first as the third does from it, the bias would be half of this.
            arms += bends**2 / (3 * np.maximum(np.abs(changes[:, 0]), bends) + 1e-300)
            pair = list(zip(lower.tally.running, upper.tally.running, strict=True))
            shift = BasinShares.of(measurement.labels, pair).shift if blocks else 0
            arms += CUBIC[0] * np.abs(changes[:, 0]) ** 3 + CUBIC[1] * shift**3
            ready &= bool(np.isfinite(changes).all())
            values, arms = changes[:, 0] / up.size, arms / up.size
            found += [
                Sensitivity(name, up.parameter, Estimate(value, value - arm, value + arm))
                for name, value, arm in zip(filter(None, names), values.tolist(), arms.tolist(), strict=True)
                if np.isfinite(value)
            ]
    text = f"The elasticities are too noisy to rank. {LONGER}, or vary a parameter with `webng scan`."
    fields = {"sensitivities": found, "not_covered": [NotCovered(*each) for each in plan.not_covered]}
    return fields, [Diagnostic.of("sensitivities", _resolved(found) if ready else None, text)]


def _companions(measurement: Measurement, nudge: Nudge) -> tuple[Measurement | None, int]:
    """As a measurement with one block, and their iterations."""
    kept = [own for each in measurement.tally.running if (own := Companion.kept(each, nudge))]
    if not kept or not len(kept[0].sums.get("sweeps", kept[0].sums.get("pairs", ()))):
        return None, 0
    sums, age = [each.sums for each in kept], kept[0].age
    closed = [] if measurement.tally.basis.sweep else [in_units(sums)]
    return replace(measurement, tally=Tally(measurement.tally.basis, sums, age, age, closed)), age


def _bends(below: Floats, middle: Floats, above: Floats) -> Floats:
    """The jackknives of the second differences."""
    return below + above - 2 * (middle if middle.shape == below.shape else middle[:, :1])


def _resolved(found: list[Sensitivity]) -> bool:
    largest = {each.of: max(abs(other.elasticity.value) for other in found if other.of == each.of) for each in found}
    return all(each.elasticity.high - each.elasticity.value <= LONGEST_ARM * max(1, largest[each.of]) for each in found)
