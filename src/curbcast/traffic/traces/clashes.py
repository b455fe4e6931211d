"""A vehicle is in one place at a time. Where it is not, its time or its id was misread."""

import re

import polars as pl

from curbcast.base.text import quoted
from curbcast.traffic.account import ImportAccount
from curbcast.traffic.columns import Columns
from curbcast.traffic.times.stamp_text import is_date

_CLASHING = 0.25  # of the fixes. A feed that joins two sources has a few.
_UNIX_TIME = re.compile(r"\d{9,19}(\.\d+)?")


def check_clashes(
    columns: Columns, vehicle: int, times: list[int], places: list[int], account: ImportAccount
) -> None:
    """Asks where another column would tell the first rows apart, and otherwise warns."""
    source = columns.source
    sample = source.sample.drop_nulls([str(column) for column in (vehicle, *times, *places)])

    def clashes(*key: int) -> pl.Series:
        names = {str(column) for column in key}
        fixes = sample.unique([*names, *map(str, places)], maintain_order=True)
        return fixes.filter(~pl.struct(*names).is_first_distinct())["row"]

    def settles(*key: int) -> bool:
        return len(clashes(*key)) < _CLASHING * len(rows)

    rows = clashes(vehicle, *times)
    if len(rows) <= _CLASHING * sample.height:
        return
    fact = (
        f"{len(rows) / sample.height:.0%} of the first fixes put a vehicle in a second place at "
        f"one time (as in {account.place(rows[0])})"
    )
    if not {"time", "second"} & set(columns.named):
        for column in columns.free():
            if columns.mostly(column, _is_moment) and settles(vehicle, column):
                header = quoted(source.header[column])
                raise columns.error(
                    f"{fact}; give --column 'time=#{column + 1}' if {header} is the time of a "
                    f"fix, or else --column 'time=#{times[-1] + 1}'"
                )
    path = source.table.from_names.get("path")
    if path is not None and "vehicle" not in columns.named and settles(path, *times):
        raise columns.error(
            f"{fact}; give --column vehicle=path if each file holds one vehicle, or else "
            f"--column 'vehicle=#{vehicle + 1}'"
        )
    account.say("warning", f"{fact}, and are dropped as repeats; check --column time= and vehicle=")


def _is_moment(text: str) -> bool:
    return is_date(text) or bool(_UNIX_TIME.fullmatch(text))
