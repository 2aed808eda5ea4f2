#!/usr/bin/env python3
"""Hold `run`, `rate` and `reach`, with no sampling flags, against the exact answers of random models.

    calibrate.py draw --seed 1 --count 100 FOLDER
    calibrate.py check FOLDER [NAME ...]

`check` prints each estimate and its interval as ratios to the exact value, with a verdict: OPEN if the run
failed or did not converge, WRONG if it converged on a wrong answer, and otherwise ok. It exits 1 on a WRONG.
"""

import argparse
import sys
from pathlib import Path

from random_models import FAMILIES, check, draw, write
from threadpoolctl import threadpool_limits


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("action", choices=["draw", "check"])
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*", help="check only the questions that start with these")
    parser.add_argument("--seed", type=int, default=1, help="of the draw, or of each run")
    parser.add_argument("--count", type=int, default=100, help="the number of questions to draw")
    parser.add_argument("--family", action="append", choices=list(FAMILIES), help="draw only from these")
    parser.add_argument("--jobs", type=int, default=2, help="runs at a time")
    parser.add_argument("--max-time", default="3m", help="for each run")
    options = parser.parse_intermixed_args()
    if options.action == "draw":
        with threadpool_limits(1):
            write(draw(options.seed, options.count, options.family or FAMILIES), options.folder)
        return 0
    verdicts = check(options.folder, options.names, options.seed, options.jobs, options.max_time)
    return any(verdict.word == "WRONG" for verdict in verdicts)


if __name__ == "__main__":
    sys.exit(main())
