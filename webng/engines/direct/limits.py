"""The states at which the direct engine gives up, and what it then tells the user."""

import numpy as np

from webng.arrays import Floats, Integers, States
from webng.engines.direct.reactions import overdrawn
from webng.errors import InputError
from webng.model.formulas.evaluate import bad_propensity, propensities, species_read
from webng.model.network import Network

MOST_COUNT = 2**52
"""Counts are held as float64, which is exact to twice this."""
MOST_GROWTH = 30_000_000
"""How many molecules the species that propensities read may gain, together, in one segment."""
MOST_EVENTS = 10**12
"""How many events one segment may have."""


def check_counts(network: Network, states: States) -> None:
    if states.size and states.view(np.uint64).max() > MOST_COUNT:
        row, species = np.argwhere((states < 0) | (states > MOST_COUNT))[0]
        raise InputError(
            f"{network.species[species]} has a count of {states[row, species]}, and counts must lie between "
            f"0 and {MOST_COUNT:.2g}. Check its initial amount and the reactions that make it."
        )


def driving_species(network: Network) -> Integers:
    """The species whose growth can speed reactions up. Waste may pile up without limit."""
    read = {each for reaction in network.reactions for each in (*reaction.reactants, *species_read(reaction.rate))}
    return np.array(sorted(read), dtype=np.int64)


def check_growth(network: Network, driving: Integers, before: States, now: States, elapsed: Floats) -> None:
    gains = (now - before)[:, driving]
    for row in np.flatnonzero(gains.sum(axis=1) > MOST_GROWTH):
        species = driving[gains[row].argmax()]
        raise InputError(
            f"The counts explode: {network.species[species]} went from {before[row, species]:,} to "
            f"{now[row, species]:,} in a time of {elapsed[row]:.4g}, and the limit is a gain of "
            f"{MOST_GROWTH:,} molecules in one segment. Add a reaction that removes it or saturates its "
            "production, or simulate a shorter time."
        )


def check_events(events: Integers, elapsed: Floats) -> None:
    for row in np.flatnonzero(events > MOST_EVENTS):
        raise InputError(
            f"One replica passed the limit of {MOST_EVENTS:.0e} events in a segment, at time "
            f"{elapsed[row]:.4g}. Simulate a shorter time, or slow down the fastest reactions."
        )


def fault(network: Network, state: Integers, time: float) -> InputError:
    """The error for a state that a kernel refused to go on from."""
    if state.min(initial=0) >= 0:
        return bad_propensity(network, state, time)
    species = int(state.argmin())
    suspects = [index for index, each in enumerate(network.reactions) if species in overdrawn(each)]

    def could_have_fired(index: int) -> bool:
        before = state.copy()
        for each, step in network.reactions[index].change:
            before[each] -= step
        return bool(before.min() >= 0 and propensities(network, before[np.newaxis], time)[0, index] > 0)

    likely = [*filter(could_have_fired, suspects)] or suspects
    named = ", or reaction ".join(f"{index + 1}, {network.reactions[index].name}" for index in likely[:3])
    return InputError(
        f"Reaction {named}, took {network.species[species]} to a count of {state[species]}. Make its rate "
        "law zero when there is too little of that species."
    )
