"""The pilot: the rate equations and a moment of simulation, from which the settings left open are first chosen."""

from __future__ import annotations

import math
import secrets
from collections.abc import Mapping
from dataclasses import astuple, replace

import numpy as np

from webng.engines import leap
from webng.engines.choose import choose_engine, make_engine
from webng.engines.events import by_the_clock
from webng.ensemble import keys
from webng.ensemble.bins.space import signed_root
from webng.ensemble.companions import nudges
from webng.ensemble.control import sizing
from webng.ensemble.pilot.coordinates import automatic_coordinates, settling_coordinates
from webng.ensemble.pilot.forks import fork_factors
from webng.ensemble.pilot.structure import bars_the_way, relevant_species
from webng.ensemble.pilot.survey import Survey
from webng.ensemble.pilot.trajectories import Trial
from webng.ensemble.plan import ENSEMBLES, Hint, Plan, Projection, Question
from webng.ensemble.settings import Settings
from webng.errors import InputError
from webng.model.derivatives import Derivatives
from webng.model.formulas.evaluate import depends_on_time, propensities, stoichiometry
from webng.model.formulas.expression import Linear, to_plain
from webng.model.network import Network, Region
from webng.model.regions.region import parse_coordinate, parse_region
from webng.model.text import listed

FIRST_STEPS = 8, 24
"""Segments to a relaxation time, until learning knows better: for a Markov model, and on the way to a region."""
SEGMENT_COST, TRIGGER_COST, PROCESS_COST = 120.0, 1500.0, 1e7
"""Nominal nanoseconds for a segment: of bookkeeping, of watching triggers, and of starting BioNetGen's simulator."""
WORTH_LEAPING = 30_000.0
"""Leaps have a cost for each segment, so they are tried only if a relaxation time costs this many nanoseconds."""


def make_plan(
    network: Network,
    question: Question,
    settings: Settings,
    stored: Mapping[str, Linear],
    ranks: int = 1,
    derivatives: Derivatives | None = None,
) -> Plan:
    """`stored` are the first of the coordinates to keep."""
    regions = [parse_region(text, network) for text in question.conditions]
    seed = secrets.randbits(32) if settings.seed is None else settings.seed
    rng = keys.generator(seed, keys.PILOT, 0)
    relevant = relevant_species(network, [] if question.phenotypes else regions)
    if question.by is None and not network.events and not propensities(network, np.array([network.initial])).any():
        raise InputError(
            "No reaction can fire in the initial state, so nothing ever happens. "
            "Check the seed species and the rate constants."
        )
    if question.by is None:
        survey = Survey.of(network, relevant, rng, seeks_switches=not regions)
    span = question.by or 4 * survey.relaxation
    engine, event_cost, trial = _tried(network, settings.engine, regions, span, question.source is None, rng)
    if question.by is not None:
        passed = trial.states[np.linspace(1, len(trial.states) - 1, 4).astype(int)].mean(axis=1)
        survey = Survey.of(network, relevant, rng, False, passed, question.by)

    if given := settings.coords or list(settings.edges or ()):
        coords = {name: parse_coordinate(name, network) for name in given}
    else:
        coords = automatic_coordinates(network, survey, regions)
    settling = settling_coordinates(network, np.flatnonzero(relevant), coords) if question.mode == "run" else {}
    project, changes = Projection(list(coords.values()), len(network.species)), stoichiometry(network)
    fast = np.delete(changes, [reaction for part in survey.parts for reaction in part.slow], axis=0)
    roots = signed_root(project.exactly(trial.states[-1]))
    tau = settings.tau or float(f"{survey.pace / FIRST_STEPS[bool(regions)]:.2g}")
    own_bins = any(own is not None for own in (settings.edges, settings.centres, settings.bin_function))
    sized = settings.bins or settings.replicas
    plan = Plan(
        **vars(question),
        **{name: getattr(settings, name) for name in ("explore", "iterations", "precision", "metric")},
        **{name: getattr(settings, name) for name in ("learn", "reweight", "moving")},
        seed=seed,
        engine=engine,
        tau=tau,
        bins=_given_bins(settings),
        replicas=settings.replicas or 0,
        explorers=settings.replicas or 0,
        ensembles=settings.ensembles
        or min(ENSEMBLES if sized else max(ENSEMBLES, ranks), settings.replicas or ranks + ENSEMBLES),
        own_bins=own_bins,
        coordinates=[(name, list(each.terms)) for name, each in {**stored, **coords, **settling}.items()],
        coords=list(coords),
        slow=[name for name, row in zip(coords, project.matrix, strict=True) if not (fast @ row).any()],
        spreads=np.clip(roots.std(axis=0), 0.3, 0.5 + 0.1 * np.abs(roots).mean(axis=0)).tolist(),
        boosts=[],
        relaxation=survey.relaxation,
        event_cost=event_cost,
        segment_cost=_segment_cost(network, engine, len(coords)),
        segment_events=tau * trial.event_rate,
        pilot_time=trial.simulated_time,
        clocked=depends_on_time(network),
        fixed=[name for name in ("tau", "replicas") if getattr(settings, name)]
        + ["bins"] * bool(_given_bins(settings)),
        hints=_hints(network, survey, regions[:1] if question.source is None else []) if question.by is None else [],
        least_relaxation=survey.least_relaxation,
        settling=list(settling),
        busiest=trial.event_rate + sum(max(point.events for point in part.points) for part in survey.parts),
        budget=settings.max_time,
    )
    if question.by is not None:
        steps = math.ceil(question.by / tau - 1e-9)
        plan = (
            replace(plan, tau=question.by / max(1, steps))
            if settings.tau
            else plan.with_tau(min(tau, question.by / 32))
        )
    if derivatives:
        slopes = {
            name: [(reaction, to_plain(slope)) for reaction, slope in each.items()]
            for name, each in derivatives.elasticities.items()
        }
        plan = replace(plan, slopes=slopes, not_covered=[astuple(each) for each in derivatives.not_covered])
    plan = sizing.first_sizes(plan)
    if settings.forks and engine != "bng":
        plan = replace(plan, forks=True, boosts=fork_factors(network, survey.parts, plan.tau, (question.by or 0) / 2))
    return plan


