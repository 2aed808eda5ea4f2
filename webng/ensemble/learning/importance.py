"""What a chain on cells teaches about each kind of question: where progress lies, and where noise hurts.

Each lesson rests on a chance h(x): that of making the transition from x. The estimate's error is the
weighted sum of every segment's surprise in h, so bins should follow log h, and replicas should go where
weight times the spread of h is largest. A wrong h costs variance, never bias.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree

from webng import chains
from webng.arrays import Booleans, Floats, Integers
from webng.ensemble.learning.transitions import Chain, Steps
from webng.ensemble.wells import Wells, with_arrival

MOST_SETS = 10
MAY_LAST, LASTS = 2.5, 5.0
"""The relaxation times that a process must outlast to get a cut without a gap: at first, and once it has had one."""
FLOOR = 0.8
"""The share of a basin's probability that counts as its floor."""
MAIN_ORIGIN = 0.1
"""A cut's coordinate runs down to each floor that sends this share of the flux across it."""
ON_ROUTE = 1e-3
"""A cell with this share of a cut's noise is on the climb to it."""


@dataclass(frozen=True)
class Lesson:
    progress: Floats
    """The learned coordinates of each cell, in units of log h; NaN where nothing is known."""
    importance: Callable[[Steps], Floats]
    """The spread of h for the bins that the steps start from, a row for each step of a sweep."""
    log_rates: Floats
    """Rough logarithms of the answers, to tell when learning has settled."""
    basins: tuple[Integers, ...] = ()
    """The cells of each metastable set, where further phenotypes could hide."""
    limits: Floats | None = None
    """The least and the greatest value of each learned coordinate that bins need to tell apart."""
    climbs: Floats | None = None
    """How surely each cell is on the way up to a barrier, from 0 to 1. The way down needs few bins."""


def _log(chances: Floats) -> Floats:
    return np.log(np.where(chances > 0, chances, np.nan))


def passage_lesson(chain: Chain, relaxation: float) -> Lesson | None:
    """For switching times: h is the chance of arriving before a return to the label's likeliest cell."""
    flux = np.bincount(chain.labels, chain.weights * chain.steps.chances[:, -1])
    if not flux.all():
        return None
    matrix = with_arrival(chain.steps.chances)
    wells = Wells.find(matrix, chain.weights, chain.labels, relaxation)
    chance = matrix @ wells.chance
    progress = _log(chance[:-1, None])
    if any(map(len, wells.between)):
        progress = np.column_stack([progress, _depth(matrix, wells, chain.labels)])
    rates = flux / np.bincount(chain.labels, chain.weights)
    return Lesson(progress, lambda steps: steps.spread(chance)[1][None], np.log(rates))


def _depth(matrix: Floats, wells: Wells, labels: Integers) -> Floats:
    """How far each cell is into the wells on the way: minus the log of the chance of sliding back, summed.

    h is level all over a well, so bins on it alone could not sample the rare climb back out.
    """
    depth = np.zeros(len(labels))
    for home, between in zip(wells.homes, wells.between, strict=True):
        route, own = np.concatenate([[home], between, [len(labels)]]), labels == labels[home]
        for place, well in enumerate(between, 1):
            back = chains.committors(matrix, [route[:place], route[place:]])[:, 0]
            if escape := matrix[well] @ back:
                floor = escape / np.delete(matrix[well], well).sum()
                depth[own] -= np.log(np.maximum(back[:-1][own], floor))
    return depth


def deadline_lesson(chain: Chain, sweep: int) -> Lesson | None:
    """For reaching by a time: h is the chance of arriving in the steps that are left."""
    matrix = with_arrival(chain.steps.chances)
    chances = [np.eye(len(matrix))[-1]]
    for _ in range(sweep):
        chances.append(matrix @ chances[-1])
    if not chances[-1][chain.initial]:
        return None

    def importance(steps: Steps) -> Floats:
        return np.array([steps.spread(chance)[1] for chance in chances[-2::-1]])

    return Lesson(_log(chances[-1][:-1, None]), importance, np.log(chances[-1][[chain.initial]]))


