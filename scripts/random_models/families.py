"""The kinds of model. Each is a function from a generator to a model, and its docstring heads the file."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.random import Generator

from .model import Model, Rule


@dataclass(frozen=True)
class Family:
    build: Callable[[Generator], Model]
    commands: tuple[str, ...]
    peaks: tuple[int, ...]
    """The numbers of peaks that make a draw one of its kind."""


FAMILIES: dict[str, Family] = {}


def family(commands: str, *peaks: int):
    def register(build):
        FAMILIES[build.__name__] = Family(build, tuple(commands.split()), peaks)
        return build

    return register


def between(rng: Generator, low: float, high: float) -> float:
    """Uniform in the logarithm, to four digits."""
    return float(f"{low * (high / low) ** rng.random():.4g}")


def above(mean: float, burst: float = 1.0) -> float:
    return mean + 7 * np.sqrt(burst * mean) + 5 * burst


def hill(name: str, half: float | str, power: int) -> str:
    half = half if isinstance(half, str) else f"{half:.4g}"
    return f"{name}^{power}/({half}^{power} + {name}^{power})"


def turnover(name: str, rate: float, law: str = "", decay: float = 1.0) -> list[Rule]:
    return [Rule(f"0 -> {name}", rate, law), Rule(f"{name} -> 0", decay)]


def self_activation(rng: Generator, name: str, low: float, high: float) -> str:
    """A rate of synthesis with a threshold near that which makes both levels equally likely."""
    half = (high - low) / np.log(high / low) * between(rng, 0.85, 1.2)
    return f"{low:.4g} + {high - low:.4g}*{hill(name, half, rng.integers(4, 9))}"


@family("run rate reach", 2)
def hill_switch(rng: Generator) -> Model:
    """A protein that activates its own gene."""
    high = between(rng, 35, 160)
    law = self_activation(rng, "x", high / between(rng, 5, 20), high)
    return Model(turnover("X", 1, law), {"X": 1}, {"X": above(high)})


@family("run rate", 2)
def deep_switch(rng: Generator) -> Model:
    """An abundant protein that activates its own gene, across a very high barrier."""
    high = between(rng, 200, 500)
    law = self_activation(rng, "x", high / between(rng, 6, 20), high)
    return Model(turnover("X", 1, law), {"X": 1}, {"X": above(high)})


@family("run rate reach", 2)
def autocatalysis(rng: Generator) -> Model:
    """A mass-action switch, whose rate equation is a cubic."""
    low = between(rng, 8, 70)
    middle = low * between(rng, 3, 6)
    high = middle * between(rng, 1.9, 2.7)
    scale = 1 / ((middle - low) * (high - low))
    rules = [Rule("X + X -> X + X + X", scale * (low + middle + high)), Rule("X + X + X -> X + X", scale)]
    rules += turnover("X", scale * low * middle * high, decay=scale * (low * middle + low * high + middle * high))
    return Model(rules, {"X": 1}, {"X": above(high, 5)})


@family("run rate reach", 2)
def toggle(rng: Generator) -> Model:
    """Two proteins that repress each other."""
    level, power, rules, caps = between(rng, 18, 45), rng.integers(2, 5), [], {}
    for name, other, decay in (("U", "v", 1.0), ("V", "u", between(rng, 0.4, 2.5))):
        top = level * between(rng, 0.85, 1.15)
        law = f"{between(rng, 0.01, 0.08)} + 1/(1 + ({other}/{level * between(rng, 0.25, 0.4):.4g})^{power})"
        rules += turnover(name, top * decay, law, decay)
        caps[name] = above(top)
    return Model(rules, {"U": 1, "V": -1}, caps)


@family("run rate", 2)
def shared_operator(rng: Generator) -> Model:
    """Two proteins compete in pairs for one flickering site, from which each shuts the other's gene."""
    level, off = between(rng, 12, 26), between(rng, 20, 1000)
    rules, caps = [], {}
    for name in "UV":
        top = level * between(rng, 0.9, 1.1)
        rules += [Rule(f"G + {name} + {name} -> G{name}", off / between(rng, 4, 16))]
        rules += [Rule(f"G{name} -> G + {name} + {name}", off), Rule(f"{name} -> 0", 1)]
        rules += [Rule(f"{site} -> {site} + {name}", top) for site in ("G", f"G{name}")]
        caps[name] = above(top) - 5
    return Model(rules, {"U": 1, "V": -1, "GU": 2, "GV": -2}, caps, {("G", "GU", "GV"): 1})


@family("run rate reach", 2, 3)
def slow_promoter(rng: Generator) -> Model:
    """A promoter that seldom changes state, with its own level of protein in each."""
    levels = [between(rng, 0.5, 5), between(rng, 30, 50), between(rng, 110, 160)][: rng.integers(2, 4)]
    states = tuple(f"G{number}" for number in range(len(levels)))
    rules = [Rule("P -> 0", 1), *(Rule(f"{g} -> {g} + P", level) for g, level in zip(states, levels, strict=True))]
    for lower, upper in pairwise(states):
        rules += [Rule(f"{upper} -> {lower}", between(rng, 1e-6, 1e-2))]
        rules += [
            Rule(
                f"{lower} + P -> {upper} + P" if rng.random() < 0.4 else f"{lower} -> {upper}", between(rng, 1e-7, 1e-3)
            )
        ]
    return Model(rules, {"P": 1}, {"P": above(levels[-1])}, {states: 1})


