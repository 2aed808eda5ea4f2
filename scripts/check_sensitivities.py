#!/usr/bin/env python3
"""Hold the sampled elasticities of the three example models against the exact ones, with no sampling flags.

An elasticity is near if it lies within 10% of the exact one, or within 0.03. The cost is CPU time on one thread, beside
that of the same run without sensitivities, which is made for the first few seeds.
"""

import argparse
import statistics
import tempfile
import time
from pathlib import Path

import webng

MODELS = Path(__file__).resolve().parent.parent / "bngl"
QUESTIONS = {
    "exmisa": ("rate", {"source": "a>=25 and b<=1", "target": "b>=25 and a<=1"}, {"a": 41, "b": 41}),
    "schlogl": ("rate", {"source": "x<=82", "target": "x>=563"}, {"x": 1000}),
    "futile_cycle": ("reach", {"target": "product<=25", "by": 100}, None),
}
TIMED_SEEDS = 3


def sampled(name: str, seed: int, **given):
    command, question, _ = QUESTIONS[name]
    with tempfile.TemporaryDirectory() as folder:
        quiet = {"output": Path(folder, "run.h5"), "threads": 1, "report": False, "progress": False}
        began = time.process_time()
        result = getattr(webng, command)(MODELS / f"{name}.bngl", seed=seed, **question, **quiet, **given)
    return result, time.process_time() - began


def check(name: str, seeds: range) -> None:
    _, question, caps = QUESTIONS[name]
    solved = webng.exact(MODELS / f"{name}.bngl", caps=caps, sensitivities=True, **question)
    exact = {(each.of, each.parameter): each.elasticity.value for each in solved.sensitivities}
    held, near, sums, seconds = [], [], [], []
    for seed in seeds:
        result, cost = sampled(name, seed, sensitivities=True)
        pairs = [(each.elasticity, exact[each.of, each.parameter]) for each in result.sensitivities]
        held += [found.low <= truth <= found.high for found, truth in pairs]
        near += [abs(found.value - truth) <= max(0.03, 0.1 * abs(truth)) for found, truth in pairs]
        for key in {each.of for each in result.sensitivities if each.of.startswith("mfpt")}:
            own = [each.elasticity for each in result.sensitivities if each.of == key]
            sums.append(abs(1 + sum(e.value for e in own)) <= sum((e.high - e.value) ** 2 for e in own) ** 0.5)
        seconds.append(cost)
        ratios = " ".join(f"{found.value - truth:+.3f}±{found.high - found.value:.3f}" for found, truth in pairs)
        print(f"{name}, seed {seed}: {cost:.0f} s, {'' if result.converged else 'NOT CONVERGED, '}{ratios}", flush=True)
    plain = statistics.median(sampled(name, seed)[1] for seed in seeds[:TIMED_SEEDS])
    print(
        f"{name}: {sum(held)} of {len(held)} intervals hold, {sum(near)} are near, {sum(sums)} of {len(sums)} sums "
        f"agree with -1; median {statistics.median(seconds):.0f} s, against {plain:.0f} s",
        flush=True,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=list(QUESTIONS))
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first", type=int, default=1, help="the first seed")
    options = parser.parse_args()
    for model in options.models:
        check(model, range(options.first, options.first + options.seeds))
