"""The pilot: a second or so of plain simulation, from which every setting that was left open is chosen."""

from __future__ import annotations

import math
import secrets
from collections.abc import Mapping

import numpy as np

from webng.engines.choose import choose_engine, make_engine
from webng.ensemble import keys
from webng.ensemble.coordinates import automatic_coordinates
from webng.ensemble.plan import Plan, Projection, Question
from webng.ensemble.scouts import Scouts
from webng.ensemble.settings import Settings
from webng.ensemble.slow import fork_factors, slow_variables
from webng.ensemble.space import signed_root
from webng.model.evaluate import depends_on_time, stoichiometry
from webng.model.expression import Linear
from webng.model.network import Network
from webng.model.region import parse_coordinate, parse_region

ENSEMBLES = 8
SEGMENT_COST = 1500.0
PROCESS_COST = 1e7
"""Nominal nanoseconds of bookkeeping for a segment, and of starting BioNetGen's simulator for one."""
SHORTEST_SWEEP, LONGEST_SWEEP = 100, 1000
MARKOV_SEGMENTS, PASSAGE_SEGMENTS = (6.0, 5), (2.0, 20)
"""What a segment should cost to simulate, in units of SEGMENT_COST, and the most in a relaxation time."""


def make_plan(
    network: Network, question: Question, settings: Settings, engine: str, stored: Mapping[str, Linear]
) -> Plan:
    """`engine` is a name other than auto, and `stored` are the first of the coordinates to keep."""
    regions = [parse_region(text, network) for text in question.conditions]
    seed = secrets.randbits(32) if settings.seed is None else settings.seed
    one_way = question.source is None and bool(regions)
    scouting = make_engine(network, choose_engine(network)[0] if engine == "bng" else engine, regions)
    scouts = Scouts(network, scouting, one_way, keys.generator(seed, keys.PILOT, 0))
    species = len(network.species)
    relaxation, window = scouts.relax(Projection(list(network.observables.values()), species), question.by)
    samples = window.reshape(-1, species)
    slow = slow_variables(network, samples[:: len(samples) // 200], min(relaxation, question.by or math.inf))

    if given := settings.coords or list(settings.edges or ()):
        coords = {name: parse_coordinate(name, network) for name in given}
    else:
        coords = automatic_coordinates(network, window, slow, regions)
    project = Projection(list(coords.values()), species)
    changes = stoichiometry(network)
    fast = changes[~(changes @ slow.T).any(axis=1)]
    slow_names = [name for name, row in zip(coords, project.matrix, strict=True) if not (fast @ row).any()]
    spreads = signed_root(project.exactly(samples)).reshape(*window.shape[:2], -1).std(axis=0).mean(axis=0)

    cost_per_time = scouts.events * scouting.event_cost / max(scouts.simulated_time, 1e-300)
    tau = _tau(question, settings.tau, relaxation, cost_per_time)
    boosts = fork_factors(scouts, slow, relaxation, tau) if settings.forks and engine != "bng" else []
    segment_cost = PROCESS_COST if engine == "bng" else SEGMENT_COST
    bins, replicas = _sizes(question, settings, len(coords) - len(slow_names), len(slow_names), segment_cost)
    return Plan(
        **vars(question),
        **{name: getattr(settings, name) for name in ("explore", "iterations", "precision", "metric")},
        **{name: getattr(settings, name) for name in ("learn", "reweight", "moving")},
        seed=seed,
        engine=engine,
        tau=tau,
        bins=bins,
        replicas=replicas,
        explorers=settings.replicas or max(4, replicas // 2),
        ensembles=settings.ensembles or min(ENSEMBLES, replicas),
        own_bins=any(own is not None for own in (settings.edges, settings.centres, settings.bin_function)),
        coordinates=[(name, list(each.terms)) for name, each in {**stored, **coords}.items()],
        coords=list(coords),
        slow=slow_names,
        spreads=np.maximum(spreads, 0.2).tolist(),
        boosts=boosts,
        relaxation=relaxation,
        event_cost=scouting.event_cost,
        segment_cost=segment_cost,
        segment_events=tau * cost_per_time / scouting.event_cost,
        pilot_time=scouts.simulated_time,
        clocked=depends_on_time(network),
    )


def plan_warnings(plan: Plan) -> list[str]:
    """A sentence if the user's tau defeats splitting. Forks do not depend on tau."""
    if plan.mode != "rate" or plan.boosts or plan.tau <= 2 * plan.relaxation:
        return []
    return [
        f"tau is {plan.tau / plan.relaxation:.2g} relaxation times, so replicas slide back before they are split. "
        "The answer is unbiased, but may come no faster than by conventional simulation. Leave out --tau."
    ]


def _tau(question: Question, given: float | None, relaxation: float, cost_per_time: float) -> float:
    """A fraction of the relaxation time, so that replicas are split before they slide back downhill.

    The segments are the shorter the more they cost beside their bookkeeping, and longer for a Markov model,
    which gains from the lag. A deadline is divided into whole steps.
    """
    cost, most = MARKOV_SEGMENTS if question.mode == "run" else PASSAGE_SEGMENTS
    parts = np.clip(cost_per_time * relaxation / (cost * SEGMENT_COST), 2, most)
    tau = given or float(f"{relaxation / parts:.2g}")
    if question.by is None:
        return tau
    steps = math.ceil(question.by / tau - 1e-9)
    return question.by / max(1, steps if given else min(max(steps, SHORTEST_SWEEP), LONGEST_SWEEP))


def _sizes(question: Question, settings: Settings, fast: int, slow: int, segment_cost: float) -> tuple[int, int]:
    """The number of bins, and of replicas for each, over all sub-ensembles."""
    labels = 1 if question.source is None else 2
    bins = min(300, labels * 20 + 30 * fast + 15 * slow + (20 if question.mode == "reach" else 10))
    replicas = 64
    if segment_cost == PROCESS_COST:
        bins, replicas = max(12, bins // 5), ENSEMBLES
    if settings.edges is not None:
        bins = math.prod(len(edges) + 1 for edges in settings.edges.values())
    elif settings.centres is not None:
        bins = len(settings.centres)
    else:
        bins = settings.bins or bins
    return bins, settings.replicas or max(replicas, settings.ensembles or 0)