@family("run rate reach", 2)
def bursts(rng: Generator) -> Model:
    """A self-activating gene, whose short-lived mRNA makes protein in bursts."""
    high, burst, decay = between(rng, 90, 220), between(rng, 1, 3.5), between(rng, 5, 20)
    law = self_activation(rng, "p", high / between(rng, 8, 20), high)
    rules = [*turnover("M", 1 / burst, law, decay), Rule("M -> M + P", burst * decay), Rule("P -> 0", 1)]
    return Model(rules, {"P": 1}, {"M": above(high / burst / decay), "P": above(high, 1 + burst)})


@family("run rate", 2)
def stiff_binding(rng: Generator) -> Model:
    """A protein that activates its gene as a dimer, which forms and parts far faster than it decays."""
    high, off = between(rng, 40, 80), between(rng, 30, 500)
    low, dimers = high / between(rng, 8, 18), high * between(rng, 0.3, 0.8)
    law = f"{low:.4g} + {high:.4g}*{hill('d', dimers * between(rng, 0.1, 0.22), rng.integers(2, 4))}"
    rules = [*turnover("X", 1, law), Rule("X + X -> D", off * dimers / high**2), Rule("D -> X + X", off)]
    return Model(rules, {"X": 1, "D": 2}, {"X": above(high + low), "D": above(1.3 * dimers)})


@family("run rate reach", 2)
def slow_modulator(rng: Generator) -> Model:
    """A switch whose threshold is moved by a protein that lives much longer."""
    high, mean, decay = between(rng, 70, 140), between(rng, 5, 20), between(rng, 0.01, 0.2)
    low, swing = high / between(rng, 8, 18), between(rng, 0.15, 0.35)
    half = (high - low) / np.log(high / low) * between(rng, 0.9, 1.15)
    threshold = f"({half * (1 - swing):.4g} + {half * swing / mean:.4g}*s)"
    rules = turnover("X", 1, f"{low:.4g} + {high - low:.4g}*{hill('x', threshold, rng.integers(5, 8))}")
    return Model(rules + turnover("S", mean * decay, decay=decay), {"X": 1}, {"X": above(high), "S": above(mean)})


@family("run rate rate", 3)
def three_levels(rng: Generator) -> Model:
    """A protein with two feedback loops and three levels, of which one may lie off the way."""
    levels = [between(rng, 4, 14)]
    levels += [levels[0] * between(rng, 6, 10)]
    levels += [levels[1] * between(rng, 2.6, 3.6)]
    law = f"{levels[0]}"
    for low, high in pairwise(levels):
        half = (high - low) / np.log(high / low) * between(rng, 0.92, 1.1)
        law += f" + {high - low:.4g}*{hill('x', half, rng.integers(8, 13))}"
    return Model(turnover("X", 1, law), {"X": 1}, {"X": above(levels[2])})


@family("run run rate reach", 1)
def cascade(rng: Generator) -> Model:
    """A linear network with no gap: each species makes, or turns into, the next."""
    length = rng.integers(1, 4)
    names = ["A", "B", "C"][:length]
    means = [between(rng, *((10, 500), (4, 40), (1, 4))[length - 1]) for _ in names]
    decays = [between(rng, 0.2, 5) for _ in names]
    rules, caps = turnover("A", means[0] * decays[0], decay=decays[0]), {"A": above(means[0])}
    for place in range(1, length):
        maker, name = names[place - 1 : place + 1]
        rate = means[place] * decays[place] / means[place - 1]
        if rate < decays[place - 1] and rng.random() < 0.6:
            rules[-1] = Rule(f"{maker} -> 0", decays[place - 1] - rate)
            rules += [Rule(f"{maker} -> {name}", rate), Rule(f"{name} -> 0", decays[place])]
        else:
            rules += [Rule(f"{maker} -> {maker} + {name}", rate), Rule(f"{name} -> 0", decays[place])]
        caps[name] = above(means[place], 1 + rate / (decays[place - 1] + decays[place]))
    return Model(rules, {names[-1]: 1}, caps)


@family("run run rate reach", 1)
def plain_gene(rng: Generator) -> Model:
    """A quick promoter, mRNA and protein, with no feedback."""
    on, off, decay = between(rng, 0.8, 10), between(rng, 0.2, 10), between(rng, 2, 12)
    made, burst = between(rng, 2, 12), between(rng, 1, 8)
    rules = [Rule("OFF -> ON", on), Rule("ON -> OFF", off), Rule("ON -> ON + M", made), Rule("M -> 0", decay)]
    rules += [Rule("M -> M + P", burst * decay), Rule("P -> 0", 1)]
    caps = {"M": above(made / decay), "P": above(made * burst, 1 + burst)}
    return Model(rules, {"P": 1}, caps, {("OFF", "ON"): 1})


