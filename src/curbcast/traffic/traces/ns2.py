"""Reading the commands of an ns-2 mobility trace, as setdest, BonnMotion and SUMO write them."""

import io
import math
import re
from array import array
from collections import defaultdict
from collections.abc import Generator
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np
import polars as pl

from curbcast.base.text import counted, quoted
from curbcast.tables.problems import InputProblem
from curbcast.traffic.account import ImportAccount
from curbcast.traffic.formats.packing import only_file

MAX_LINES = 20_000_000
_LINE_LENGTH = 2**12
_HEAD_LINES = 1000
_LARGEST = 1e9  # metres or seconds, as for any position or time on a plane
_NODE = r"\\?\$\w+\s?\(\s*(?P<node>\w+)\s*\)"
_COMMAND = re.compile(
    rf"""(?:\$\w+\s+at\s+(?P<time>\S+)\s+["{{]\s*)?{_NODE}\s+
    (?:set\s+(?P<axis>[XYZ])_\s+(?P<value>[^\s";}}]+)
      |setdest\s+(?P<x>\S+)\s+(?P<y>\S+)\s+(?P<speed>[^\s";}}]+))
    \s*["}}]?\s*;?\s*(?:\#.*)?""",
    re.VERBOSE,
)
_OF_MOTION = re.compile(rf"{_NODE}\s+(setdest|set\s+[XY]_)")
_FIELDS = ("node", "time", "x", "y", "speed")


@dataclass(frozen=True)
class Mobility:
    """`starts` has each node's first position. `commands` are in order of node and time.

    One with a `speed` heads for `x`, `y`. One with none puts the node at its `x` or its `y`.
    """

    starts: list[tuple[float, float]]
    commands: pl.DataFrame


def is_ns2(path: Path) -> bool:
    with closing(_lines(path)) as lines:
        return any(_COMMAND.fullmatch(line) for line in islice(lines, _HEAD_LINES))


def read_ns2(path: Path, account: ImportAccount) -> Mobility:
    nodes: dict[str, int] = {}
    starts: dict[tuple[str, str], float] = {}
    start_rows: dict[tuple[str, str], int] = {}
    commands, used = array("d"), array("I")
    dropped: defaultdict[str, array[int]] = defaultdict(partial(array, "I"))
    for row, line in enumerate(_lines(path), 1):
        if not line or line.startswith("#"):
            continue
        account.rows += 1
        found = _COMMAND.fullmatch(line)
        if not found and not _OF_MOTION.search(line):
            dropped["a command that moves no node"].append(row)
            continue
        if not found or (numbers := _numbers(found)) is None:
            example = '$ns_ at 2.5 "$node_(0) setdest X Y SPEED"'
            cause = f"{quoted(line[:80])} cannot be read; write one command a line, as {example}"
            raise InputProblem(account.name, row, cause)
        node = nodes.setdefault(found["node"], len(nodes))
        time, x, y, speed, value = numbers
        if found["axis"] and found["time"] is None:
            key = found["node"], found["axis"]
            if key in starts:
                dropped["a first position that a later line replaces"].append(start_rows[key])
            starts[key] = value
            start_rows[key] = row
        elif found["axis"] == "Z":
            dropped["a change of height"].append(row)
        else:
            used.append(row)
            x = value if found["axis"] == "X" else x
            y = value if found["axis"] == "Y" else y
            commands.extend((node, time if found["time"] else 0, x, y, speed))
    used.extend(start_rows.values())
    account.use(pl.DataFrame({"row": np.asarray(used)}))
    for reason, rows in dropped.items():
        account.note(pl.DataFrame({"row": np.asarray(rows)}), reason)
    if raised := sum(axis == "Z" and value != 0 for (_, axis), value in starts.items()):
        account.say("heights", f"not used, of {counted(raised, 'node')}")
    table = pl.DataFrame({name: commands[k :: len(_FIELDS)] for k, name in enumerate(_FIELDS)})
    table = table.cast(pl.Float64).cast({"node": pl.Int64})
    places = [(starts.get((n, "X"), math.nan), starts.get((n, "Y"), math.nan)) for n in nodes]
    return Mobility(places, table.sort("node", "time", maintain_order=True))


def _numbers(found: re.Match[str]) -> list[float] | None:
    """NaN for those that the command lacks."""
    texts = found.group("time", "x", "y", "speed", "value")
    try:
        numbers = [float(text or "nan") for text in texts]
    except ValueError:
        return None
    given = (number for number, text in zip(numbers, texts, strict=True) if text)
    time, _, _, speed, _ = numbers
    sound = all(abs(number) <= _LARGEST for number in given) and not (time < 0 or speed < 0)
    return numbers if sound else None


def _lines(path: Path) -> Generator[str, None, None]:
    """Of a file, or of the only file in a folder or zip."""
    with only_file(path) as found:
        if found is None:
            return
        with found.opened() as file:
            codec = "utf-16" if file.read(2) in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
            file.seek(0)
            with io.TextIOWrapper(file, codec, errors="replace") as text:
                for row, line in enumerate(iter(lambda: text.readline(_LINE_LENGTH), ""), 1):
                    if row > MAX_LINES:
                        cause = f"it is past the limit of {MAX_LINES:,} rows"
                        raise InputProblem(found.name, None, cause)
                    yield line.strip()
