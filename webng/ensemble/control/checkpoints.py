"""A checkpoint: all that the next iteration depends on, and the running sums."""

from __future__ import annotations

from dataclasses import asdict, fields

from webng.ensemble.bins.bins import Bins
from webng.ensemble.control.exploration import Exploration
from webng.ensemble.control.position import Position
from webng.ensemble.control.schedule import Schedule
from webng.ensemble.records import Bundle
from webng.ensemble.replicas import Replicas
from webng.ensemble.sampler import Sampler
from webng.ensemble.settings import BinFunction
from webng.ensemble.tally.blocks import Tally

_COUNTERS = "iteration", "step", "breaches", "arrivals"


def save(schedule: Schedule) -> None:
    """Commit the iterations so far."""
    schedule.sampler.recorder.commit(checkpoint_of(schedule))


def checkpoint_of(schedule: Schedule) -> Bundle:
    sampler = schedule.sampler
    values = {name: getattr(sampler, name) for name in (*_COUNTERS, "bin_set")}
    values |= {"position": asdict(schedule.at), "plan": sampler.plan.to_json()}
    arrays = dict(vars(sampler.replicas))
    if sampler.tally:
        tally = sampler.tally.to_bundle()
        values["tally"] = tally.values
        arrays |= {f"tally_{name}": array for name, array in tally.arrays.items()}
    return Bundle(values, arrays)


def restore(sampler: Sampler, checkpoint: Bundle, bin_function: BinFunction | None) -> Position:
    """Put the sampler back as `save` found it, but for its tally."""
    values = checkpoint.values
    sampler.replicas = Replicas.of(checkpoint.arrays)
    vars(sampler).update({name: values[name] for name in _COUNTERS if name in values})
    sampler.use_bins(Bins.from_bundle(sampler.recorder.bin_set(values["bin_set"]), bin_function), values["bin_set"])
    if sampler.replicas.ensembles[-1] + 1 != sampler.plan.ensembles:  # format version 1 had one until it measured
        sampler.deal()
    return position_in(checkpoint)


def position_in(checkpoint: Bundle) -> Position:
    """Format version 1 lacks some fields, and has others."""
    values = dict(checkpoint.values["position"])
    values["exploration"] = Exploration(**values.get("exploration", {}))
    return Position(**{each.name: values[each.name] for each in fields(Position) if each.name in values})


def tally_in(checkpoint: Bundle) -> Tally | None:
    if "tally" not in checkpoint.values:
        return None
    arrays = {
        name.removeprefix("tally_"): each for name, each in checkpoint.arrays.items() if name.startswith("tally_")
    }
    return Tally.from_bundle(Bundle(checkpoint.values["tally"], arrays))
