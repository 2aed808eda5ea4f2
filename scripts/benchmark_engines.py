#!/usr/bin/env python3
"""Time webng's engines beside run_network, bngsim and rebop, on one core and in CPU time.

Every simulator starts from the same settled state. Its cost is the difference between a long run and a very
short one, which leaves out loading and compiling, and it is the least of several rounds in which the
simulators take turns. Events are counted on each simulator's own path. Each peer is tried in each of its
modes. The peers come with the `bench` extra.
"""

import argparse
import math
import os
import re
import resource
import subprocess
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

import bngsim
import numpy as np
import rebop

from webng.engines.base import UNWATCHED, Engine, Outcome
from webng.engines.choose import make_engine
from webng.model.bngl.bionetgen import find_run_network
from webng.model.load import load_model
from webng.model.network import Network

HERE = Path(__file__).resolve().parent
MODELS = {
    "ExMISA": (HERE.parent / "bngl/exmisa.bngl", 20.0),
    "pluripotency": (HERE.parent / "bngl/pluripotency.bngl", 300.0),
    "receptor": (HERE / "receptor.bngl", 20.0),
}
"""Each model, and the time that it is given to settle."""
REPLICAS = 64
SEGMENT_EVENTS = (10, 100, 3000)

LEAP_SEGMENT = 10.0

Simulator = Callable[[float], Callable[[], float]]
"""Simulates for this much time in all, and returns a function that counts the events, outside the timing."""


def cpu_seconds(simulate: Callable[[float], object], duration: float) -> float:
    def used() -> float:
        children = resource.getrusage(resource.RUSAGE_CHILDREN)
        return time.process_time() + children.ru_utime + children.ru_stime

    before = used()
    simulate(duration)
    return used() - before


def advance(engine: Engine, state: np.ndarray, durations: np.ndarray) -> Outcome:
    count = len(durations)
    keys = np.arange(count, dtype=np.uint64)
    return engine.advance(np.tile(state, (count, 1)), keys, durations, np.full(count, UNWATCHED))


def with_direct(engine: Engine, state: np.ndarray) -> Simulator:
    return lambda duration: advance(engine, state, np.full(REPLICAS, duration / REPLICAS)).events.sum


def with_leap(engine: Engine, state: np.ndarray, event_time: float) -> Simulator:
    """It takes no single events, so it is credited with those that `direct` needs for the same segments."""

    def simulate(duration: float) -> Callable[[], float]:
        segments = math.ceil(duration / LEAP_SEGMENT)
        advance(engine, state, np.full(segments, duration / segments))
        return lambda: duration / event_time

    return simulate


def write_net(network: Network, state: np.ndarray, path: Path) -> None:
    """The network with `state` as its initial counts, and with no observables for a peer to keep up."""
    head, species, tail = re.split(r"(?<=begin species\n)|(?=end species)", network.net_text)
    rows = zip(species.splitlines(), state, strict=True)
    species = "".join(f"{' '.join(row.split()[:2])} {count}\n" for row, count in rows)
    path.write_text(head + species + re.sub(r"begin groups.*end groups\n", "", tail, flags=re.DOTALL))


def with_run_network(path: Path) -> Simulator:
    def simulate(duration: float) -> Callable[[], float]:
        command = [find_run_network(), "-p", "ssa", "-h", "1", path.name, repr(duration), "1"]
        answers = "continue\n" * 1000
        log = subprocess.check_output(command, cwd=path.parent, input=answers, text=True)
        return lambda: int(log.rpartition("TOTAL STEPS:")[2].split()[0])

    return simulate


def with_bngsim(path: Path, codegen: bool | None) -> Simulator:
    model = bngsim.Model.from_net(str(path))
    simulator = bngsim.Simulator(model, method="ssa", codegen=codegen)

    def simulate(duration: float) -> Callable[[], float]:
        model.reset()
        result = simulator.run((0.0, duration), 2, seed=1)
        return lambda: result.solver_stats["n_steps"]

    return simulate


