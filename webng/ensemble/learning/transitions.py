"""Some of the run's segments, read back as transitions from point to point."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from webng.arrays import Booleans, Floats, Integers
from webng.ensemble.records import ARRIVAL, FORKED, NO_PARENT, VISITOR, Recorded
from webng.jit import jit

MOST_READ = 1_400_000
PERIODS = 6
VISITING = 0.03
"""What a transition counts for if its replica last rested in another basin than the one that it is in.

In the steady state such visitors matter only on top of a barrier. But while their basin has too much weight they
outweigh the climbers all down the slope, make the climb look easy, and so bear out that very error."""


@dataclass(frozen=True)
class Transitions:
    """Point 0 is the initial state, and the others are the ends of segments."""

    coordinates: Floats
    labels: Integers
    start: Integers
    end: Integers
    arrived: Booleans
    weight: Floats
    share: Floats
    """The part of its replica's weight that a transition carries: 1, unless there were forks."""
    iteration: Integers
    period: Integers
    """Weights are compared only within one period, so that no heavy replica or stale weight rules."""
    visiting: Booleans

    @classmethod
    def read(cls, run: Recorded, first: int, initial: Floats, directions: int, sweep: int = 0) -> Transitions:
        """From iteration `first` on, or a part of that. A label of `directions` has no way left to go."""
        sizes, parts, here = run.summaries["segments"], [], 1
        points, labels, visiting = [initial], [np.zeros(1, np.int16)], [np.zeros(1, bool)]
        for span in _spans(range(first, len(sizes)), int(MOST_READ / sizes[first:].mean())):
            rows = run.rows(("weight", "parent", "label", "flags", "coordinates"), span.start, span.stop)
            given = rows["weight"], rows["parent"], rows["label"], rows["flags"]
            parts.append(_linked(*given, np.array(sizes[span.start : span.stop]), span.start, here, directions))
            points.append(rows["coordinates"])
            labels.append(np.minimum(rows["label"], directions - 1))
            here += len(labels[-1])
            visiting.append(rows["flags"] & VISITOR > 0)
        start, end, arrived, weight, share, iteration = map(np.concatenate, zip(*parts, strict=True))
        period = (iteration - first) * PERIODS // (len(sizes) - first)
        if sweep:
            period = (iteration - first) % sweep * min(sweep, 8 * PERIODS) // sweep
        coordinates = np.ascontiguousarray(np.concatenate(points))
        return cls(
            coordinates,
            np.concatenate(labels),
            start,
            end,
            arrived,
            weight,
            share,
            iteration - first,
            period,
            np.concatenate(visiting)[start],
        )

    def chances(self, starts: Integers) -> Floats:
        """Each transition's chance among those from the same microstate, given the one that each starts in."""
        groups = 2 * (starts * (self.period.max() + 1) + self.period) + self.visiting
        totals = np.maximum(np.bincount(groups, self.weight), np.finfo(float).tiny)
        scaled = self.weight / totals[groups] * np.bincount(groups, self.share)[groups]
        scaled[self.visiting] *= VISITING
        return scaled / np.bincount(starts, scaled)[starts]


def drawn(chances: Floats, count: int, rng: np.random.Generator) -> Integers:
    """Indices in proportion to the chances, by a comb."""
    ends = np.cumsum(chances)
    return np.minimum(np.searchsorted(ends, (np.arange(count) + rng.random()) / count * ends[-1]), len(ends) - 1)


def _spans(iterations: range, room: int) -> list[range]:
    """About `room` of the iterations: the last half of that, and stretches spread over the rest from its start."""
    if len(iterations) <= room:
        return [iterations]
    count, length = int(np.clip(room // 16, 1, 4 * PERIODS)), max(2, room // 2)
    earlier, each = iterations[:-length], max(2, length // count)
    starts = np.unique(np.linspace(earlier.start, earlier.stop, count + 1)[:-1].astype(int)).tolist()
    return [
        *(range(start, min(start + each, earlier.stop)) for start in starts if start < earlier.stop),
        iterations[-length:],
    ]


@jit
def _linked(
    weights: Floats,
    parents: Integers,
    labels: Integers,
    flags: Integers,
    sizes: Integers,
    first: int,
    here: int,
    directions: int,
) -> tuple[Integers, Integers, Booleans, Floats, Floats, Integers]:
    """The fields of `Transitions` for these iterations but the first, whose first row is point `here`."""
    room = len(weights)
    start, end, iteration = np.empty(room, np.int64), np.empty(room, np.int64), np.empty(room, np.int64)
    arrived, weight, share = np.empty(room, np.bool_), np.empty(room), np.empty(room)
    count, row = 0, sizes[0]
    for step in range(1, len(sizes)):
        before, unforked = here + row - sizes[step - 1], np.ones(sizes[step - 1] + 1)
        for at in range(row, row + sizes[step]):
            parent, arrived[count] = parents[at], flags[at] & ARRIVAL > 0
            if not flags[at] & FORKED:
                unforked[parent] = weights[at]
            if labels[at] ^ arrived[count] < directions:
                start[count] = 0 if parent == NO_PARENT else before + parent
                end[count] = here + at if labels[at] < directions else 0
                weight[count], share[count] = weights[at], min(1.0, weights[at] / unforked[parent])
                iteration[count] = first + step
                count += 1
        row += sizes[step]
    return start[:count], end[:count], arrived[:count], weight[:count], share[:count], iteration[:count]
