#!/usr/bin/env python3
"""Check that the 95% intervals cover the exact answers, over short runs with many seeds.

A row passes if at least seven in eight intervals hold the exact value, and if the intervals are at most
twice as wide as the spread between seeds calls for. Exits 1 if any row fails.
"""

import argparse
import os
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

import webng

MODELS = Path(__file__).resolve().parent.parent / "bngl"
STEADY = {"replicas": 24, "iterations": 150}
CASES = {
    "exmisa-rate": ("rate", "exmisa", {"source": "a>=25 and b<=1", "target": "b>=25 and a<=1"}, STEADY),
    "schlogl-rate": ("rate", "schlogl", {"source": "x<=82", "target": "x>=563"}, STEADY),
    "futile-reach": (
        "reach",
        "futile_cycle",
        {"target": "product<=25", "by": 100},
        {"replicas": 32, "iterations": 400},
    ),
    "exmisa-run": ("run", "exmisa", {}, {"replicas": 16, "iterations": 100}),
    "schlogl-run": ("run", "schlogl", {}, STEADY),
}


def answers(result) -> dict[str, dict[str, float] | None]:
    found = result.to_json()
    named = {key: found[key] for key in ("mfpt_forward", "mfpt_backward", "probability") if key in found}
    named |= {f"timescale {number}": each for number, each in enumerate(found.get("timescales", ()), 1)}
    return named | {f"P({each['name']})": each["probability"] for each in found.get("phenotypes", ())[:1]}


def sample(case: str, seed: int) -> tuple[dict, bool]:
    mode, model, question, sizes = CASES[case]
    with tempfile.TemporaryDirectory() as folder:
        quiet = {"output": Path(folder) / "run.h5", "report": False, "progress": False, "threads": 1}
        result = getattr(webng, mode)(MODELS / f"{model}.bngl", seed=seed, **question, **sizes, **quiet)
    return answers(result), result.converged


def row(case: str, name: str, exact: float, runs: list[tuple[dict, bool]]) -> bool:
    found = [each[name] for each, _ in runs if each.get(name)]
    value, low, high = np.log([[each[key] / exact for each in found] for key in ("value", "low", "high")])
    covered = int(((low <= 0) & (high >= 0)).sum())
    half_width = np.mean(high - low) / 2
    ratio = half_width / (1.96 * value.std(ddof=1))
    cells = [case, name, f"{exact:.5g}", f"{covered}/{len(runs)}", f"{half_width:.1%}", f"{ratio:.2f}"]
    cells += [f"{np.exp(value).mean() - 1:+.1%}", f"{sum(converged for _, converged in runs)}/{len(runs)}"]
    print(f"| {' | '.join(cells)} |", flush=True)
    return covered >= 7 / 8 * len(runs) and ratio <= 2


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES), help=", ".join(CASES))
    parser.add_argument("--seeds", type=int, default=40)
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    arguments = parser.parse_args()
    print("| Case | Quantity | Exact | Covered | Half-width | Width / needed | Mean error | Said converged |")
    print("|---" * 8 + "|")
    passed = []
    with ProcessPoolExecutor(arguments.jobs) as pool:
        for case in arguments.cases:
            _, model, question, _ = CASES[case]
            runs = list(pool.map(partial(sample, case), range(1, arguments.seeds + 1)))
            exact = answers(webng.exact(MODELS / f"{model}.bngl", **question))
            passed += [row(case, name, estimate["value"], runs) for name, estimate in exact.items()]
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