def spectral_lesson(chain: Chain, relaxation: float, early: bool) -> Lesson | None:
    """For timescales: each slow process moves weight across one cut between metastable sets.

    Its h is the committor across that cut, which is its eigenvector up to scale and offset but keeps its
    relative accuracy deep inside a basin. The cuts count by their relative variance.

    Coarse cells make a process look too fast, so in `early` lessons one that just outlasts `relaxation` steps gets
    a cut even if no gap follows it. If it is still brief once its bins resolve it, it loses them again.
    """
    matrix, weights = chain.matrix, chain.weights[chain.connected]
    if len(matrix) < 2:
        return None
    modes = chains.slow_modes(matrix, weights, MOST_SETS)
    decays = modes.per_step()
    lasting = (decays.real * relaxation * (MAY_LAST if early else LASTS) < 1) & (
        np.abs(decays.imag) < 0.1 * decays.real
    )
    count = max(chains.good_counts(decays)[0], 1 + int(np.cumprod(lasting[:-1]).sum()))
    if count < 2:
        return None
    sets = chains.metastable_sets(modes, weights, count)
    homes = list(sets.homes[:, None])
    committors = np.zeros((len(chain.weights) + 1, len(homes)))
    committors[chain.connected] = matrix @ chains.committors(matrix, homes)
    starts = chain.connected[np.concatenate(homes)]
    flux = chain.weights[starts, None] * committors[starts]
    sides = _cuts(flux)
    cuts = [(committors @ side, committors @ ~side, flux[np.ix_(side, ~side)].sum()) for side in sides]

    def spreads(steps: Steps) -> Floats:
        rows = []
        for toward, away, crossing in cuts:
            (near, near_spread), (far, far_spread) = steps.spread(toward), steps.spread(away)
            rows.append(np.where(near < far, near_spread, far_spread) / crossing)
        return np.array(rows)

    with np.errstate(divide="ignore", invalid="ignore"):
        odds = np.column_stack([np.log(toward) - np.log(away) for toward, away, _ in cuts])[:-1]
    basins = [np.flatnonzero(sets.of_states == each) for each in range(count)]
    noise = spreads(chain.steps) * chain.weights
    return Lesson(
        odds,
        lambda steps: np.hypot.reduce(spreads(steps), axis=0)[None],
        np.log([min(crossing for *_, crossing in cuts)]),
        tuple(chain.connected[basin] for basin in basins),
        _limits(matrix, weights, basins, sides, odds[chain.connected]),
        np.minimum(1, (noise / noise.sum(axis=1, keepdims=True)).max(axis=0) / ON_ROUTE),
    )


def _limits(matrix: Floats, weights: Floats, basins: list[Integers], sides: list[Booleans], odds: Floats) -> Floats:
    """For each cut, the log odds on the floors from which it is crossed, each way.

    Beyond those floors lie other cuts' barriers. Followed across them too, a climb would count once for each cut.
    """
    floors = []
    for basin in basins:
        ranked = basin[np.argsort(-weights[basin])]
        floors.append(ranked[: 1 + np.searchsorted(np.cumsum(weights[ranked]), FLOOR * weights[basin].sum())])
    onward = matrix @ chains.committors(matrix, floors)
    flux = np.array([weights[floor] @ onward[floor] for floor in floors])
    limits = np.empty((2, len(sides)))
    for cut, side in enumerate(sides):
        for end, (sign, origins) in enumerate([(1, ~side), (-1, side)]):
            rising, sent = sign * odds[:, cut], origins * (flux @ ~origins)
            levels = [np.median(rising[floors[each]]) for each in np.flatnonzero(sent >= MAIN_ORIGIN * sent.max())]
            limits[end, cut] = sign * max(min(levels), rising.min(where=np.isfinite(rising), initial=0))
    return limits


def _cuts(flux: Floats) -> list[Booleans]:
    """The ways to part the sets in two by cutting one edge of the tree of strongest fluxes."""
    strength = np.log(np.maximum(flux + flux.T, np.finfo(float).tiny))
    tree = minimum_spanning_tree(1 + strength.max() - strength).toarray()
    sides = []
    for one, other in zip(*np.nonzero(tree), strict=True):
        rest = tree > 0
        rest[one, other] = False
        parts = connected_components(rest, directed=False)[1]
        sides.append(parts == parts[one])
    return sides
