"""When campaigns run: the columns `start`, `end`, `days` and `hours`."""

from collections.abc import Callable
from functools import cache, partial
from typing import TypeVar

from curbcast.base.text import quoted
from curbcast.model.campaigns import Times
from curbcast.model.labels import date_of, minute_of
from curbcast.scenario.campaigns.dates import DateReader
from curbcast.scenario.campaigns.days import DayReader
from curbcast.scenario.campaigns.hours import doubts, read_hours
from curbcast.scenario.campaigns.words import Unreadable
from curbcast.tables.table import Table

T = TypeVar("T")

_LONGEST = 1000  # characters; every quarter of an hour can be listed in fewer


def times_in(table: Table, labels: list[str]) -> list[Times]:
    """`labels` are the batches that are known."""
    cells = {column: table.texts(column) for column in ("start", "end", "days", "hours")}

    def read(column: str, reader: Callable[[str], T]) -> list[T]:
        return _read(table, column, cells[column], cache(reader))

    dates = DateReader(cell[:_LONGEST] for cell in cells["start"] + cells["end"])
    columns = (
        read("start", dates.read),
        read("end", partial(dates.read, is_end=True)),
        read("days", DayReader(cell[:_LONGEST] for cell in cells["days"]).read),
        read("hours", read_hours),
    )
    every = list(map(Times, *columns))
    for index, times in enumerate(every):
        if times.start and times.end and times.end < times.start:
            cause = f"end is {times.end}, which is before the start, {times.start}; correct one"
            table.report(index, "end", cause, "order")
        for meaning in doubts(times.hours):
            table.warn(index, f"{meaning}; if the afternoon is meant, write it like 9-17")
    _check_labels(table, every, labels)
    return every


def _read(table: Table, column: str, cells: list[str], reader: Callable[[str], T]) -> list[T]:
    """A bad cell reads as an empty one."""
    values = []
    for index, cell in enumerate(cells):
        try:
            if len(cell) > _LONGEST:
                raise Unreadable(f"which is longer than {_LONGEST:,} characters; shorten it")
            values.append(reader(cell))
        except Unreadable as error:
            table.report(index, column, f"{column} is {quoted(cell)}, {error}", "unreadable")
            values.append(reader(""))
    return values


def _check_labels(table: Table, every: list[Times], labels: list[str]) -> None:
    needs = (
        ("date", date_of, ("start", "end", "days")),
        ("time of day", minute_of, ("hours",)),
    )
    for what, part_of, columns in needs:
        lacking = next((label for label in labels if part_of(label) is None), None)
        if lacking is None:
            continue
        for index, times in enumerate(every):
            for column in (column for column in columns if getattr(times, column)):
                cause = (
                    f"{column} needs each batch's {what}, and batch {quoted(lacking)} names none; "
                    "label the batches in density.csv like 2026-03-12T08:00, or empty this cell"
                )
                table.report(index, column, cause, "untimed")
