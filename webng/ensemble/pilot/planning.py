"""The pilot: a few seconds of simulation, from which every setting that was left open is chosen."""

from __future__ import annotations

import math
import secrets
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from webng.engines.choose import choose_engine, make_engine
from webng.ensemble import keys
from webng.ensemble.bins.space import signed_root
from webng.ensemble.pilot.coordinates import automatic_coordinates
from webng.ensemble.pilot.probe import PARTS, Probe
from webng.ensemble.pilot.slow_variables import fork_factors, slow_variables
from webng.ensemble.pilot.trajectories import Scouts, memory
from webng.ensemble.plan import Plan, Projection, Question
from webng.ensemble.settings import Settings
from webng.model.formulas.evaluate import depends_on_time, stoichiometry
from webng.model.formulas.expression import Linear
from webng.model.network import Network
from webng.model.regions.region import parse_coordinate, parse_region

ENSEMBLES, REPLICAS, MOST_BINS = 8, 64, 300
SEGMENT_COST = 1500.0
PROCESS_COST = 1e7
"""Nominal nanoseconds of bookkeeping for a segment, and of starting BioNetGen's simulator for one."""
SHORTEST_SWEEP, LONGEST_SWEEP = 100, 1000
MARKOV_SEGMENTS, PASSAGE_SEGMENTS = (3.0, 10), (2.0, 20)
"""What a segment should cost to simulate, in units of SEGMENT_COST, and the most in a relaxation time."""
MOST_PROBED, FINE_ENOUGH = 6, 9
"""A probe is made with at most this many coordinates, and this many segments in a relaxation time."""
HIGH, EASY, BINS_PER_HEIGHT = 16, 10, 4
"""Past a barrier this high, a relaxation time gets a segment for each unit of height above the easy part."""
FORGOTTEN, QUICKER = 0.1, 5
"""A coordinate with less memory than this in the pilot's window may hold a switch that is this much quicker."""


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
    plan = Plan(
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
    if settings.tau or engine == "bng" or not _worth_probing(plan):
        return plan
    quick = (memory(project.exactly(samples).reshape(*window.shape[:2], -1)) < FORGOTTEN).any()
    for pace in [relaxation, relaxation / QUICKER] if quick else [relaxation]:
        plan = _for_barrier(plan, Probe.of(network, plan, pace), settings)
    return plan


def _worth_probing(plan: Plan) -> bool:
    """Forks cross their barriers at any tau, and a costly model's segments are already short."""
    simple = len(plan.coords) <= MOST_PROBED and not (plan.boosts or plan.clocked)
    return simple and plan.relaxation / plan.tau <= FINE_ENOUGH


def _for_barrier(plan: Plan, probe: Probe, settings: Settings) -> Plan:
    """A high barrier needs shorter segments and more bins, for which each bin has fewer replicas."""
    plan = replace(plan, pilot_time=plan.pilot_time + probe.simulated_time)
    if probe.height < HIGH:
        return plan
    tau = _whole_steps(plan.by, min(plan.tau, _rounded(probe.relaxation / min(probe.height - EASY, PARTS))))
    plan = replace(plan, tau=tau, segment_events=plan.segment_events * tau / plan.tau)
    bins = int(min(BINS_PER_HEIGHT * probe.height, MOST_BINS))
    if settings.bins or plan.own_bins or bins < 1.5 * plan.bins:
        return plan
    if settings.replicas or settings.ensembles:
        return replace(plan, bins=bins)
    return replace(plan, bins=bins, replicas=REPLICAS // 2, explorers=REPLICAS // 4)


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
    whose gaps show better at a longer lag.
    """
    cost, most = MARKOV_SEGMENTS if question.mode == "run" else PASSAGE_SEGMENTS
    parts = np.clip(cost_per_time * relaxation / (cost * SEGMENT_COST), 2, most)
    return _whole_steps(question.by, given or _rounded(relaxation / parts), bool(given))


def _rounded(time: float) -> float:
    return float(f"{time:.2g}")


def _whole_steps(deadline: float | None, tau: float, given: bool = False) -> float:
    """About tau, but dividing the deadline if there is one."""
    if deadline is None:
        return tau
    steps = math.ceil(deadline / tau - 1e-9)
    return deadline / max(1, steps if given else min(max(steps, SHORTEST_SWEEP), LONGEST_SWEEP))


def _sizes(question: Question, settings: Settings, fast: int, slow: int, segment_cost: float) -> tuple[int, int]:
    """The number of bins, and of replicas for each, over all sub-ensembles."""
    labels = 1 if question.source is None else 2
    bins = min(MOST_BINS, labels * 20 + 30 * fast + 15 * slow + (20 if question.mode == "reach" else 10))
    replicas = REPLICAS
    if segment_cost == PROCESS_COST:
        bins, replicas = max(12, bins // 5), ENSEMBLES
    if settings.edges is not None:
        bins = math.prod(len(edges) + 1 for edges in settings.edges.values())
    elif settings.centres is not None:
        bins = len(settings.centres)
    else:
        bins = settings.bins or bins
    return bins, settings.replicas or max(replicas, settings.ensembles or 0)
