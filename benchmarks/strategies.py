"""A whole `run` of one batch with every company on a strategy, against the same run with none.

Usage: python benchmarks/strategies.py SCENARIO LABEL [STRATEGY ...] [--long EFFORT]

LABEL is part of a batch's label, such as T08:00. Revenue is held against the bound of a proven
run, and otherwise against a run with more effort. This file also holds the strategies.
"""

import argparse
import csv
import json
import shutil
import sys
import tempfile
from pathlib import Path

from common import hardware, measured, within


class Honest:
    def __init__(self, company):
        self.company = company

    def respond(self, block, density, price):
        return self.company.best_response(block, density, price)


class Ranged(Honest):
    price_range = (1e-4, 100)


class Capping(Honest):
    def respond(self, block, density, price):
        cap = 0.25 * self.company.values[block]
        return min(super().respond(block, density, price), cap / price)


class Seconds(Honest):
    def respond(self, block, density, price):
        return round(super().respond(block, density, price))


class Cents(Seconds):
    def respond(self, block, density, price):
        return super().respond(block, density, max(round(price, 2), 0.01))


class Spots5(Honest):
    spot = 5

    def respond(self, block, density, price):
        return super().respond(block, density, price) // self.spot * self.spot


class Spots15(Spots5):
    spot = 15


class Spots30(Spots5):
    spot = 30


STRATEGIES = ["Ranged", "Capping", "Seconds", "Cents", "Spots5", "Spots15", "Spots30"]


def cut(scenario, label, folder):
    """Copy the scenario with only that batch, and return its companies."""
    folder.mkdir()
    for name in ("blocks.csv", "companies.csv", "demand.csv"):
        shutil.copyfile(scenario / name, folder / name)
    header, *rows = (scenario / "density.csv").read_text().splitlines(keepends=True)
    (folder / "density.csv").write_text(header + "".join(row for row in rows if label in row))
    with (folder / "companies.csv").open() as file:
        return [row["company"] for row in csv.DictReader(file)]


def run(folder, companies, strategy, *flags):
    """The command's seconds, its CPU seconds, its largest process and log in MB, and its result."""
    out = folder.with_name("out")
    each = [f"--strategy={name}={__file__}:{strategy}" for name in companies if strategy]
    figures = measured("run", folder, "--out", out, "--overwrite", *each, *flags)
    log = (out / "negotiation.log").stat().st_size / 1e6
    return *figures, log, json.loads((out / "result.json").read_text())


def compare(folder, companies, strategy, plain, effort):
    seconds, cpu, memory, log, result = run(folder, companies, strategy)
    print(f"\n{strategy}: {seconds:.1f} s, {cpu:.1f} s of CPU, revenue {result['revenue']:.3f}")
    best = result["upper_bound"]
    if result["verdict"] != "equilibrium":
        longer = run(folder, companies, strategy, "--effort", effort)[-1]
        print(f"--effort {effort}: revenue {longer['revenue']:.3f}, gap {longer['gap']:.2g}")
        best = longer["revenue"]
    held = [
        within("CPU / the plain run's", cpu / plain, 5),
        within("MB of memory", memory, 500),
        within("MB of log", log, 10),
        within("gap", result["gap"], 5e-3),
        within("revenue missed", 1 - result["revenue"] / best, 1e-3),
    ]
    return all(held)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("scenario", type=Path)
    parser.add_argument("label")
    parser.add_argument("strategies", nargs="*", default=STRATEGIES)
    parser.add_argument("--long", metavar="EFFORT", default="4")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        hour = Path(scratch, "scenario")
        names = cut(given.scenario, given.label, hour)
        run(hour, names, None)  # fills the caches
        clock, processor, *_ = run(hour, names, None)
        print(f"{hardware()}\nplain: {clock:.1f} s, {processor:.1f} s of CPU")
        holds = [compare(hour, names, each, processor, given.long) for each in given.strategies]
    sys.exit(not all(holds))
