"""Whole commands with default flags, beside the same commands of the released commit.

Usage: python benchmarks/commands.py [--day SCENARIO] [--turns N] [--only WORK ...]
"""

import argparse
import sys
import tempfile
from pathlib import Path
from statistics import median
from typing import NamedTuple

from common import RELEASE, hardware, measured, unpacked_release, within
from markets import SHAPES, drawn
from msgspec.structs import replace

import curbcast
from curbcast.model.market import Market
from curbcast.output.folder import LOG

CURVES = ("exponential", "log", "quadratic")


class Work(NamedTuple):
    """The targets are how many times faster than the release, and how many times smaller a log."""

    command: str
    faster: float
    smaller: float | None = None


WORKS = {
    "metro": Work("solve", 1.5),
    "city": Work("run", 2),
    "day": Work("run", 1, 2),
    "mixed-day": Work("run", 5, 20),
}


class Cost(NamedTuple):
    clock: float
    cpu: float
    log_megabytes: float


def market_for(name, day):
    if name == "day":
        return curbcast.load(day)
    if name == "mixed-day":
        market = curbcast.load(day)
        curved = [replace(c, curve=CURVES[i % len(CURVES)]) for i, c in enumerate(market.companies)]
        return Market(market.city, curved)
    return drawn(name)


def cost(command, scenario, environment):
    with tempfile.TemporaryDirectory() as out:
        clock, cpu, _ = measured(command, scenario, "--out", out, env=environment)
        log = Path(out) / LOG
        return Cost(clock, cpu, log.stat().st_size / 1e6 if log.exists() else 0.0)


def compared(command, scenario, sides, turns):
    """Each side's median cost. Taking turns spreads other load over both."""
    taken = [[cost(command, scenario, side) for side in sides] for _ in range(turns)]
    return [Cost(*map(median, zip(*costs, strict=True))) for costs in zip(*taken, strict=True)]


def cell(found):
    log = f", {found.log_megabytes:.3g} MB" if found.log_megabytes else ""
    return f"{found.clock:.3g} s ({found.cpu:.3g} s){log}"


def main(given, scratch):
    sides = [unpacked_release(scratch), None]
    drawn("village").save(scratch / "village")
    compared("run", scratch / "village", sides, 1)  # so that both have compiled their kernels
    print(hardware())
    print(f"| Work | {RELEASE} | Now | Times faster |\n|---|---|---|---|")
    table = {}
    for name in given.only:
        if given.day is None and name not in SHAPES:
            print(f"| {name} | not run without --day | | |")
            continue
        command = WORKS[name].command
        market_for(name, given.day).save(scratch / name)
        old, new = table[name] = compared(command, scratch / name, sides, given.turns)
        faster = f"{old.clock / new.clock:.2f} ({old.cpu / new.cpu:.2f})"
        print(f"| `{command}` of {name} | {cell(old)} | {cell(new)} | {faster} |", flush=True)
    return all([*targets(table)])


def targets(table):
    for name, (old, new) in table.items():
        work = WORKS[name]
        yield within(f"{name}: time / the release's", new.clock / old.clock, 1 / work.faster)
        if work.smaller is not None:
            share = new.log_megabytes / old.log_megabytes
            yield within(f"{name}: log / the release's", share, 1 / work.smaller)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--day", type=Path, help="a scenario of many batches, with demand.csv")
    parser.add_argument("--turns", type=int, default=3)
    parser.add_argument("--only", nargs="+", choices=WORKS, default=list(WORKS))
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        sys.exit(0 if main(arguments, Path(folder).resolve()) else 1)
