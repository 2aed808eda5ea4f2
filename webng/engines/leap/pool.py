"""One leaped species, known by its distribution until something needs its count.

At the time `clock` the count is

    Binomial(cohort, 1 - lost) + Poisson(born) + the extras that are still alive.

The cohort is what was there at the last draw, and extras are molecules that slow reactions have given
since. `level` is the present birth rate over the decay rate. docs/leap.md derives the bounds.
"""

import math

import numpy as np

from webng.arrays import Record
from webng.engines.leap.draws import binomial, exponential, poisson, uniform
from webng.jit import inline, part

MOST_EXTRAS = 32
POOL = np.dtype(
    [
        ("species", np.uint32),
        ("bounded", np.bool_),  # a slow reaction or a region reads it
        ("floored", np.bool_),  # and needs a lower bound over the window too
        ("decay", float),
        ("rarity", float),  # each bound fails with probability exp(-rarity) at most
        *((name, float) for name in ("clock", "level", "cohort", "lost", "born")),
        *((name, float) for name in ("low", "high")),  # bounds on the count at `clock`
        *((name, float) for name in ("floor", "roof")),  # bounds that hold for the rest of the window,
        *((name, float) for name in ("top_level", "net", "room")),  # while level <= top_level, |net| <= room
        ("peak_level", float),  # the highest level in this window
        ("extras", np.int64),
        ("deaths", float, MOST_EXTRAS),
    ],
    align=True,
)
DRAW_STEPS = 2
"""The work of drawing a count, in candidate events."""

_SERIES = tuple((-1) ** n / math.factorial(n + 1) for n in range(14))


@inline
def fade(x: float) -> float:
    """1 - exp(-x) to rounding error, by its series where x is small."""
    if x > 0.51:
        return 1 - math.exp(-x)
    c, x2 = _SERIES, x * x
    x4 = x2 * x2
    first = (c[0] + c[1] * x) + (c[2] + c[3] * x) * x2 + ((c[4] + c[5] * x) + (c[6] + c[7] * x) * x2) * x4
    rest = (c[8] + c[9] * x) + (c[10] + c[11] * x) * x2 + (c[12] + c[13] * x) * x4
    return x * (first + rest * (x4 * x4))


@inline
def fill(pool: Record, count: float, now: float) -> None:
    """Make the count known."""
    pool.cohort = pool.low = pool.high = count
    pool.lost = pool.born = 0.0
    pool.extras = 0
    pool.clock = now


@inline
def age(pool: Record, now: float) -> None:
    """Bring the distribution up to date. This must come before any change of level."""
    gone = fade(pool.decay * (now - pool.clock))
    pool.lost += (1 - pool.lost) * gone
    pool.born += (pool.level - pool.born) * gone
    pool.clock = now


@inline
def _reach(pool: Record, variance: float) -> float:
    """How far a count may lie from its mean, by Bernstein's inequality."""
    third = pool.rarity * (1 / 3)
    return third + math.sqrt(third * third + 2 * pool.rarity * variance)


@inline
def narrow(pool: Record, now: float) -> None:
    """Bound the present count without drawing it."""
    age(pool, now)
    survivors = pool.cohort * (1 - pool.lost)
    mean, reach = survivors + pool.born, _reach(pool, survivors * pool.lost + pool.born)
    pool.low, pool.high = max(mean - reach, 0.0), mean + reach + pool.extras


@part
def draw(pool: Record, now: float, replica: Record) -> None:
    """Draw the present count."""
    age(pool, now)
    count = pool.cohort - binomial(replica, pool.cohort, pool.lost) + poisson(replica, pool.born)
    for extra in range(pool.extras):
        count += pool.deaths[extra] > now
    if pool.bounded and not pool.floor <= count <= pool.roof:
        replica.breaches += 1
    replica.steps += DRAW_STEPS
    fill(pool, count, now)


@inline
def give(pool: Record, molecules: int, now: float, replica: Record) -> None:
    """Add molecules, each with its own time of death."""
    if pool.extras + molecules > MOST_EXTRAS:
        draw(pool, now, replica)
        pool.cohort += molecules
        return
    for _ in range(molecules):
        pool.deaths[pool.extras] = now + exponential(replica) / pool.decay
        pool.extras += 1


@inline
def take(pool: Record, molecules: int, now: float, replica: Record) -> None:
    """Remove molecules, without drawing the count while extras or the cohort can supply them.

    Living molecules are alike, so it does not matter which ones go. They are looked at one by one and
    the dead are dropped, which tells nothing about those that were not looked at.
    """
    while molecules and pool.extras:
        pool.extras -= 1
        molecules -= pool.deaths[pool.extras] > now
    if molecules and pool.clock != now:
        age(pool, now)
    while molecules and pool.cohort > 0:
        pool.cohort -= 1
        molecules -= uniform(replica) >= pool.lost
    if molecules:
        draw(pool, now, replica)
        replica.breaches += pool.cohort < molecules
        pool.cohort = max(pool.cohort - molecules, 0.0)


@inline
def bound(pool: Record, now: float, until: float) -> None:
    """Bound the count at every moment from now to the end of the window.

    With u = θ exp(kt), (1 + u)^X exp(-∫ g u dt) is a martingale for any birth rate g(t). By Ville's
    inequality it ever passes exp(rarity) times its mean with probability exp(-rarity) at most. Solving
    for X gives the roof. Any θ > 0 is valid; the choice only sets the width. The floor is a bound on the
    molecules that are there now and outlive the window.
    """
    age(pool, now)
    gone = fade(pool.decay * (until - now))
    kept, alive, rarity = 1 - gone, 1 - pool.lost, pool.rarity
    survivors, others = pool.cohort * alive, pool.born + pool.extras
    variance = survivors * kept * (1 - alive * kept) + others * kept + pool.top_level * gone
    spread = math.sqrt(variance + 1)
    pool.net, pool.room = 0.0, 4 + 0.4 * spread

    u = math.sqrt(2 * rarity) / spread
    theta = u * kept
    start = survivors * (6 + alive * theta) / (6 + 4 * alive * theta) + others + rarity / theta
    end = (start * kept + pool.top_level * gone) * (1 + u / 2)
    pool.roof = max(start * (1 + theta / 2), end) + pool.room * (1 + gone)
    if pool.floored:
        lasting = (survivors + pool.born) * kept
        least = lasting - _reach(pool, lasting - survivors * kept * alive * kept)
        pool.floor = max(least - 2 * pool.room, 0.0)
