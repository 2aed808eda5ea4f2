"""Linear algebra on Markov chains that keeps the relative accuracy of tiny probabilities.

A chain is a square matrix, dense or sparse, of transition probabilities or of rates. Its diagonal is
never read, so times come out in steps for the first kind and in time units for the second.
"""

from webng.chains.basins import basin_homes
from webng.chains.elimination import (
    Leaky,
    Matrix,
    committors,
    connected_part,
    core_rates,
    passage_times,
    stationary,
    thrifty_order,
)
from webng.chains.sets import Sets, metastable_sets, most_sets, phenotype_counts
from webng.chains.spectrum import MOST_SETS, Modes, slow_modes

__all__ = [
    "MOST_SETS",
    "Leaky",
    "Matrix",
    "Modes",
    "Sets",
    "basin_homes",
    "committors",
    "connected_part",
    "core_rates",
    "metastable_sets",
    "most_sets",
    "passage_times",
    "phenotype_counts",
    "slow_modes",
    "stationary",
    "thrifty_order",
]
