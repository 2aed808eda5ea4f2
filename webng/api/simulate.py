"""The `simulate` command: conventional SSA."""

from __future__ import annotations

import secrets
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import gammaincinv

from webng.analysis.measurement import breach_note
from webng.analysis.passage.results import Printed, json_estimate, mfpt_answers, shown, watch_note
from webng.analysis.uncertainty import Estimate, positive_estimate
from webng.api.shared.executors import asked, with_executor
from webng.api.shared.networks import network_of
from webng.api.shared.request import PathLike, Request
from webng.arrays import Floats
from webng.engines.choose import choose_engine, make_engine
from webng.ensemble.conventional import Trajectories
from webng.ensemble.plan import Projection, Question
from webng.ensemble.settings import positive, whole
from webng.ensemble.worker import Worker
from webng.errors import InputError
from webng.model.formulas.evaluate import evaluate, propensities, timed_events
from webng.model.network import Network
from webng.model.regions.region import check_regions, parse_region
from webng.parallel.executor import Executor
from webng.reporting.tables import check_writable, write_csv

MOST_VALUES = 200_000_000
FEWEST_RUNS = 8
"""With fewer runs, an interval takes the arrivals for a Poisson process."""


@dataclass(frozen=True, repr=False)
class Simulation(Printed):
    """Each observable's mean and variance at the end, and MFPTs if regions were given."""

    mean: dict[str, float]
    variance: dict[str, float]
    times: Floats
    trajectories: dict[str, Floats]
    """For each observable, its values by run and by time."""
    source: str | None
    target: str | None
    mfpt_forward: Estimate | None
    mfpt_backward: Estimate | None
    seed: int
    warnings: list[str]

    def _answers(self) -> dict[str, tuple[str, Estimate | None]]:
        return mfpt_answers(self.source, self.target, self.mfpt_forward, self.mfpt_backward) if self.target else {}

    def to_json(self) -> dict[str, Any]:
        mfpts = {key: json_estimate(estimate) for key, (_, estimate) in self._answers().items()}
        return {
            "mean": self.mean,
            "variance": self.variance,
            **mfpts,
            "seed": self.seed,
            "warnings": self.warnings,
        }

    def __str__(self) -> str:
        width = max(map(len, ["observable", *self.mean]))
        lines = [f"{'observable':<{width}} {'mean':>12} {'variance':>12}"] if self.mean else []
        lines += [f"{name:<{width}} {mean:>12.6g} {self.variance[name]:>12.6g}" for name, mean in self.mean.items()]
        lines += [f"{name}: {shown(estimate)}" for name, estimate in self._answers().values()]
        return "\n".join([*lines, *(f"Warning: {warning}" for warning in self.warnings)])


def simulate(
    model: Any,
    *,
    t_end: float | None = None,
    runs: int = 100,
    points: int | None = None,
    source: str | None = None,
    target: str | None = None,
    output: PathLike | None = None,
    force: bool = False,
    parameters: Mapping[str, float] | None = None,
    config: PathLike | None = None,
    seed: int | None = None,
    threads: int | None = None,
    engine: str | None = None,
    size: float | None = None,
    events: Sequence[Mapping[str, Any]] | None = None,
) -> Simulation:
    """Simulate `runs` independent trajectories to `t_end`, and keep `points` evenly spaced values of each.

    `output` is a CSV file for those, by default 101 of them. With regions and no `t_end`, each run goes on
    until it has made one passage each way.
    """
    settings = {"seed": seed, "threads": threads, "engine": engine, "size": size, "events": events}
    request = Request.gather(config, settings, parameters, source, target)
    if request.source and not request.target:
        raise InputError("--from needs a target region too: give --to.")
    if t_end is None and (output or not request.target):
        raise InputError("simulate needs an end time: give --t-end, such as --t-end 100.")
    runs = whole("runs", runs, 1, 10**8)
    count = whole("points", (101 if output else 2) if points is None else points, 2, 10**7)
    times = np.empty(0) if t_end is None else np.linspace(0, positive("t_end", t_end), count)

    def job(executor: Executor) -> Simulation:
        if output:
            check_writable(Path(output), force)
        result = _simulate(network_of(model, request), request, executor, runs, times)
        if output:
            values = np.stack(list(result.trajectories.values()), axis=-1)
            rows = ([run, t, *row] for run in range(runs) for t, row in zip(times, values[run].tolist(), strict=True))
            write_csv(Path(output), ["run", "time", *result.trajectories], rows)
        return result

    return with_executor(job, request.settings.threads, request=asked("simulate", model, output, runs, t_end, request))


