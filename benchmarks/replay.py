"""A replay against the run that it repeats, and against a log ten times as long.

The targets are held in CPU time, which other load moves less. A run's includes its followers'.

Usage: python benchmarks/replay.py SCENARIO [--turns N]
"""

import argparse
import sys
import tempfile
from collections import defaultdict
from functools import partial
from pathlib import Path
from statistics import median

from common import hardware, interleaved, measured, within
from msgspec.structs import replace

from curbcast.base.files import File
from curbcast.protocol import records as r
from curbcast.protocol.log import NEGOTIATION, Reader, Writer


def lengthen(source, target, times):
    """The same negotiation with its batches `times` over, numbered on."""
    with File(source) as old, File(target, write=True) as new:
        writer, request, commits = Writer(new, NEGOTIATION), 0, 0
        for turn in range(times):
            for _, _, when, record in Reader(old, NEGOTIATION):
                match record:
                    case r.Started() | r.Joined() if turn:
                        continue
                    case r.Left() | r.Closed() if turn < times - 1:
                        continue
                    case r.Round():
                        record = replace(record, request=(request := request + 1))
                    case r.Asked():
                        record = replace(record, message=replace(record.message, request=request))
                    case r.Answered():
                        record = replace(record, request=request)
                    case r.Committed():
                        record = replace(record, number=(commits := commits + 1))
                    case r.Closed():
                        record = r.Closed(commits)
                writer.append(when, record)


def main(scenario, turns, folder):
    log, long = folder / "run" / "negotiation.log", folder / "long.log"
    clock, peaks = defaultdict(list), {}

    def timed(side, *arguments):
        elapsed, cpu, peaks[side] = measured(*arguments, "--overwrite")
        clock[side].append(elapsed)
        return [cpu]

    def run():
        cpu = timed("run", "run", scenario, "--out", log.parent, "--method", "gbd")
        if not long.exists():
            lengthen(log, long, 10)
        return cpu

    def replay(side, path):
        return timed(side, "replay", path, "--out", folder / path.stem)

    logs = {"replay": log, "ten times": long}
    sides = {"run": run} | {side: partial(replay, side, path) for side, path in logs.items()}
    seconds = interleaved(sides, turns)
    print(hardware())
    for side, cpu in seconds.items():
        print(f"{side}: {cpu:.2f} s of CPU, {median(clock[side]):.2f} s on the clock")
    for side, path in logs.items():
        print(f"{side}: a log of {path.stat().st_size / 2**20:.1f} MB, peak {peaks[side]:.1f} MB")
    tables = [(each / "allocations.csv").read_bytes() for each in (log.parent, folder / log.stem)]
    print(f"allocations.csv: {'the same' if tables[0] == tables[1] else 'DIFFERS'}")
    targets = [
        within("replay / run", seconds["replay"] / seconds["run"], 1 / 5),
        within("time, ten times / once", seconds["ten times"] / seconds["replay"], 12),
        within("memory, ten times / once", peaks["ten times"] / peaks["replay"], 1.1),
    ]
    return tables[0] == tables[1] and all(targets)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("scenario", type=Path)
    parser.add_argument("--turns", type=int, default=3)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(0 if main(given.scenario, given.turns, Path(scratch)) else 1)