@family("run", 1)
def broad_peak(rng: Generator) -> Model:
    """One broad peak: a substrate between two enzymes that are nearly saturated."""
    total, half = int(between(rng, 30, 150)), between(rng, 0.5, 6)
    rules = [Rule("X -> Y", total, f"1/({half} + x)")]
    rules += [Rule("Y -> X", total * between(rng, 0.97, 1.03), f"1/({half * between(rng, 0.6, 1.6):.4g} + y)")]
    return Model(rules, {"X": 1}, totals={("X", "Y"): total})


@family("run")
def oscillator(rng: Generator) -> Model:
    """A noisy cycle: three types that displace each other in turn, or a consumer and its resource."""
    if rng.random() < 0.5:
        total, drift, rules = int(between(rng, 40, 90)), between(rng, 0.01, 0.08), []
        for name, winner in ("AB", "BC", "CA"):
            rules += [Rule(f"{name} + {winner} -> {winner} + {winner}", between(rng, 2.4, 3.6) / total)]
            rules += [Rule(f"{name} -> {winner}", drift)]
        return Model(rules, {"A": 1}, totals={("A", "B", "C"): total}, cycles=True)
    size, gain, loss = between(rng, 12, 21), between(rng, 0.15, 0.3), between(rng, 0.7, 1.4)
    rules = [Rule("0 -> A", gain * size), Rule("A -> A + A", 1), Rule("A + B -> B + B", (1 + gain) / size)]
    rules += turnover("B", gain * size * loss, decay=(1 + 2 * gain) * loss)
    return Model(rules, {"A": 1}, {"A": above(size, 5.5), "B": above(size, 5.5)}, cycles=True)


@family("run rate reach", 2)
def nucleosomes(rng: Generator) -> Model:
    """A fixed number of sites, bare or with one of two marks, each of which recruits its own kind."""
    total, feedback, noise, rules = int(between(rng, 30, 90)), between(rng, 1.6, 3.5), between(rng, 0.25, 0.45), []
    for mark, other in (("ME", "AC"), ("AC", "ME")):
        rate = feedback * between(rng, 0.95, 1.05) / total
        rules += [Rule(f"{mark} + UN -> {mark} + {mark}", rate), Rule(f"{mark} + {other} -> {mark} + UN", rate)]
        rules += [Rule(f"UN -> {mark}", noise), Rule(f"{mark} -> UN", noise)]
    return Model(rules, {"ME": 1, "AC": -1}, totals={("ME", "UN", "AC"): total})


@family("rate reach")
def extinction(rng: Generator) -> Model:
    """A population that dies out at last, held in check by crowding or by its prey."""
    if rng.random() < 0.5:
        size, birth = between(rng, 15, 90), between(rng, 1.4, 3)
        rules = [Rule("X -> X + X", birth), Rule("X -> 0", 1), Rule("X + X -> X", (birth - 1) / size)]
        return Model(
            rules,
            {"X": 1},
            {"X": above(size, 3)},
            initial={"X": int(size * between(rng, 0.6, 1.4))},
            target=(-np.inf, 0),
        )
    size, death, crowding = between(rng, 20, 40), between(rng, 0.4, 1), between(rng, 0.35, 0.6)
    rules = [Rule("0 -> PREY", 1), Rule("PREY -> PREY + PREY", 1), Rule("PREY + PREY -> PREY", crowding / size)]
    rules += [Rule("PREY + FOX -> FOX + FOX", death / size), Rule("FOX -> 0", death)]
    foxes = size * (1 - crowding) / death
    caps = {"PREY": above(size / crowding, 1.5), "FOX": above(foxes, 3)}
    return Model(rules, {"FOX": 1}, caps, initial={"PREY": int(size), "FOX": int(foxes)}, target=(-np.inf, 0))


@family("rate reach reach")
def epidemic(rng: Generator) -> Model:
    """An infection with waning immunity, which fades out or, seldom, breaks out."""
    total, contagion = int(between(rng, 50, 130)), between(rng, 1.3, 3.5)
    rules = [Rule("S + I -> I + I", contagion / total), Rule("I -> R", 1), Rule("R -> S", between(rng, 0.3, 3))]
    if rng.random() < 0.5:
        ill, target = total // 4, (-np.inf, 0)
    else:
        ill, target = int(rng.integers(1, 4)), (int(total * between(rng, 0.5, 0.8)), np.inf)
    initial = {"S": total - ill, "I": ill, "R": 0}
    return Model(rules, {"I": 1}, totals={("S", "I", "R"): total}, initial=initial, target=target)


@family("rate reach reach", 1)
def hidden_driver(rng: Generator) -> Model:
    """A protein whose rare excursions are driven by a scarce species that no observable shows."""
    mean, decay, each = between(rng, 0.5, 4), between(rng, 0.3, 4), between(rng, 4, 15)
    rules = [*turnover("M", mean * decay, decay=decay), Rule("M -> M + P", each), *turnover("P", between(rng, 1, 10))]
    caps = {"M": above(mean) + 12, "P": 1.5 * above(mean * each + 10, 1 + each / (1 + decay))}
    return Model(rules, {"P": 1}, caps, hidden=("M",))
