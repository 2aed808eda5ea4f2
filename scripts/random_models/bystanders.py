"""Species that have nothing to do with a model, each group with a single peak."""

from __future__ import annotations

from numpy.random import Generator

from .families import between, turnover
from .model import Rule


def bystander(rng: Generator, name: str, decay: float) -> tuple[list[Rule], dict[str, int]]:
    """Rules and initial counts. Nothing in them relaxes more slowly than at the rate `decay`."""
    mean, partner = between(rng, 3, 80), f"{name}B"
    initial = {name: int(mean * rng.choice([0, 1, 1, 2]))}
    match rng.integers(5):
        case 0:  # makes another
            extra = [Rule(f"{name} -> {name} + {partner}", 2 * decay), Rule(f"{partner} -> 0", 2 * decay)]
            initial[partner] = 0
        case 1:  # dimerises
            extra = [Rule(f"{name} + {name} -> {partner}", decay / mean), Rule(f"{partner} -> {name} + {name}", decay)]
            extra += [Rule(f"{partner} -> 0", decay)]
            initial[partner] = 0
        case 2:  # represses itself
            return turnover(name, 2 * mean * decay, f"1/(1 + ({name.lower()}/{mean})^2)", decay), initial
        case _:
            extra = []
    return turnover(name, mean * decay, decay=decay) + extra, initial
