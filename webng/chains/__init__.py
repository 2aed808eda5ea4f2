"""Linear algebra on Markov chains that keeps the relative accuracy of tiny probabilities.

A chain is a square matrix, dense or sparse, of transition probabilities or of rates. Its diagonal is
never read, so times come out in steps for the first kind and in time units for the second.
"""

from webng.chains.elimination import (
    Leaky,
    Matrix,
    committors,
    connected_part,
    core_rates,
    lasting_states,
    passage_times,
    stationary,
)
from webng.chains.sets import Sets, leaving_shares, metastable_sets
from webng.chains.spectrum import Modes, good_counts, slow_modes

__all__ = [
    "Leaky",
    "Matrix",
    "Modes",
    "Sets",
    "committors",
    "connected_part",
    "core_rates",
    "good_counts",
    "lasting_states",
    "leaving_shares",
    "metastable_sets",
    "passage_times",
    "slow_modes",
    "stationary",
]