def _simulate(network: Network, request: Request, executor: Executor, runs: int, times: Floats) -> Simulation:
    names = [*network.observables, *network.outputs]
    if not len(times) and (timed := timed_events(network)):
        raise InputError(f"The model has timed events, such as {timed[0]}, so simulate needs an end: give --t-end.")
    if runs * max(len(network.species), len(times) * len(names)) > MOST_VALUES:
        raise InputError(f"That is more than {MOST_VALUES:,} values to hold. Use fewer --runs or --points.")
    conditions = Question("simulate", request.source, request.target).conditions
    regions = [parse_region(text, network) for text in conditions]
    check_regions(network, *regions)
    engine, announcements = choose_engine(network, request.settings.engine)
    warnings = [*network.warnings, *announcements]
    rate = propensities(network, np.array([network.initial], np.int64)).sum() if regions else 0
    interval = times[-1] / 100 if len(times) else 1000 / (rate or 1)
    if regions:
        warnings += watch_note(make_engine(network, engine, regions, None, interval).watch_interval)
    executor.configure(Worker.use_engine, network.net_text, engine, conditions, interval)

    seed = secrets.randbits(32) if request.settings.seed is None else request.settings.seed
    trajectories = Trajectories(network, executor, runs, seed, len(regions))
    observe = Projection(list(network.observables.values()), len(network.species))
    values = np.empty((len(names), runs, len(times)))
    if network.events:
        trajectories.advance_to(0.0)
    for index, time in enumerate(times):
        if time:
            trajectories.advance_to(time)
        outputs = [evaluate(output, trajectories.states, time) for output in network.outputs.values()]
        values[:, :, index] = np.vstack([observe.exactly(trajectories.states).T, *outputs])
    mfpts: list[Estimate | None] = [None, None]
    if len(times) or trajectories.complete_passages():
        mfpts = [_mfpt(trajectories.time[:, way], trajectories.arrivals[:, way]) for way in range(2)]
        warnings += _passage_notes(trajectories, len(regions)) if len(times) else []
    else:
        warnings.append("A run came to rest outside the regions, so the MFPT is infinite. Use `webng reach`.")

    courses = dict(zip(names, values, strict=True))
    ends = {name: course[:, -1] for name, course in courses.items()} if len(times) else {}
    mean = {name: float(end.mean()) for name, end in ends.items()}
    variance = {name: float(end.var(ddof=runs > 1)) for name, end in ends.items()}
    warnings += breach_note(trajectories.breaches)
    return Simulation(
        mean, variance, times, courses, request.source, request.target, mfpts[0], mfpts[1], seed, warnings
    )


def _mfpt(time: Floats, arrivals: Floats) -> Estimate | None:
    """Time on the way over the number of arrivals, with a jackknife over the runs."""
    count = arrivals.sum()
    if not count:
        return None
    value = time.sum() / count
    if not value:
        return Estimate.exact(0)
    if (arrivals > 0).sum() < FEWEST_RUNS:
        most, least = gammaincinv(count + 1, 0.975), gammaincinv(count, 0.025)
        return Estimate(float(value), float(time.sum() / most), float(time.sum() / least))
    return positive_estimate(value, (time.sum() - time) / (count - arrivals))


def _passage_notes(trajectories: Trajectories, regions: int) -> list[str]:
    """What the end time has done to the MFPTs."""
    arrivals = trajectories.arrivals[:, :regions]
    if not arrivals.sum(axis=0).all():
        return ["A passage was not observed. Raise --t-end or --runs, or use `webng rate`."]
    if regions and (arrivals.min() < 1 if regions == 1 else arrivals.mean() < 10):
        return [
            "--t-end cuts many passages short, so the MFPT holds only if waiting times are exponential. "
            "Raise --t-end, or leave it out."
        ]
    return []