def _segment_cost(network: Network, engine: str, coords: int) -> float:
    if engine == "bng":
        return PROCESS_COST
    triggers = TRIGGER_COST if network.events and not by_the_clock(network) else 0
    leaps = leap.segment_cost(network) if engine == "leap" else 0
    return SEGMENT_COST + triggers + leaps + 3 * len(network.species) + 4 * coords**2


def _tried(
    network: Network, wanted: str, regions: list[Region], span: float, one_way: bool, rng: np.random.Generator
) -> tuple[str, float, Trial]:
    """The engine, the cost of one of its events, and a trial over this span of time."""

    def tried(name: str) -> tuple[str, float, Trial]:
        name = choose_engine(network, name)[0]
        engine = make_engine(network, choose_engine(network)[0] if name == "bng" else name, regions)
        return name, engine.event_cost, Trial.of(network, engine, span, one_way and bool(regions), rng)

    name, cost, trial = tried("direct" if wanted == "auto" else wanted)
    if wanted == "auto" and cost * trial.event_rate * span / 4 > WORTH_LEAPING and choose_engine(network)[0] != name:
        return tried("auto")
    return name, cost, trial


def _given_bins(settings: Settings) -> int:
    if settings.edges is not None:
        return math.prod(len(edges) + 1 for edges in settings.edges.values())
    return len(settings.centres or ()) or settings.bins or 0


def _hints(network: Network, survey: Survey, absorbing: list[Region]) -> list[Hint]:
    """A basin inside or behind a target from which replicas are sent back is never visited, and need not be."""
    if network.events:
        return []
    singles = ((name, each.terms[0]) for name, each in network.observables.items() if len(each.terms) == 1)
    names = {species: name for name, (species, factor) in singles if factor == 1}
    found = [pair for part in survey.parts for pair in part.hints(network, names)]
    return [hint for hint, state in found if not any(bars_the_way(network, each, np.rint(state)) for each in absorbing)]


def plan_warnings(plan: Plan) -> list[str]:
    """A sentence for each of the user's choices that makes the run slow. Forks do not depend on tau."""
    warnings = []
    if plan.mode == "rate" and not plan.boosts and plan.tau > 2 * plan.relaxation:
        warnings.append(
            f"tau is {plan.tau / plan.relaxation:.2g} relaxation times, so replicas slide back before they are split. "
            "The answer is unbiased, but may come no faster than by conventional simulation. Leave out --tau."
        )
    if plan.engine == "leap" and (slow := {each.parameter for each in nudges(plan) if each.engine(plan) != "leap"}):
        warnings.append(
            f"The sensitivity to {listed(sorted(slow), 3)} cannot be sampled by leaps, so the run may be far slower. "
            "Name the other parameters with --wrt, and use `webng scan` for these."
        )
    return warnings
