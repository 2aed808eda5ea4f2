#!/usr/bin/env python3
"""Time to a precise answer, beside an earlier commit of webng in the same run.

    benchmark_release.py FOLDER [NAME ...] [--commit 643b984]

FOLDER holds questions as `calibrate.py draw` writes them. Both versions answer each on one thread with
--precision 0.05. The cost of an answer is its CPU seconds, start-up included, times the square of its
longest arm, which does not depend on where a run stopped. An answer that is not converged, or is wrong, has none.
"""

import argparse
import json
import math
import statistics
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from random_models import judge
from timing import TOP, checkout, timed


def cost(tree: Path, model: Path, question: dict, flags: list[str]) -> tuple[float | None, str]:
    command, *regions = question["words"]
    run = timed(
        tree, [command, str(model.resolve()), *regions, *flags, "--precision=0.05", "--threads=1", "--no-report"]
    )
    if run.result is None or (word := judge(run.result, question).word) != "ok":
        return None, f"{word if run.result else 'failed'} in {run.cpu:.0f} s"
    return run.cpu * run.arm**2, f"±{run.arm:.1%} in {run.cpu:.1f} s"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*", help="only the questions that start with these")
    parser.add_argument("--commit", default="643b984")
    parser.add_argument("--max-time", default="3m")
    parser.add_argument("--seed", default="1")
    parser.add_argument("--jobs", type=int, default=2)
    options = parser.parse_intermixed_args()
    questions = json.loads((options.folder / "expected.json").read_text())
    keys = [key for key in questions if key.startswith(tuple(options.names) or "")]
    with checkout(options.commit) as earlier:

        def both(key: str, flags: list[str]) -> list[tuple[float | None, str]]:
            model = options.folder / f"{key.partition('-')[0]}.bngl"
            return [cost(tree, model, questions[key], [f"--seed={options.seed}", *flags]) for tree in (earlier, TOP)]

        def compare(key: str) -> float | None:
            (old, said_old), (new, said_new) = both(key, [f"--max-time={options.max_time}"])
            ratio = old / new if old and new else None
            print(f"| {key} | {said_old} | {said_new} | {f'{ratio:.1f}' if ratio else ''} |", flush=True)
            return ratio

        for key in {questions[key]["words"][0]: key for key in keys}.values():
            both(key, ["--iterations=20", "--explore=60", "--replicas=8"])  # fills Numba's cache
        print(f"| Question | {options.commit} | Now | Times better |\n|---|---|---|---|")
        with ThreadPoolExecutor(options.jobs) as pool:
            ratios = [ratio for ratio in pool.map(compare, keys) if ratio]
    mean, least = statistics.geometric_mean(ratios or [math.nan]), min(ratios, default=math.nan)
    print(
        f"Over the {len(ratios)} that both answer: {mean:.1f} times better in the geometric mean, {least:.1f} at least"
    )


if __name__ == "__main__":
    main()
