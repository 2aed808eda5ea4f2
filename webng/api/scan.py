"""The `scan` command."""

from __future__ import annotations

import hashlib
import json
import math
import os
import shlex
import sys
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, cast

import webng
from webng.api.sampling import rate_beside
from webng.api.shared.executors import asked, with_executor
from webng.api.shared.networks import is_run_file, network_of
from webng.api.shared.outputs import replacing
from webng.api.shared.request import PathLike, Request
from webng.errors import InputError, WebngError
from webng.model.network import Network
from webng.model.regions.region import check_regions, parse_region
from webng.parallel.mpi import rank
from webng.scanning.folder import PAGE, TABLE, Folder, read_json, write_json
from webng.scanning.grid import Grid, Place, Values
from webng.scanning.results import ScanPoint, ScanResult
from webng.scanning.tracking import tracked
from webng.signals import caught_signals

SIZE = "size"
STOPPED = "Stopped at {}, all saved. Repeat the command to go on."
TIME_UP = "The time was up before this point. Repeat the command to go on."
EXACT_ONLY = {"caps": "--max", "phenotypes": "--phenotypes"}
SHARED = (SIZE, "events", "sensitivities", "wrt")
"""The arguments that `exact` and the sampling commands both take."""
MAY_CHANGE = ("threads", "max_time", "precision", "seed")
"""The settings that are not part of the question, so a scan may go on under others."""


def scan(
    model: Any,
    vary: Mapping[str, Values],
    *,
    source: str | None = None,
    target: str | None = None,
    by: float | None = None,
    exact: bool = False,
    output: PathLike | None = None,
    force: bool = False,
    parameters: Mapping[str, float] | None = None,
    config: PathLike | None = None,
    report: bool = True,
    progress: bool = True,
    **settings: Any,
) -> ScanResult:
    """Repeat `run`, `rate` or `reach`, whichever the regions ask for, at each value of one parameter or two.

    `vary` gives each a list of values, or text such as "1:5:9" or "1:100:5:log". With `exact`, the master
    equation answers instead. The same call goes on with a scan that was stopped. Under `mpirun`, call it on every
    rank: rank 0 gets the result, and the others None.
    """
    began, grid = time.monotonic(), Grid.of(vary)
    given = {name: value for name, value in settings.items() if value is not None}
    own = {name: value for name, value in given.items() if name not in EXACT_ONLY}
    request = Request.gather(config, own, parameters, source, target, by)
    _check(model, grid, request, exact, {*given}, {*(parameters or ())})
    job = _Job(model, grid, request, exact, given | {"config": config}, report)
    if not exact:
        with_executor(lambda _: None, 1, request=asked("scan", model, vary, output, request))
    if rank():
        for _ in [] if exact else grid.places:  # each call serves whatever rank 0 does for a point
            with_executor(lambda _: None, 1, request.settings.bin_function, request=None)
        return cast(ScanResult, None)
    job, network = job.prepared()
    path = Path(output or f"{network.name}-scan")
    deadline = began + (request.settings.max_time or math.inf)
    with Folder.opened(path, job.question(network), 0 if exact else request.settings.seed, force) as folder:
        points: list[ScanPoint] = []
        for number, place in enumerate(grid.places):
            with caught_signals() as signalled:  # one that came between points has been held
                if signalled.is_set():
                    raise WebngError(STOPPED.format(grid.label(place)))
            if progress:
                print(f"Point {number + 1} of {len(grid.places)}: {grid.label(place)}", file=sys.stderr, flush=True)
            share = (deadline - time.monotonic()) / (len(grid.places) - number)
            points.append(job.point(place, folder, share, progress, _neighbour(points, place)))
        points = tracked(points, [job.request_at(place).size or 1 for place in grid.places], request.names)
        result = ScanResult(path, grid, points, exact, None if exact else folder.seed)
        written = _write(result, network, job, report)
    if progress:
        print(f"Wrote {' and '.join(map(str, written))}", file=sys.stderr)
    return result


