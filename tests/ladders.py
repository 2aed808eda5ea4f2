"""Birth-death processes whose answers are known."""

from itertools import pairwise

import numpy as np
from scipy.special import logsumexp


def ladder_mfpts(births, deaths, low, high):
    """The MFPTs from `low` up to `high`, and back."""
    log_p = np.concatenate([[0], np.cumsum(np.log(births[:-1] / deaths[1:]))])
    up = sum(np.exp(logsumexp(log_p[: n + 1]) - log_p[n]) / births[n] for n in range(low, high))
    down = sum(np.exp(logsumexp(log_p[n:]) - log_p[n]) / deaths[n] for n in range(low + 1, high + 1))
    return up, down


def walk(*turns):
    """A Metropolis walk up and down between these energies, one unit a state. The last state leads to the first."""
    legs = [np.arange(start, stop, np.sign(stop - start)) for start, stop in pairwise(turns)]
    rises = np.diff(np.concatenate([*legs, turns[-1:]]))
    matrix = (np.diag(np.minimum(1, np.exp(-rises)), 1) + np.diag(np.minimum(1, np.exp(rises)), -1)) / 2
    matrix[-1] = np.arange(len(matrix)) == 0
    return matrix + np.diag(1 - matrix.sum(axis=1))
