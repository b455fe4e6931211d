"""Every method beside SCIP: time to the gap, revenue, peak memory and growth with size.

Usage: python benchmarks/methods.py [--plot FILE] [--scenarios DIR] [MARKET ...]
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import geometric_mean, median
from typing import NamedTuple

from common import MEGABYTE, hardware, within
from markets import SHAPES, market

from curbcast.leader.solvers import dispatch

# The most pairs that each is given: larger markets would only repeat a time-out.
METHODS = {
    "fast": 10**7,
    "gbd": 10_000,
    "SCIP": 10_000,
    "gbd-paper": 75,
    "heuristic": 10**7,
    "random": 10**7,
}
TIME_LIMIT, PAPER_LIMIT = 60.0, 10.0
REPEAT_SECONDS = 3.0


class Measure(NamedTuple):
    seconds: float
    revenue: float
    gap: float
    megabytes: float


def measure(name, method, scenarios):
    """The median time of as many solves as fit in a few seconds. Runs in a process of its own."""
    problem, gap = market(name, scenarios), SHAPES[name].gap

    def solve():
        if method == "SCIP":
            import scip

            return scip.solve(problem, gap, TIME_LIMIT)
        limit = PAPER_LIMIT if method == "gbd-paper" else TIME_LIMIT
        solution = dispatch.solve(problem, dispatch.Task(method, gap, limit))
        return solution.seconds, solution.revenue, solution.bound.value

    runs = [solve()]
    while len(runs) < 9 and sum(run[0] for run in runs) < REPEAT_SECONDS:
        runs.append(solve())
    _, revenue, bound = runs[0]
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / MEGABYTE
    return Measure(median(run[0] for run in runs), revenue, max(0.0, 1 - revenue / bound), peak)


def in_process(name, method, scenarios):
    command = [sys.executable, __file__, name, "--one", method]
    command += ["--scenarios", scenarios] if scenarios else []
    return Measure(*json.loads(subprocess.check_output(command).splitlines()[-1]))


def loading_seconds():
    """Loading `fast` with an empty cache, and then again."""
    code = "from curbcast.leader.solvers import dispatch; dispatch.prepared('fast', len)"
    with tempfile.TemporaryDirectory() as cache:
        for _ in range(2):
            began, env = time.perf_counter(), os.environ | {"NUMBA_CACHE_DIR": cache}
            subprocess.run([sys.executable, "-P", "-c", code], env=env, check=True)
            yield time.perf_counter() - began


def cell(found, best, gap):
    if found is None:
        return ""
    seconds = f"{found.seconds * 1e3:.3g} ms" if found.seconds < 1 else f"{found.seconds:.3g} s"
    missed = f", {found.revenue / best:.1%}, gap {found.gap:.2g}" if found.gap > gap else ""
    return f"{seconds}{missed}, {found.megabytes:.0f} MB"


def targets(table):
    def ratio(names, method):
        times = ((table[n][method].seconds, table[n]["SCIP"].seconds) for n in names)
        return geometric_mean(ours / min(theirs, TIME_LIMIT) for ours, theirs in times)

    paper = [name for name in SHAPES if name.startswith("paper")]
    for names, method, times in [
        (paper, "gbd", 10),
        (paper, "fast", 50),
        (["town"], "fast", 200),
        (["town-hotspot"], "fast", 200),
    ]:
        if set(names) <= set(table):
            title = f"{method} on {', '.join(names)} is {1 / ratio(names, method):.0f} times faster"
            yield within(f"{title}; time / SCIP's", ratio(names, method), 1 / times)
    for name, row in table.items():
        yield within(f"{name}: fast's gap / the requested", row["fast"].gap / SHAPES[name].gap, 1)
    for name, times in (("district", 60), ("city", 100)):
        if {name, f"typed-{name}"} <= set(table):
            random, typed = table[name]["fast"], table[f"typed-{name}"]["fast"]
            yield within(f"time, typed-{name} / {name}", typed.seconds / random.seconds, times)
    if {"metro", "metro-x10"} <= set(table):
        small, large = table["metro"]["fast"], table["metro-x10"]["fast"]
        yield within("time, metro-x10 / metro", large.seconds / small.seconds, 20)
        yield within("memory, metro-x10 / metro", large.megabytes / small.megabytes, 12)


def plot(table, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 4), layout="constrained")
    axes = figure.subplots(subplot_kw={"xscale": "log", "yscale": "log"})
    for method, colour in (("SCIP", "#D55E00"), ("gbd", "#009E73"), ("fast", "#0072B2")):
        found = [(SHAPES[name], row[method]) for name, row in table.items() if method in row]
        for closed, marker in ((True, "o"), (False, "x")):
            points = [(s.pairs, m.seconds) for s, m in found if (m.gap <= s.gap) == closed]
            if points:
                label = method if closed else f"{method}, gap not reached"
                size = 11 if method == "SCIP" and not closed else 6  # or gbd's marks hide these
                axes.plot(*zip(*points, strict=True), marker, ms=size, color=colour, label=label)
    axes.set(xlabel="company-block pairs", ylabel="seconds to the proven gap")
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right")
    figure.savefig(path, dpi=110)


def main(given):
    print(hardware())
    print("Loading fast: {:.1f} s with the first compile, then {:.1f} s".format(*loading_seconds()))
    print(f"| Market | Pairs | Revenue | {' | '.join(METHODS)} |\n{'|---' * (3 + len(METHODS))}|")
    table = {}
    for name in given.markets:
        shape = SHAPES[name]
        methods = [method for method, most in METHODS.items() if shape.pairs <= most]
        row = table[name] = {each: in_process(name, each, given.scenarios) for each in methods}
        best = row["fast"].revenue
        cells = " | ".join(cell(row.get(method), best, shape.gap) for method in METHODS)
        print(f"| {name} | {shape.pairs:,} | {best:,.7g} | {cells} |", flush=True)
    if given.plot:
        plot(table, given.plot)
    return all([*targets(table)])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("markets", nargs="*", default=list(SHAPES), help=", ".join(SHAPES))
    parser.add_argument("--plot", type=Path)
    parser.add_argument("--scenarios", type=Path, help="folders that replace markets of their name")
    parser.add_argument("--one", choices=METHODS, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.one:
        print(json.dumps(measure(arguments.markets[0], arguments.one, arguments.scenarios)))
    else:
        sys.exit(0 if main(arguments) else 1)
