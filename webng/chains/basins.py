"""The basins of a chain, by elimination: every state that holds weight for long, however it comes to be there."""

from __future__ import annotations

import numpy as np

from webng.arrays import Floats, Integers
from webng.chains.elimination import committors
from webng.chains.spectrum import MOST_SETS
from webng.jit import jit

MOST_AMBIGUITY = 0.45


def basin_homes(chain: Floats, weights: Floats, lasting: float, ends: Integers) -> Integers:
    """The likeliest state of each basin, the likeliest of all first. The chain stops in `ends`.

    A basin keeps its weight for `lasting`, and its home takes as long to reach a likelier state. So may any
    small part of a wide floor, but the
    chance q of reaching such a part first is middling all over that floor, and Σπq(1-q)/Σπq gives it away.
    """
    order = np.setdiff1d(np.arange(len(weights)), ends)
    order = order[np.argsort(weights[order], kind="stable")]
    times = _holding_times(np.array(chain, float), order[:-1], lasting)
    longest = np.argsort(-times, kind="stable")[: min(2 * MOST_SETS, int((times > lasting).sum()))]
    homes = np.concatenate([order[-1:], order[longest]])
    chances = committors(chain, list(np.concatenate([homes, ends])[:, None]))
    while len(homes) > 1:
        own = chances[:, : len(homes)]
        ambiguity = weights @ (own * (1 - own)) / np.maximum(weights @ own, np.finfo(float).tiny)
        onwards = chain[homes] @ chances * (1 - np.eye(len(homes), chances.shape[1]))
        brevity = lasting * weights[homes] * onwards.sum(axis=1) / np.maximum(weights @ own, np.finfo(float).tiny)
        faults = np.maximum(ambiguity / MOST_AMBIGUITY, brevity)[1:]
        worst = 1 + int(faults.argmax())
        if faults.max() < 1 and len(homes) < MOST_SETS:
            break
        onward = np.delete(onwards[worst], worst)
        onward /= max(onward.sum(), np.finfo(float).tiny)
        chances, homes = np.delete(chances, worst, axis=1) + np.outer(own[:, worst], onward), np.delete(homes, worst)
    return homes


@jit
def _holding_times(chain: Floats, order: Integers, lasting: float) -> Floats:
    """For each state in order, the time to reach a later one or a lasting one. The others are eliminated."""
    held, times, left = np.ones(len(chain)), np.empty(len(order)), np.ones(len(chain), np.bool_)
    for place, state in enumerate(order):
        chain[state, state] = 0
        escape = chain[state].sum()
        times[place] = held[state] / escape
        if times[place] > lasting:
            continue
        left[state] = False
        for source in range(len(chain)):
            if left[source] and chain[source, state]:
                visits, row, onward = chain[source, state] / escape, chain[source], chain[state]
                for other in range(len(row)):
                    row[other] += visits * onward[other]
                held[source] += visits * held[state]
                row[state] = 0
    return times
