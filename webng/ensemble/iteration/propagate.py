"""One segment of each replica, with forks on rare reactions, for barriers that splitting cannot help with.

A rare reaction of propensity a is drawn at Ga. Each time, a child takes the reaction with 1/G of the
weight, and the parent goes on unchanged with the rest. The expected weight that takes the reaction is
then (Ga dt)(w/G) = wa dt, as without forks, and the total weight is conserved.
"""

from webng.arrays import Floats, Integers
from webng.engines.base import NEVER, TIME_UP
from webng.ensemble.iteration.calls import BOOSTED, NATURAL, advance
from webng.ensemble.iteration.resample import LIGHTEST, mixed
from webng.ensemble.iteration.tables import Batch, Paths, Pool, Rules
from webng.jit import inline, part

MOST_FORKS, MOST_CHILD_FORKS = 48, 3
"""After this many forks in a segment, a replica or its child finishes it at the natural rates. The first is
generous because a heavy replica that then took a rare reaction with all its weight would swamp the estimate.
A deadline may call for many rare events in one segment, so there a child may fork as often."""


@inline
def _duration(rules: Rules, label: int) -> float:
    return rules.tau if label < rules.directions else 0.0


@part
def _run(
    rules: Rules, pool: Pool, paths: Paths, batch: Batch, engine: int, rows: Integers, clock: float, costs: Floats
) -> bool:
    """Take these paths on from their states in the pool, and add the time and the events to `costs`."""
    species = pool.states.shape[1]
    for place in range(len(rows)):
        row = rows[place]
        for each in range(species):
            batch.starts[place, each] = pool.states[row, each]
        batch.keys[place], batch.watch[place] = paths.keys[row], rules.watch[paths.labels[row]]
        batch.durations[place] = max(0.0, _duration(rules, paths.labels[row]) - paths.elapsed[row])
        batch.clocks[place] = clock + paths.elapsed[row]
    if len(rows) and not advance(batch, engine, len(rows)):
        return False
    time, events = 0.0, 0
    for place in range(len(rows)):
        row = rows[place]
        for each in range(species):
            pool.states[row, each] = batch.ends[place, each]
        stop = paths.stop[row] = batch.stop[place]
        seen = batch.left[place]
        paths.left[row] = paths.left[row] if seen == NEVER else paths.elapsed[row] + seen
        later = paths.elapsed[row] + batch.elapsed[place]
        paths.elapsed[row] = _duration(rules, paths.labels[row]) if stop == TIME_UP else later
        time, events = time + batch.elapsed[place], events + batch.events[place]
    costs[0] += time
    costs[1] += events
    return True


@part
def _fork(rules: Rules, pool: Pool, paths: Paths, parent: int, child: int) -> None:
    reaction = paths.stop[parent]
    for each in range(pool.states.shape[1]):
        pool.states[child, each] = pool.states[parent, each] + rules.changes[rules.boosted[reaction], each]
    paths.weights[child] = paths.weights[parent] / rules.factors[reaction]
    paths.weights[parent] -= paths.weights[child]
    paths.allowance[parent] -= 1
    paths.allowance[child] = min(paths.allowance[parent], MOST_FORKS if rules.sweep else MOST_CHILD_FORKS)
    paths.keys[parent], paths.keys[child] = mixed(paths.keys[parent], 0), mixed(paths.keys[parent], 1)
    paths.source[child], paths.labels[child] = paths.source[parent], paths.labels[parent]
    paths.elapsed[child], paths.left[child] = paths.elapsed[parent], paths.left[parent]


@part
def propagate(rules: Rules, pool: Pool, paths: Paths, batch: Batch, count: int, clock: float, costs: Floats) -> int:
    """Return the number of segments, children last, or -1 on an error. Children fork too, or runs would be missed."""
    now, later, natural = paths.going[0], paths.going[1], paths.going[2]
    for row in range(count):
        later[row], paths.elapsed[row], paths.left[row], paths.allowance[row] = row, 0, NEVER, MOST_FORKS
    if not len(rules.factors):
        return count if _run(rules, pool, paths, batch, NATURAL, later[:count], clock, costs) else -1
    largest, waiting, unboosted = 1.0, count, 0
    for factor in rules.factors:
        largest = max(largest, factor)
    while waiting:
        boosted = 0
        for row in later[:waiting]:
            if paths.weights[row] > LIGHTEST * largest and paths.allowance[row] and count + boosted < rules.most:
                now[boosted] = row
                boosted += 1
            else:
                natural[unboosted] = row
                unboosted += 1
        if not _run(rules, pool, paths, batch, BOOSTED, now[:boosted], clock, costs):
            return -1
        waiting = 0
        for row in now[:boosted]:
            if paths.stop[row] >= 0:
                _fork(rules, pool, paths, row, count)
                later[waiting], later[waiting + 1] = row, count
                waiting, count = waiting + 2, count + 1
    return count if _run(rules, pool, paths, batch, NATURAL, natural[:unboosted], clock, costs) else -1