def _neighbour(points: list[ScanPoint], place: Place) -> Path | None:
    """The run file of the latest converged point that differs from this one in a single parameter."""
    beside = (each for each in reversed(points) if sum(a != b for a, b in zip(each.place, place, strict=True)) == 1)
    return next((each.path for each in beside if each.converged), None)


def _check(model: Any, grid: Grid, request: Request, exact: bool, settings: set[str], fixed: set[str]) -> None:
    if is_run_file(model):
        raise InputError("A run file's parameters are fixed. Scan the model instead.")
    request.check_question()
    if both := fixed & {*grid.names}:
        raise InputError(f"{min(both)} is given to both --set and --vary. Leave it out of one.")
    if exact and (idle := settings - {*EXACT_ONLY, *SHARED, "max_time", "threads"}):
        raise InputError(f"--exact does not sample, so it has no use for --{min(idle)}. Leave one of them out.")
    if not exact and (idle := settings & {*EXACT_ONLY}):
        raise InputError(f"{EXACT_ONLY[min(idle)]} is for the master equation. Add --exact, or leave it out.")


@dataclass(frozen=True)
class _Job:
    model: Any
    grid: Grid
    request: Request
    exact: bool
    arguments: Mapping[str, Any]
    report: bool
    varies_size: bool = False

    def request_at(self, place: Place) -> Request:
        values = dict(zip(self.grid.names, place, strict=True))
        size = values.pop(SIZE) if self.varies_size else self.request.size
        return replace(self.request, parameters={**self.request.parameters, **values}, size=size)

    def prepared(self) -> tuple[_Job, Network]:
        """With the network of a point at which the model and the regions make sense; or the first fault.

        `size` is the system's size, unless the model has a parameter of that name.
        """
        job, faults = self, []
        if SIZE in self.grid.names and not self._has_parameter(SIZE):
            if SIZE in self.arguments or min(place[self.grid.names.index(SIZE)] for place in self.grid.places) <= 0:
                raise InputError("To vary the size, leave --size out, and give --vary size= only values above 0.")
            job = replace(self, varies_size=True)
        for place in self.grid.spread():
            try:
                network = network_of(self.model, job.request_at(place))
                texts = filter(None, (self.request.source, self.request.target))
                check_regions(network, *(parse_region(text, network) for text in texts))
                return job, network
            except InputError as fault:
                faults.append(fault)
        raise faults[0]

    def _has_parameter(self, name: str) -> bool:
        for place in self.grid.spread():
            try:
                network_of(self.model, self.request_at(place))
            except InputError:
                continue
            return True
        return False

    def question(self, network: Network) -> dict[str, Any]:
        """What two scans must share to be the same."""
        request = self.request
        settings = {} if self.exact else {k: v for k, v in vars(request.settings).items() if k not in MAY_CHANGE}
        others = {name: self.arguments.get(name) or None for name in (*EXACT_ONLY, "sensitivities", "wrt")}
        regions = {"from": request.source, "to": request.target, "by": request.by, "set": request.parameters}
        model = hashlib.sha256(network.source.encode()).hexdigest()
        changes = {SIZE: request.size, "events": request.events}
        return {
            "model": model,
            "vary": self.grid.names,
            "exact": self.exact,
            **regions,
            **changes,
            **settings,
            **others,
        }

    def call(self, place: Place, neighbour: Path | None = None, **more: Any) -> Any:
        request = self.request_at(place)
        regions = {"source": request.source, "target": request.target, "by": request.by}
        arguments = {**self.arguments, **{key: value for key, value in regions.items() if value is not None}}
        arguments |= {"parameters": request.parameters, SIZE: request.size, **more}
        if self.exact:
            return webng.exact(self.model, **{key: value for key, value in arguments.items() if key not in MAY_CHANGE})
        if neighbour and request.target and not request.by:
            return rate_beside(neighbour, self.model, **arguments)
        command = webng.reach if request.by else webng.rate if request.target else webng.run
        return command(self.model, **arguments)

    def point(self, place: Place, folder: Folder, seconds: float, progress: bool, neighbour: Path | None) -> ScanPoint:
        """A failure is the point's own, but a signal to stop ends the scan."""
        stem = self.grid.stem(place)
        try:
            file, begun = folder.begin(stem, ".json" if self.exact else ".h5", self.request.settings.precision)
            if self.exact and begun and (answers := read_json(file)):
                return ScanPoint(place, answers)
            if seconds <= 0 and (self.exact or not begun):
                return ScanPoint(place, {}, error=TIME_UP)
            if self.exact:
                write_json(file, answers := self.call(place).to_json())
                return ScanPoint(place, answers)
            limit = {"max_time": max(seconds, 1e-3) if math.isfinite(seconds) else None, "progress": progress}
            if begun:
                result = self._resumed(file, folder, **limit)
            else:
                result = self.call(
                    place, neighbour, output=file, seed=folder.seed_of(stem), report=self.report, **limit
                )
            return ScanPoint(place, result.to_json(), file)
        except (WebngError, ArithmeticError, MemoryError) as error:
            if str(error).startswith("Stopped"):
                raise WebngError(STOPPED.format(self.grid.label(place))) from None
            return ScanPoint(place, {}, error=str(error) or "Out of memory.")

    def _resumed(self, file: Path, folder: Folder, max_time: float | None, progress: Any) -> Any:
        settings = self.request.settings
        precision = settings.precision if settings.precision != folder.precision_of(file.stem) else None
        done = precision is None and bool(webng.info(file).finished)
        report = self.report and not (done and file.with_suffix(".html").exists())
        how: dict[str, Any] = {"threads": settings.threads, "bin_function": settings.bin_function, "report": report}
        result = webng.resume(file, precision=precision, max_time=max_time, progress=progress and not done, **how)
        if precision:
            folder.note(file.stem, precision)
        return result

    def command(self, network: Network, seed: int | None) -> str:
        """The command line that repeats the scan."""
        request = self.request
        words = [
            "webng",
            "scan",
            str(self.model) if isinstance(self.model, str | os.PathLike) else f"{network.name}.py",
        ]
        for name, values in zip(self.grid.names, zip(*self.grid.places, strict=True), strict=True):
            words += ["--vary", f"{name}={','.join(f'{value:.12g}' for value in dict.fromkeys(values))}"]
        flags: dict[str, Any] = {
            "from": request.source,
            "to": request.target,
            "by": request.by,
            "exact": self.exact or None,
        }
        flags.update(self.arguments, seed=seed)
        for name, value in flags.items():
            if name == "caps":
                words += ["--max", ",".join(f"{species}={cap:g}" for species, cap in value.items())]
            elif isinstance(value, bool):
                words.append(f"--{name}" if value else f"--no-{name}")
            elif name in ("edges", "centres", "events"):
                words += [f"--{name}", json.dumps(value, default=lambda array: array.tolist())]
            elif value is not None and name not in ("threads", "bin_function"):
                words += [
                    f"--{name.replace('_', '-')}",
                    ",".join(value) if isinstance(value, list | tuple) else str(value),
                ]
        for name, number in request.parameters.items():
            words += [] if name in self.grid.names else ["--set", f"{name}={number!r}"]
        return shlex.join(words)


def _write(result: ScanResult, network: Network, job: _Job, report: bool) -> list[Path]:
    """The table and the page. A scan in which every point failed alike was given a faulty input."""
    from webng.reporting.scans import make_page, write_table

    errors = {point.error for point in result.points}
    if len(errors) == 1 and (error := errors.pop()) and error != TIME_UP:
        raise InputError(error)
    with replacing(result.path / TABLE) as draft:
        write_table(result, draft)
    if not report:
        return [result.path / TABLE]
    regions = job.request.source, job.request.target, job.request.by
    with replacing(result.path / PAGE) as draft:
        draft.write_text(make_page(result, network.name, regions, job.command(network, result.seed)), "utf-8")
    return [result.path / TABLE, result.path / PAGE]
