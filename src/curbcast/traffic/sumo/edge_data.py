"""SUMO's edge and lane output (`edgeData`, `laneData`): the vehicle-seconds on each road."""

from array import array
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


def gather(chunks: Iterable[pl.DataFrame], account: ImportAccount) -> EdgeData:
    intervals, readings = [], []
    kept = stated = 0
    for rows in chunks:
        rows = _timed(rows, account)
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


def _timed(rows: pl.DataFrame, account: ImportAccount) -> pl.DataFrame:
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
            f"{_line(bad, account)}: an interval runs from {found}; these must be seconds "
            "or HH:MM:SS, from 0 and rising"
        )
    return rows.with_columns(start=start, end=end)


def _line(rows: pl.DataFrame, account: ImportAccount) -> str:
    return "{}, line {}".format(*account.origin(rows["row"][0]))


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
            f"{_line(differing, account)}: edge {quoted(differing['edge'][0])} has "
            "a second, different reading for this interval; keep one"
        )
    return readings


class EdgeStream(XmlStream):
    """A row is an interval, an edge or a lane. `lines` has the line of each row so far."""

    def __init__(self, path: Path) -> None:
        super().__init__(path, _ROOT, "SUMO's edge output")
        self.lines = array("I")
        self._rows: list[tuple[int | str | None, ...]] = []
        self._interval: tuple[str | None, ...] | None = None
        self._edge: str | None = None
        self._bare_edge: int | None = None  # the line of an edge whose lanes may hold its figures

    def chunks(self) -> Iterator[pl.DataFrame]:
        for _ in self.parse():
            if len(self._rows) >= _CHUNK_ROWS:
                yield self._take()
        yield self._take()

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
        self._rows.append((len(self.lines), *self._interval, self._edge, lane, seconds))
        self.lines.append(line)

    def _take(self) -> pl.DataFrame:
        if not self.depth:
            self._end_edge()
        rows = pl.DataFrame(self._rows, EDGE_ROWS, orient="row")
        self._rows = []
        return rows