def with_rebop(network: Network, state: np.ndarray, sparse: bool) -> Simulator:
    """rebop does not count events. A twin with the same seed does, by making a `tally` in each reaction."""
    system, twin = rebop.Gillespie(), rebop.Gillespie()
    for reaction in network.reactions:
        products = Counter(reaction.reactants)
        products.update(dict(reaction.change))
        left, right = ([f"s{each}" for each in side] for side in (reaction.reactants, products.elements()))
        system.add_reaction(reaction.rate.value, left, right)
        twin.add_reaction(reaction.rate.value, left, [*right, "tally"])
    counts = {f"s{species}": int(count) for species, count in enumerate(state)}

    def simulate(duration: float) -> Callable[[], float]:
        system.run(counts, duration, 1, rng=1, sparse=sparse, var_names=["s0"])
        return lambda: int(twin.run(counts, duration, 1, rng=1, sparse=True)["tally"][-1])

    return simulate


def long_run(simulate: Simulator, event_time: float, seconds: float) -> float:
    """The duration that takes about `seconds` beyond the set-up, and twice the set-up, whose noise would swamp it."""
    set_up = min(cpu_seconds(simulate, event_time) for _ in range(2))
    wanted, duration = max(seconds, 2 * set_up), 100 * event_time
    while (taken := cpu_seconds(simulate, duration) - set_up) < wanted / 3:
        duration *= 3
    return duration * wanted / taken


def speeds(simulators: list[Simulator], event_time: float, seconds: float, rounds: int) -> np.ndarray:
    """Events per CPU second."""
    runs = [(each, span) for each in simulators for span in (event_time, long_run(each, event_time, seconds))]
    least = np.min([[cpu_seconds(*run) for run in runs] for _ in range(rounds)], axis=0)
    events = np.array([simulate(span)() for simulate, span in runs])
    return (events[1::2] - events[::2]) / (least[1::2] - least[::2])


def segment_cost(engine: Engine, states: np.ndarray, duration: float, rounds: int) -> float:
    """CPU microseconds per segment, set-up included, with durations spread from 0 to twice `duration`."""
    count = len(states)
    keys, watch = np.arange(count, dtype=np.uint64), np.full(count, UNWATCHED)
    spread = np.random.default_rng(1).uniform(0, 2, count)

    def simulate(mean: float) -> Outcome:
        return engine.advance(states, keys, mean * spread, watch)

    return min(cpu_seconds(simulate, duration) for _ in range(rounds)) / count * 1e6


def benchmark(name: str, folder: Path, seconds: float, rounds: int) -> None:
    path, settling = MODELS[name]
    network = load_model(path)
    direct = make_engine(network, "direct")
    state = advance(direct, np.array(network.initial), np.array([settling])).states[0]
    sample = advance(direct, state, np.full(32, LEAP_SEGMENT))
    event_time = float(sample.elapsed.sum() / sample.events.sum())
    write_net(network, state, net := folder / f"{name}.net")

    peers = {
        "run_network": with_run_network(net),
        "bngsim, default": with_bngsim(net, None),
        "bngsim, no codegen": with_bngsim(net, False),
        "rebop, sparse": with_rebop(network, state, True),
        "rebop, dense": with_rebop(network, state, False),
    }
    engines = {"webng direct": with_direct(direct, state)}
    if name == "pluripotency":
        engines["webng leap"] = with_leap(make_engine(network, "leap"), state, event_time)
    simulators = peers | engines
    found = dict(zip(simulators, speeds([*simulators.values()], event_time, seconds, rounds), strict=True))
    fastest = max(found[peer] for peer in peers)

    size = f"{len(network.species)} species, {len(network.reactions)} reactions"
    print(f"\n{name}: {size}, {1 / event_time:,.0f} events per unit of time")
    print(f"  {'':20}{'time / CPU s':>14}{'M events / s':>14}{'x fastest peer':>16}")
    for label, speed in found.items():
        print(f"  {label:20}{speed * event_time:14,.1f}{speed / 1e6:14.3f}{speed / fastest:16.2f}")
    states = advance(direct, state, np.full(2000, 1000 * event_time)).states
    costs = [segment_cost(direct, states, events * event_time, 3) for events in SEGMENT_EVENTS]
    listed = ", ".join(f"{cost:.2f} µs at {events:,}" for cost, events in zip(costs, SEGMENT_EVENTS, strict=True))
    print(f"  direct, per segment in a batch of {len(states):,}: {listed} events", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", choices=list(MODELS), action="append", help="default: all")
    parser.add_argument("--seconds", type=float, default=0.12, help="CPU time of one timed run")
    parser.add_argument("--rounds", type=int, default=7)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for name in arguments.model or MODELS:
            benchmark(name, Path(folder), arguments.seconds, arguments.rounds)


if __name__ == "__main__":
    main()
