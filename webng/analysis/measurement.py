"""What a run has measured, as of its last checkpoint."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from webng.analysis import diagnostics
from webng.analysis.diagnostics import Diagnostic
from webng.analysis.sums import Sums
from webng.analysis.uncertainty import Estimate, Share, half_width, jackknife, positive_estimates
from webng.arrays import Floats
from webng.ensemble.bins.allocation import Basins
from webng.ensemble.control.checkpoints import position_in, tally_in
from webng.ensemble.control.position import Position
from webng.ensemble.modes import mode_of
from webng.ensemble.plan import Plan
from webng.ensemble.records import MEASURE
from webng.ensemble.tally.basis import Basis
from webng.ensemble.tally.blocks import Tally
from webng.store.reader import RunFile

Series = list[tuple[int, list[Estimate | None]]]
MOST_NAMED = 8


def measured(run: RunFile) -> tuple[int, int]:
    """The first measuring iteration, and the one after the last. Measuring is always the last phase."""
    phases = run.summaries["phase"]
    return len(phases) - int((phases == MEASURE).sum()), len(phases)


def plan_of(run: RunFile) -> Plan:
    """The plan in force, which learning may have changed from that of the header."""
    checkpoint = run.checkpoint()
    return Plan.from_json(checkpoint.values.get("plan", run.header.settings) if checkpoint else run.header.settings)


def simulated_time(run: RunFile) -> float:
    """Summed over all segments, the pilot's included."""
    return float(run.summaries["simulated_time"].sum() + run.header.settings["pilot_time"])


def breach_note(breaches: int) -> list[str]:
    if not breaches:
        return []
    return [
        f"A count passed the leap engine's bound {breaches} time(s), and a reaction was then drawn a "
        "little too seldom. Use --engine direct to rule out any effect."
    ]


@dataclass(frozen=True)
class Measurement:
    path: Path
    plan: Plan
    position: Position
    tally: Tally
    centres: Floats
    labels: Floats
    """Of the bins."""
    simulated_time: float
    warnings: list[str]
    """What must be said of any result from this run: about its model, and about its engine."""
    threshold: bool = False

    @classmethod
    def of(cls, run: RunFile, threshold: bool = False) -> Measurement:
        """From the running sums of the checkpoint. A file of format version 1 has none, so its rows are read."""
        checkpoint = run.checkpoint()
        values = checkpoint.values if checkpoint else {}
        plan = Plan.from_json(values.get("plan", run.header.settings))
        bins = run.bin_set(values["bin_set"] if checkpoint else int(run.summaries["bin_set"][-1])).arrays
        mode, labels = mode_of(plan), bins["labels"]
        by_label = plan.moving and not mode.sweep
        basis = Basis(Basins.single(mode.directions if by_label else len(labels)), mode.sweep, by_label)
        tally = (tally_in(checkpoint) if checkpoint else None) or _replayed(run, plan, basis)
        warnings = [*run.header.warnings, *breach_note(values.get("breaches", 0))]
        position = position_in(checkpoint) if checkpoint else Position()
        labels = np.arange(mode.directions) if by_label else labels
        return cls(run.path, plan, position, tally, bins["centres"], labels, simulated_time(run), warnings, threshold)

    def rebased(self, run: RunFile, basis: Basis) -> Measurement:
        """With the sums made again from the file, where the data call for others than were foreseen."""
        return replace(self, tally=_replayed(run, self.plan, basis))

    @property
    def iterations(self) -> int:
        return self.tally.iterations

    @cached_property
    def sums(self) -> Sums:
        return Sums(self.tally, self.threshold)

    def burn_in(self, function: Callable[[Floats], Floats], share: Share = map) -> tuple[range, Diagnostic, Floats]:
        """The blocks left after the shortest burn-in that ends a function's drift, and that check.

        Last, the half-widths of its logarithms as the sub-ensembles' changes from early to late imply them.
        """
        sums = self.sums
        for first in (len(sums) // 10, 3 * len(sums) // 10, len(sums) // 2):
            cut = first + (len(sums) - first + 2) // 3
            parts = range(first, cut), range(cut, len(sums))
            early, late = (jackknife(function, sums.units(part), share) for part in parts)
            check = diagnostics.drift(early if sums.independent else early[:1], late)
            if check.verdict != diagnostics.FAILED:
                break
        early_share = (cut - first) / (len(sums) - first)
        with np.errstate(divide="ignore", invalid="ignore"):
            changes = np.log(late / early)[1:] if sums.independent else np.full_like(late[1:], np.nan)
        arms = np.array([half_width(each) if np.isfinite(each).all() else 0.0 for each in changes.T])
        return range(first, len(sums)), check, arms * np.sqrt(early_share * (1 - early_share))

    def history(self, function: Callable[[Floats], Floats]) -> Series:
        """Estimates from ever more measuring iterations, each with that number, and with no burn-in."""
        count = len(self.sums)
        return [
            (
                self.iterations if blocks == count else blocks * self.tally.length,
                positive_estimates(jackknife(function, self.sums.units(range(blocks)))),
            )
            for blocks in np.unique(np.linspace(1, count, 10).round().astype(int)).tolist()
        ]

    def preparation(self) -> list[Diagnostic]:
        """Whether exploration found the basins that the rate equations have, and learning settled."""
        missed, checks = self.position.exploration.missed(self.plan), []
        text = (
            f"The rate equations have a stable state near {' and near '.join(missed)}, which no replica reached, so "
            "a basin may be missing. Give its region to `webng rate`, or raise --max-time, --explore or --replicas."
        )
        checks.append(Diagnostic.of("basins", not missed, text))
        text = (
            "Exploration was cut off before it had finished, so a basin or a route may be missing. Run again with "
            "more --max-time, or set its length with --explore."
        )
        checks.append(Diagnostic.of("exploration", not self.position.exploration.cut_off, text))
        if self.position.settled is not None and self.position.phase == MEASURE:
            text = (
                "Learning was cut off before the bins and the rates had settled, so the bins may miss the main "
                "route. Run again with more --max-time or --replicas."
            )
            checks.append(Diagnostic.of("learning", self.position.settled, text))
        return checks

    def length(self) -> Diagnostic:
        enough = self.iterations >= max(10, mode_of(self.plan).shortest())
        return Diagnostic.of("length", enough, diagnostics.too_short(self.iterations))

    def place(self, bin_: int) -> str:
        """Where a bin is, for a message."""
        values = self.centres[bin_, self.plan.columns]
        if self.tally.basis.by_label or not np.isfinite(values).all():
            return f"in bin {bin_}"
        pairs = list(zip(self.plan.coords, values, strict=True))[:MOST_NAMED]
        return "near " + ", ".join(f"{name} = {value:.0f}" for name, value in pairs)


def _replayed(run: RunFile, plan: Plan, basis: Basis) -> Tally:
    tally = Tally.empty(basis, plan.ensembles, mode_of(plan).shortest())
    tally.replay(run, measured(run)[0])
    return tally
