"""Randomness keyed on the seed and on what it is for, so that no generator has to be kept or shared."""

import numpy as np

from webng.arrays import Keys

PILOT, PROPAGATE, RESAMPLE, PLACE_BINS, SIMULATE = range(5)


def generator(seed: int, purpose: int, step: int) -> np.random.Generator:
    """The generator for one purpose at one step, independent of every other."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(purpose, step)))


def draw_keys(rng: np.random.Generator, count: int) -> Keys:
    """One key for each of `count` replicas."""
    return rng.bit_generator.random_raw(count)


def next_keys(keys: Keys, branch: int) -> Keys:
    """Keys for what follows a stop inside a segment, by SplitMix64's bijection; one branch per outcome."""
    mixed = keys ^ np.uint64((0xD1B54A32D192ED03 * (branch + 1)) % 2**64)
    mixed = (mixed ^ (mixed >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ (mixed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return mixed ^ (mixed >> np.uint64(31))
