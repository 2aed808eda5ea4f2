"""Running the `webng` command on questions, and holding what it says against the exact answers."""

from __future__ import annotations

import json
import math
import statistics
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from pathlib import Path

from timing import TOP, timed


@dataclass(frozen=True)
class Verdict:
    word: str
    """OPEN if the run failed or did not converge. WRONG if it converged, but on the wrong number of phenotypes,
    without an estimate, or with the exact value beyond twice an interval's arm. Otherwise ok."""
    details: str
    covered: list[bool] = field(default_factory=list)
    """For each interval of a converged run, whether it holds the exact value."""
    seconds: float = 0.0


def judge(result: dict, expected: dict) -> Verdict:
    timescales = iter(result.get("timescales", ()))
    compared = [(exact, next(timescales, None)) for exact in expected.get("timescales", ())]
    compared += [(expected[key], result.get(key)) for key in expected if key.startswith(("mfpt", "probability"))]
    notes, covered, sound = [], [], True
    if "phenotypes" in expected:
        sound = len(result["phenotypes"]) == expected["phenotypes"]
        notes.append(f"{len(result['phenotypes'])} of {expected['phenotypes']} phenotypes")
    for exact, estimate in compared:
        if not (estimate and estimate["value"]):
            sound = False
            notes.append("no estimate")
            continue
        low, value, high = estimate["low"] / exact, estimate["value"] / exact, (estimate["high"] or math.inf) / exact
        covered.append(low <= 1 <= high)
        sound = sound and low * low <= value <= high * high  # both arms doubled, in the logarithm
        notes.append(f"{value:.3g} [{low:.3g}, {high:.3g}]")
    if not result["converged"]:
        return Verdict("OPEN", "; ".join(notes + [warning[:100] for warning in result["warnings"][:1]]))
    return Verdict("ok" if sound else "WRONG", "; ".join(notes), covered)


def attempt(model: Path, expected: dict, seed: int, max_time: str) -> Verdict:
    """One run, on one thread and with no sampling flags."""
    command, *regions = expected["words"]
    flags = f"--seed={seed}", f"--max-time={max_time}", "--threads=1", "--no-report"
    run = timed(TOP, [command, str(model.resolve()), *regions, *flags])
    verdict = judge(run.result, expected) if run.result else Verdict("OPEN", " ".join(run.errors.split())[-200:])
    return replace(verdict, seconds=run.cpu)


def check(folder: Path, names: Sequence[str] = (), seed: int = 1, jobs: int = 1, max_time: str = "3m") -> list[Verdict]:
    """Print a line for each question in the folder whose key starts with one of `names`, and then the totals."""
    questions = json.loads((folder / "expected.json").read_text())
    keys = [key for key in questions if key.startswith(tuple(names) or "")]
    if not keys:
        raise SystemExit(f"No question in {folder} starts with {' or '.join(names)}.")

    def report(key: str) -> Verdict:
        verdict = attempt(folder / f"{key.partition('-')[0]}.bngl", questions[key], seed, max_time)
        print(f"{verdict.word:<6}{key:<26}{verdict.seconds:5.0f} s  {verdict.details}", flush=True)
        return verdict

    with ThreadPoolExecutor(jobs) as pool:
        verdicts = list(pool.map(report, keys))
    words, seconds = Counter(each.word for each in verdicts), [each.seconds for each in verdicts]
    covered = [holds for each in verdicts for holds in each.covered]
    print(f"{words['ok']} ok, {words['OPEN']} OPEN, {words['WRONG']} WRONG")
    print(f"Coverage: {sum(covered)} of {len(covered)} intervals ({sum(covered) / max(len(covered), 1):.1%})")
    print(f"CPU seconds: median {statistics.median(seconds):.0f}, most {max(seconds):.0f}, all {sum(seconds):.0f}")
    return verdicts
