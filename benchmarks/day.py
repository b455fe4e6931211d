"""A whole `run` with the default method, against the same run with `gbd`.

Usage: python benchmarks/day.py SCENARIO [--turns N]
"""

import argparse
import tempfile
from functools import partial

from common import hardware, interleaved, measured


def seconds(scenario, out, method):
    return [measured("run", scenario, "--out", out, "--overwrite", "--method", method)[0]]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("scenario")
    parser.add_argument("--turns", type=int, default=3)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        sides = {each: partial(seconds, given.scenario, scratch, each) for each in ("auto", "gbd")}
        times = interleaved(sides, given.turns)
    print(hardware())
    print("auto: {auto:.2f} s, gbd: {gbd:.2f} s".format(**times))
    print(f"gbd / auto: {times['gbd'] / times['auto']:.2f}")
