#!/usr/bin/env python3
"""Time, memory, file size and precision of whole commands, on all cores and with their reports.

    benchmark_commands.py [NAME ...] [--large MODEL] [--commit 643b984] [-- FLAG ...]

A large model gets `run --max-time 3m`. With --commit, that commit does each job too.
"""

import argparse
import sys
from contextlib import nullcontext
from pathlib import Path

from timing import TOP, checkout, timed

LARGE = "--max-time=3m"
JOBS = {
    "exmisa-run": ["run", "bngl/exmisa.bngl"],
    "exmisa-rate": ["rate", "bngl/exmisa.bngl", "--from=a>=25 and b<=1", "--to=b>=25 and a<=1"],
    "schlogl-run": ["run", "bngl/schlogl.bngl"],
    "schlogl-rate": ["rate", "bngl/schlogl.bngl", "--from=x<=82", "--to=x>=563"],
    "futile_cycle-reach": ["reach", "bngl/futile_cycle.bngl", "--to=product<=5", "--by=100"],
    "pluripotency-run": ["run", "bngl/pluripotency.bngl"],
    "pluripotency-rate": [
        *("rate", "bngl/pluripotency.bngl", "-c", str(TOP / "bngl/pluripotency.toml")),
        *("--from=pluripotent", "--to=differentiated", "--precision=0.05"),
    ],
    "receptor-run": ["run", "scripts/receptor.bngl", LARGE],
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", help="only the jobs that start with these")
    parser.add_argument("--large", type=Path, action="append", default=[])
    parser.add_argument("--commit")
    cut = [*sys.argv, "--"].index("--")
    options, flags = parser.parse_args(sys.argv[1:cut]), sys.argv[cut + 1 :]
    jobs = JOBS | {f"{path.stem}-run": ["run", path.resolve(), LARGE] for path in options.large}
    chosen = {name: words for name, words in jobs.items() if name.startswith(tuple(options.names) or "")}
    print("| Job | Time | CPU time | Widest interval | Memory, MB | File, MB |\n" + "|---" * 6 + "|")
    with checkout(options.commit) if options.commit else nullcontext() as earlier:
        for name, (command, model, *rest) in chosen.items():
            for tree in filter(None, (TOP, earlier)):
                run = timed(tree, [command, str(TOP / model), *rest, "--seed=1", *flags])
                doubt = "" if run.result and run.result["converged"] else ", not converged"
                title = name if tree == TOP else f"{name} at {options.commit}"
                interval = f"{run.arm:.1%}{doubt}" if run.result else "failed"
                times = f"{run.wall:.0f} s | {run.cpu:.0f} s"
                print(f"| {title} | {times} | {interval} | {run.memory:.0f} | {run.file:.0f} |", flush=True)


if __name__ == "__main__":
    main()
