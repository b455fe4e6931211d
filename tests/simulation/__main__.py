"""Runs many seeds, or one seed with a trace of every step."""

import argparse
import sys
import time
from collections import Counter

from simulation.run import Failure, simulate


def main():
    parser = argparse.ArgumentParser(
        prog="python -m simulation",
        description=__doc__,
        epilog="example: PYTHONPATH=tests python -m simulation --seeds 20000",
    )
    parser.add_argument("--seeds", type=int, default=300, help="run seeds 0 to SEEDS - 1")
    parser.add_argument("--seed", type=int, help="run this seed alone, and print every step")
    parser.add_argument("--mechanism", choices=("posted", "auction"), default="posted")
    options = parser.parse_args()
    if options.seed is not None:
        simulate(options.seed, print, options.mechanism)
        return 0
    if options.seeds < 1:
        parser.error("--seeds must be 1 or more")
    return run_many(options.seeds, options.mechanism)


def run_many(seeds, mechanism="posted"):
    seen, failures, began = Counter(), 0, time.process_time()
    for seed in range(seeds):
        try:
            seen += simulate(seed, mechanism=mechanism)
        except Failure as failure:
            failures += 1
            print(failure, flush=True)
        if seed % 1000 == 999:
            print(f"{seed + 1} seeds, {failures} failed", file=sys.stderr)
    for what, times in sorted(seen.items()):
        print(f"{times:10} {what}")
    each = 1000 * (time.process_time() - began) / seeds
    print(f"{seeds - failures} of {seeds} seeds passed, at {each:.0f} ms of CPU time a seed")
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
