"""The commands that sample: run, rate, reach and resume.

Under `mpirun`, call them on every rank. Rank 0 gets the result, and the others None.
"""

from __future__ import annotations

import json
import os
import shlex
import time
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

from webng.analysis.passage.results import RateResult, ReachResult
from webng.api.runs import Result, RunResult
from webng.api.shared.executors import asked, with_executor
from webng.api.shared.networks import is_run_file
from webng.api.shared.progress import Display
from webng.api.shared.request import PathLike, Request
from webng.api.shared.session import Session
from webng.api.shared.starts import Start
from webng.ensemble.settings import BinFunction, Settings
from webng.errors import InputError, WebngError
from webng.parallel.executor import Executor


def run(
    model: Any,
    *,
    output: PathLike | None = None,
    force: bool = False,
    parameters: Mapping[str, float] | None = None,
    config: PathLike | None = None,
    report: bool = True,
    progress: bool = True,
    **settings: Any,
) -> RunResult:
    """Explore a model, sample its transition matrix, and find its timescales and phenotypes.

    `model` is a path or a `pysb.Model`. `parameters` overrides the model's, `config` is a settings file,
    and `settings` are those of docs/commands.md, such as `seed`, `tau`, `precision`, `size` and `events`.
    """
    request = Request.gather(config, settings, parameters)
    if request.settings.moving:
        raise InputError("A transition matrix needs fixed bins. Leave out `moving`, which is for rate and reach.")
    return cast(RunResult, _begin("run", model, request, output, force, report, progress))


def rate(
    model: Any,
    *,
    source: str | None = None,
    target: str | None = None,
    output: PathLike | None = None,
    force: bool = False,
    parameters: Mapping[str, float] | None = None,
    config: PathLike | None = None,
    report: bool = True,
    progress: bool = True,
    **settings: Any,
) -> RateResult:
    """The mean first passage time from `source` to `target` and back, or from the initial state to `target`.

    `model` may also be a run file: its ensemble is the start, and its phenotypes may be the regions.
    """
    request = Request.gather(config, settings, parameters, source, target)
    return cast(RateResult, _begin("rate", model, request, output, force, report, progress))


def rate_beside(neighbour: Path, model: Any, *, output: Path, report: bool, progress: bool, **given: Any) -> Result:
    """`rate`, for a scan: from the bins and replicas of a converged run at nearby parameters, where they suit."""
    config, parameters, source, target = (
        given.pop(name, None) for name in ("config", "parameters", "source", "target")
    )
    request = Request.gather(config, given, parameters, source, target)
    return _begin("rate", model, request, output, False, report, progress, neighbour)


def reach(
    model: Any,
    *,
    target: str | None = None,
    by: float | None = None,
    output: PathLike | None = None,
    force: bool = False,
    parameters: Mapping[str, float] | None = None,
    config: PathLike | None = None,
    report: bool = True,
    progress: bool = True,
    **settings: Any,
) -> ReachResult:
    """The probability of touching `target` by the time `by`, from the initial state."""
    request = Request.gather(config, settings, parameters, None, target, by)
    return cast(ReachResult, _begin("reach", model, request, output, force, report, progress))


def resume(
    run: PathLike,
    *,
    iterations: int | None = None,
    precision: float | None = None,
    max_time: float | str | None = None,
    threads: int | None = None,
    bin_function: BinFunction | None = None,
    report: bool = True,
    progress: bool = True,
) -> Result:
    """Finish a stopped run, add `iterations` to it, or go on to a new `precision`."""
    began = time.monotonic()
    given = {"iterations": iterations, "precision": precision, "max_time": max_time, "threads": threads}
    settings = Settings.checked(given)
    settings = replace(settings, bin_function=bin_function)

    def job(executor: Executor) -> Result:
        display = Display(progress)
        session = Session(executor, settings, display, began, report)
        return _reported(session.resume(Path(run)), report, display, session.end)

    return with_executor(job, settings.threads, bin_function, asked("resume", run, settings))


def _begin(
    mode: str,
    model: Any,
    request: Request,
    output: PathLike | None,
    force: bool,
    report: bool,
    progress: bool,
    neighbour: Path | None = None,
) -> Result:
    began = time.monotonic()

    def job(executor: Executor) -> Result:
        start = Start.of(model, mode, request)
        if neighbour:
            start.beside(neighbour)
        from_run = is_run_file(model)
        path = Path(output or (f"{Path(model).stem}-{mode}.h5" if from_run else f"{start.network.name}.h5"))
        if isinstance(model, str | os.PathLike) and path.exists() and path.samefile(model):
            raise InputError(f"The new run would replace {model}, which it starts from. Give another -o.")
        display = Display(progress)
        session = Session(executor, request.settings, display, began, report)
        result = session.begin(start, path, force, _command(model, start, request))
        return _reported(result, report, display, session.end)

    return with_executor(
        job, request.settings.threads, request.settings.bin_function, asked(mode, model, output, request)
    )


def _reported(result: Result, wanted: bool, display: Display, end: float) -> Result:
    """Leave the page beside the run file. A page that cannot be written does not cost the result."""
    if wanted:
        from webng.api.publishing import write_page_beside

        try:
            display.say(f"Wrote {result.path} and {write_page_beside(result, end)}")
        except (OSError, WebngError) as error:
            display.say(f"Wrote {result.path}, but not its report: {error}")
    return result


def _command(model: Any, start: Start, request: Request) -> str:
    """The command line that repeats the run, however it was started; the session adds a seed that it chose."""
    question, settings, usual = start.question, request.settings, Settings()
    words = [
        "webng",
        question.mode,
        str(model) if isinstance(model, str | os.PathLike) else f"{start.network.name}.py",
    ]
    flags: dict[str, Any] = {"from": question.source, "to": question.target, "by": question.by}
    flags |= {name: value for name, value in vars(settings).items() if value != getattr(usual, name)}
    for name, value in flags.items():
        if isinstance(value, bool):
            words.append(f"--{name}" if value else f"--no-{name}")
        elif name in ("edges", "centres"):
            words += [f"--{name}", json.dumps(value)]
        elif value is not None and name not in ("threads", "bin_function"):
            words += [f"--{name.replace('_', '-')}", ",".join(value) if name in ("coords", "wrt") else str(value)]
    for name, value in request.parameters.items():
        words += ["--set", f"{name}={value!r}"]
    if request.size:
        words += ["--size", repr(request.size)]
    if request.events:
        words += ["--events", json.dumps([rule.written for rule in request.events])]
    return shlex.join(words)
