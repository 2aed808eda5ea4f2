"""First guesses at the caps, when the user gives none."""

from __future__ import annotations

import contextlib

import numpy as np

from webng.engines.choose import make_engine
from webng.ensemble.pilot.trajectories import SCOUTS, Scouts
from webng.ensemble.plan import Projection
from webng.errors import InputError
from webng.model.conservation import conservation_laws
from webng.model.network import Network, Region

PROBE_EVENTS = 2e7


def first_caps(network: Network, absorbing: Region | None, by: float | None) -> dict[str, int]:
    """A cap on each species that no conserved total bounds, a little above what simulation visits.

    A second basin may lie beyond a barrier so high that no probability shows at the caps, so the
    simulation also starts from counts up to a hundred times larger, and sees where they settle.
    """
    laws = conservation_laws(network)
    free = np.flatnonzero(~(laws[(laws >= 0).all(axis=1)] > 0).any(axis=0))
    if not len(free):
        return {}
    engine = make_engine(network, "auto", [absorbing] if absorbing else [])
    scouts = Scouts(network, engine, absorbing is not None, np.random.default_rng(0))
    relaxation, window = scouts.relax(Projection(list(network.observables.values()), len(network.species)), by)
    seen = np.maximum(window.max(axis=(0, 1)), network.initial)[free]
    if by is None and absorbing is None and scouts.events < PROBE_EVENTS:
        scouts.states[:, free] = (seen + 5) * 100 ** scouts.rng.random((SCOUTS, len(free)))
        with contextlib.suppress(InputError):  # a model may explode from a state that it never reaches
            scouts.record(30 * relaxation, 1)
            seen = np.maximum(seen, np.minimum(scouts.states.max(axis=0)[free], 100 * (seen + 5)))
    return {network.species[s]: int(count + 3 * np.sqrt(count) + 3) for s, count in zip(free, seen, strict=True)}
