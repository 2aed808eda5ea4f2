"""The one iteration: resample, propagate, record."""

from __future__ import annotations

import numpy as np

from webng.ensemble import keys
from webng.ensemble.bins.bins import Bins
from webng.ensemble.modes import mode_of
from webng.ensemble.plan import Plan
from webng.ensemble.records import MEASURE, History, Segments, Summary
from webng.ensemble.replicas import Replicas
from webng.ensemble.resample import best_targets, even_targets, resample
from webng.ensemble.worker import PROPAGATE, bins_order
from webng.errors import WebngError
from webng.parallel.executor import Arrays, Executor, in_order

WEIGHT_TOLERANCE = 1e-12
EVEN_WHEN_LEARNING, EVEN_WHEN_MEASURING = 0.6, 0.3


class Sampler:
    """A weighted ensemble, the bins that it is in, and the file that it is recorded in."""

    bins: Bins
    bin_set: int

    def __init__(self, plan: Plan, executor: Executor, history: History, origin: Replicas) -> None:
        """`origin` is one replica in the model's initial state. The executor has been given the plan."""
        self.plan, self.executor, self.history = plan, executor, history
        self.mode = mode_of(plan)
        self.origin, self.replicas = origin, origin.copied(1)
        self.iteration = 0
        self.step = 0
        """Iterations since the ensemble last started from the initial state."""
        self.breaches = 0

    def use_bins(self, bins: Bins, bin_set: int | None = None) -> None:
        """Move to these bins, adding them to the file unless they are already there as `bin_set`."""
        self.bins = bins
        self.bin_set = self.history.add_bin_set(bins.to_bundle()) if bin_set is None else bin_set
        self.executor.configure(bins_order(bins))
        for replicas in (self.origin, self.replicas):
            replicas.bins = bins.assign(replicas.coordinates, replicas.labels)

    def start_again(self, ensembles: int) -> None:
        self.replicas = self.origin.copied(ensembles)
        self.step = 0

    def iterate(self, phase: int) -> Summary:
        plan = self.plan
        before = self._resampled(phase)
        results = self._propagated(before)
        source, states, shares, labels, flags, coordinates, bins, durations, simulated, events, breaches = results

        weights, ensembles = before.weights[source] * shares, before.ensembles[source]
        total = float(weights.sum())
        if not abs(total - 1) < WEIGHT_TOLERANCE:
            raise WebngError(f"The weights sum to {total!r}. This is a fault in webng: please report it.")
        rows_now = np.arange(len(source))
        after = Replicas(states, coordinates.copy(), weights / total, labels.copy(), ensembles, bins, rows_now)
        self.mode.settle(after, self.origin)

        costs = float(simulated.sum()), int(events.sum())
        summary = Summary(phase, self.bin_set, len(self.bins), plan.tau, len(source), total, *costs)
        parents, starts = before.rows[source], before.bins[source]
        segments = Segments(weights, parents, starts, after.bins, ensembles, labels, flags, durations, coordinates)
        self.history.append(summary, segments)
        self.replicas = after
        self.iteration += 1
        self.step += 1
        self.breaches += int(breaches.sum())
        return summary

    def _propagated(self, before: Replicas) -> Arrays:
        """The workers' results. Copying states is most of rank 0's work, so they travel in a narrow type.

        Workers clip the counts to that type. If one was clipped, the same segments are run again in a wider one.
        """
        count = len(before)
        streams = keys.draw_keys(keys.generator(self.plan.seed, keys.PROPAGATE, self.iteration), count)
        others = streams, before.labels, before.weights, np.full(count, self.step * self.plan.tau)
        most = max(int(before.states.max()), int(self.origin.states.max()))
        for kind in (np.int16, np.int32, np.int64):
            if most < (limit := np.iinfo(kind).max) // 2:
                rows = np.arange(count), before.states.astype(kind, copy=False), *others
                results = in_order(self.executor.map(PROPAGATE, rows))
                if results[1].max() < limit:
                    break
        return results

    def _resampled(self, phase: int) -> Replicas:
        replicas_per_bin = self.plan.replicas if phase == MEASURE else self.plan.explorers
        replicas, bins = self.replicas, self.bins
        cells = replicas.ensembles.astype(np.int64) * len(bins) + replicas.bins
        shape = int(replicas.ensembles.max()) + 1, len(bins)
        totals = np.bincount(cells, replicas.weights, shape[0] * shape[1]).reshape(shape)
        if bins.importance is None:
            targets = even_targets(totals, replicas_per_bin)
        else:
            even_share = EVEN_WHEN_MEASURING if phase == MEASURE else EVEN_WHEN_LEARNING
            importance = bins.importance[self.step % len(bins.importance)]
            targets = best_targets(totals, replicas_per_bin, importance, bins.labels, even_share)
        resting = bins.labels >= self.mode.labels
        targets[:, resting] = np.minimum(targets[:, resting], 1)
        offsets = keys.generator(self.plan.seed, keys.RESAMPLE, self.iteration).random(totals.size)
        rows, weights = resample(replicas.weights, cells, totals.ravel(), targets.ravel(), offsets)
        chosen = replicas.take(rows)
        chosen.weights = weights
        return chosen
