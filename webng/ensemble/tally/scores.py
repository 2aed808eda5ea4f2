"""The derivatives of a sub-ensemble's sums by each parameter.

Had a parameter been larger by a share ε during a replica's recent past, its weight would be larger by ε times its
score over that time. So the sums are made again with each weight times that score. What a parameter did earlier lives
on only in the weights of the states, and the chain between them accounts for that.
"""

from __future__ import annotations

import numpy as np

from webng.arrays import Floats, Integers
from webng.ensemble.iteration.tables import Rows
from webng.ensemble.records import NO_PARENT
from webng.ensemble.tally.basis import Basis
from webng.ensemble.tally.counting import SUMS, Running, tallied
from webng.jit import jit

SPAN, SPANS = 3.5, 4
"""A replica remembers its scores in spans of this many relaxation times, and this many of those, the present one
included. In a sweep it remembers all."""
WEIGHTED = (*SUMS[1:], "open", "curve")
SCORED = tuple(f"scored_{name}" for name in SUMS[1:])
"""Each has a row for the plain weights of the segments that were scored, and then one for each parameter.
Outside a sweep, as many again follow for half the memory, which show what it still leaves out."""


def scored(running: Running, row: int) -> Running:
    """The sums as if the weights were those of this row. Sums that were made from the run file have no scores."""
    found = dict(running)
    for name in running.keys() & set(WEIGHTED):
        own = running.get(f"scored_{name}")
        if name == "moved":
            found[name] = np.column_stack([0 * running[name][:, 0] if own is None else own[row], running[name][:, 1]])
        else:
            found[name] = np.zeros_like(running[name]) if own is None else own[row]
    return found


def tallied_with_scores(
    running: Running, basis: Basis, rows: Rows, sizes: Integers, scores: Floats, span: int
) -> Running:
    """`scores` are each segment's own, and `span` is in iterations, or 0 in a sweep."""
    done, count = int(running.get("remembered", 0)), scores.shape[1]
    past = np.array(running.get("recent", np.zeros((0, SPANS if span else 1, count))))
    weights = np.zeros((1 + count * (2 if span else 1), len(scores)))
    past = _weigh(rows.weight, rows.parent, scores, sizes, done, span, past, weights)
    parts = [tallied(scored(running, row), basis, rows._replace(weight=own), sizes) for row, own in enumerate(weights)]
    new = tallied(running, basis, rows, sizes) | {"recent": past, "remembered": np.array(done + len(sizes))}
    for name in new.keys() & set(WEIGHTED):
        new[f"scored_{name}"] = np.array([part[name][:, 0] if name == "moved" else part[name] for part in parts])
    return new


@jit
def _weigh(
    weight: Floats, parent: Integers, scores: Floats, sizes: Integers, done: int, span: int, past: Floats, out: Floats
) -> Floats:
    """Return each row's scores by span, the latest first. Nothing counts until half the memory is full."""
    first, spans, count = 0, past.shape[1], scores.shape[1]
    for iteration in range(len(sizes)):
        now, shift = np.zeros((sizes[iteration], spans, count)), int(span > 0 and (done + iteration) % span == 0)
        for row in range(len(now)):
            at = first + row
            for age in range(shift, spans if len(past) and parent[at] != NO_PARENT else 0):
                for each in range(count):
                    now[row, age, each] = past[parent[at], age - shift, each]
            out[0, at] = weight[at] if 2 * (done + iteration) >= spans * span else 0.0
            for each in range(count):
                now[row, 0, each] += scores[at, each]
                total = 0.0
                for age in range(spans):
                    total += now[row, age, each]
                    if 2 * (age + 1) == spans:
                        out[1 + count + each, at] = out[0, at] * total
                out[1 + each, at] = out[0, at] * total
        first, past = first + len(now), now
    return past
