"""The `info` command."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from webng.analysis.measurement import simulated_time
from webng.analysis.passage.results import Printed
from webng.api.shared.networks import is_run_file, network_of
from webng.api.shared.progress import describe
from webng.api.shared.request import PathLike, Request
from webng.ensemble.plan import Plan
from webng.ensemble.records import PHASES
from webng.model.text import listed
from webng.store.reader import RunFile


@dataclass(frozen=True, repr=False)
class Info(Printed):
    """The size of a network. The fields from `iterations` to `settings` are None unless it is a run file's."""

    name: str
    species: int
    reactions: int
    observables: list[str]
    species_names: list[str]
    warnings: list[str]
    iterations: int | None = None
    segments: int | None = None
    total_weight: float | None = None
    phases: dict[str, int] | None = None
    """The number of iterations in each phase."""
    finished: bool | None = None
    simulated_time: float | None = None
    command: str | None = None
    settings: dict[str, Any] | None = None
    events: list[str] | None = None

    def to_json(self) -> dict[str, Any]:
        return {key: value for key, value in asdict(self).items() if value is not None}

    def __str__(self) -> str:
        lines = [f"{self.name}: {self.species:,} species, {self.reactions:,} reactions"]
        lines.append(f"Observables: {', '.join(self.observables)}")
        if self.events:
            lines.append(f"Events: {listed(self.events, 20)}")
        if self.settings is None or self.phases is None:
            more = ", ... (--json lists all)" if self.species > 20 else ""
            lines.append(f"Species: {', '.join(self.species_names[:20])}{more}")
        else:
            phases = ", ".join(f"{count:,} {phase}" for phase, count in self.phases.items())
            lines += [f"Command: {self.command}", describe(Plan.from_json(self.settings))]
            lines.append(f"{self.iterations:,} iterations ({phases}); {'' if self.finished else 'not '}finished")
            lines.append(f"{self.segments:,} segments, total weight {self.total_weight:.13g}")
        return "\n".join([*lines, *(f"Warning: {warning}" for warning in self.warnings)])


def info(
    model: Any,
    *,
    parameters: Mapping[str, float] | None = None,
    size: float | None = None,
    events: Sequence[Mapping[str, Any]] | None = None,
    config: PathLike | None = None,
) -> Info:
    """Describe a model or a run file."""
    network = network_of(model, Request.gather(config, {"size": size, "events": events}, parameters))
    species = list(network.species[: len(network.species) - network.hidden])
    observables = [*network.observables, *network.outputs]
    common = network.name, len(species), len(network.reactions), observables, species, list(network.warnings)
    event_names = [event.name for event in network.events] or None
    if not is_run_file(model):
        return Info(*common, events=event_names)
    with RunFile(model) as run:
        summaries, checkpoint = run.summaries, run.checkpoint()
        return Info(
            *common,
            iterations=run.iterations,
            segments=int(summaries["segments"].sum()),
            total_weight=float(summaries["total_weight"][-1]) if run.iterations else 1.0,
            phases={name: int((summaries["phase"] == phase).sum()) for phase, name in enumerate(PHASES)},
            finished=bool(checkpoint and checkpoint.values["position"]["finished"]),
            simulated_time=simulated_time(run),
            command=run.header.command,
            settings=run.header.settings,
            events=event_names,
        )
