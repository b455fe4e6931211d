"""SUMO's edge and lane output (`edgeData`, `laneData`): the vehicle-seconds on each road."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import polars as pl

from curbcast.base.errors import BadInput
from curbcast.base.text import quoted
from curbcast.traffic.account import SECOND, ImportAccount
from curbcast.traffic.sumo.xml_stream import XmlStream, milliseconds, root_of

# As the file spells them. `output` is the interval's id; a row with no `edge` marks an interval.
EDGE_ROWS = {"row": pl.Int64} | dict.fromkeys(
    ("begin", "end", "output", "edge", "lane", "seconds"), pl.String
)
MAX_READINGS = 50_000_000
_CHUNK_ROWS = 50_000
_ROOT = "meandata"


class EdgeData(NamedTuple):
    intervals: pl.DataFrame  # start, end; in order, and with the empty ones
    readings: pl.DataFrame  # row, start, end, edge, lane ("" for a whole edge), seconds (over 0)


def is_edge_data(path: Path) -> bool:
    return root_of(path) == _ROOT


def edge_rows(path: Path) -> Iterator[pl.DataFrame]:
    stream = _EdgeStream(path)
    for _ in stream.parse():
        if len(stream.rows) >= _CHUNK_ROWS:
            yield stream.take()
    yield stream.take()


def gather(chunks: Iterable[pl.DataFrame], account: ImportAccount) -> EdgeData:
    intervals, readings = [], []
    kept = stated = 0
    for rows in chunks:
        rows = _timed(rows, account.name)
        intervals.append(rows.select("start", "end", "output").unique())
        account.use(rows.filter(pl.col("edge").is_null()))
        rows = rows.drop_nulls("edge")
        account.rows += rows.height
        stated += rows["seconds"].count()
        seconds = pl.col("seconds").cast(pl.Float64, strict=False)
        usable = (seconds.is_finite() & (seconds >= 0)).fill_null(False)
        rows = account.without(rows, ~usable, "no sampledSeconds of 0 or more")
        rows = rows.select("row", "start", "end", "edge", pl.col("lane").fill_null(""), seconds)
        account.use(rows.filter(pl.col("seconds") == 0))
        readings.append(rows.filter(pl.col("seconds") > 0))
        kept += readings[-1].height
        if kept > MAX_READINGS:
            raise BadInput(f"{account.name}: it is past the limit of {MAX_READINGS:,} readings")
    if not account.rows:
        raise account.nothing_left()
    if not stated:
        raise BadInput(
            f"{account.name}: no edge has sampledSeconds; have SUMO write edgeData of the type "
            "traffic, with sampledSeconds among any writeAttributes"
        )
    return EdgeData(_disjoint(pl.concat(intervals), account.name), _once(readings, account))


def _timed(rows: pl.DataFrame, name: str) -> pl.DataFrame:
    """Add `start`, and turn `end` from text to a time."""
    times = {}
    for text in pl.concat([rows["begin"], rows["end"]]).drop_nulls().unique():
        if (time := milliseconds(text)) is not None:
            times[text] = time * (SECOND // 1000)
    start, end = (
        pl.col(column).replace_strict(times, default=None, return_dtype=pl.Int64)
        for column in ("begin", "end")
    )
    bad = rows.filter(~((start >= 0) & (end > start)).fill_null(False))
    if bad.height:
        found = " to ".join(quoted(bad[column][0] or "") for column in ("begin", "end"))
        raise BadInput(
            f"{name}, line {bad['row'][0]}: an interval runs from {found}; these must be seconds "
            "or HH:MM:SS, from 0 and rising"
        )
    return rows.with_columns(start=start, end=end)


def _disjoint(intervals: pl.DataFrame, name: str) -> pl.DataFrame:
    """Outputs that share a file may count the same vehicles or different ones; it does not say."""
    intervals = intervals.unique().sort("start", "end", "output")
    overlaps = intervals.filter(pl.col("start") < pl.col("end").shift())
    if overlaps.height:
        raise BadInput(
            f"{name}: two intervals cover second {overlaps['start'][0] / SECOND:g}, so vehicles "
            "may be counted twice; have SUMO write each edgeData to a file of its own"
        )
    return intervals.drop("output")


def _once(parts: list[pl.DataFrame], account: ImportAccount) -> pl.DataFrame:
    key = pl.struct("start", "edge", "lane")
    repeat = ~pl.struct("start", "edge", "lane", "seconds").is_first_distinct()
    readings = account.without(pl.concat(parts), repeat, "a repeat of an edge and interval")
    differing = readings.filter(~key.is_first_distinct())
    if differing.height:
        raise BadInput(
            f"{account.name}, line {differing['row'][0]}: edge {quoted(differing['edge'][0])} has "
            "a second, different reading for this interval; keep one"
        )
    return readings


class _EdgeStream(XmlStream):
    def __init__(self, path: Path) -> None:
        super().__init__(path, _ROOT, "SUMO's edge output")
        self.rows: list[tuple[int | str | None, ...]] = []
        self._interval: tuple[str | None, ...] | None = None
        self._edge: str | None = None
        self._bare_edge: int | None = None  # the line of an edge whose lanes may hold its figures

    def element(self, tag: str, attributes: dict[str, str]) -> None:
        seconds = attributes.get("sampledSeconds")
        if self.depth == 4 and tag == "lane" and self._edge is not None:
            self._bare_edge = None
            self._add(self.line, attributes.get("id", ""), seconds)
        elif self.depth <= 3:
            self._end_edge()
        if self.depth == 2:
            self._interval = None
            if tag == "interval":
                self._interval = tuple(map(attributes.get, ("begin", "end", "id")))
                self._add(self.line, None, None)
        elif self.depth == 3 and tag == "edge":
            self._edge = attributes.get("id", "")
            if seconds is None:
                self._bare_edge = self.line
            else:
                self._add(self.line, None, seconds)
                self._edge = None  # Any lanes inside it would be the same vehicles again.

    def _end_edge(self) -> None:
        if self._bare_edge is not None:
            self._add(self._bare_edge, None, None)
        self._edge = self._bare_edge = None

    def _add(self, line: int, lane: str | None, seconds: str | None) -> None:
        if self._interval is None:
            raise self.error("an edge stands outside any interval")
        self.rows.append((line, *self._interval, self._edge, lane, seconds))

    def take(self) -> pl.DataFrame:
        if not self.depth:
            self._end_edge()
        rows = pl.DataFrame(self.rows, EDGE_ROWS, orient="row")
        self.rows = []
        return rows
