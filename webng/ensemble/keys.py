"""Randomness keyed on the seed and on what it is for, so that no generator has to be kept or shared."""

import numpy as np

from webng.arrays import Keys

PILOT, ITERATE, DEAL, LEARN, SIMULATE = range(5)


def generator(seed: int, purpose: int, step: int) -> np.random.Generator:
    """The generator for one purpose at one step, independent of every other."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(purpose, step)))


def draw_keys(rng: np.random.Generator, count: int) -> Keys:
    """One key for each of `count` replicas."""
    return rng.bit_generator.random_raw(count)
