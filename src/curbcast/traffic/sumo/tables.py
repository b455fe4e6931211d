"""SUMO's outputs as CSV or Parquet, with a column for each attribute of the XML form.

A header is `element_attribute`, or the attribute alone with `--output.column-header plain`. An
empty step or interval is a row with only its time. These forms do not state the run's options.
"""

import math
from collections.abc import Iterator
from functools import partial

import polars as pl

from curbcast.tables.problems import InputProblem
from curbcast.traffic.source import Source, cell
from curbcast.traffic.sumo.edge_data import EDGE_ROWS
from curbcast.traffic.sumo.fcd import Chunk, Fcd, StepClock

_PLAIN_FCD = {"time", "id", "x", "y", "angle", "pos"}  # more than any other trace would have
_OF_FCD = ("id", "x", "y", "speed", "lane", "edge", "type")
_OTHER_TYPES = ("DEFAULT_PEDTYPE", "DEFAULT_CONTAINERTYPE")


def fcd_in(source: Source) -> Fcd | None:
    """None for any other table."""
    header = source.header
    if "timestep_time" not in header and not set(header) >= _PLAIN_FCD:
        return None
    places = {"time": _place(source, "timestep_time", "time")}
    # SUMO heads the columns by the first thing that it writes, which may be a person.
    places |= {n: _place(source, f"vehicle_{n}", f"person_{n}", n) for n in _OF_FCD}
    if None in (places["id"], places["x"], places["y"]):
        remedy = "include x and y in SUMO's --fcd-output.attributes"
        raise InputProblem(source.name, None, f"it has no vehicle's id, x and y; {remedy}")
    return Fcd(partial(_TablePass, source, places))


def edge_rows_in(source: Source) -> Iterator[pl.DataFrame] | None:
    """Chunks of `EDGE_ROWS`, and None for any other table."""
    places = {
        "begin": _place(source, "interval_begin", "begin"),
        "end": _place(source, "interval_end", "end"),
        "output": _place(source, "interval_id"),
        "edge": _place(source, "edge_id"),
        "lane": _place(source, "lane_id"),
        "seconds": _place(source, "lane_sampledSeconds", "edge_sampledSeconds", "sampledSeconds"),
    }
    if places["edge"] is None and places["seconds"] is not None:
        ids = [place for place, name in enumerate(source.header) if name == "id"]
        places.update(zip(("output", "edge", "lane"), ids, strict=False))
    if None in (places["begin"], places["end"], places["edge"]):
        return None
    if places["seconds"] is None and places["output"] is None:
        return None
    return (rows.select(*EDGE_ROWS) for rows in _named(source, places))


def _place(source: Source, *names: str) -> int | None:
    return next((source.header.index(name) for name in names if name in source.header), None)


def _named(source: Source, places: dict[str, int | None]) -> Iterator[pl.DataFrame]:
    """Chunks of text under our names. A column that the table lacks is null."""
    columns = {
        name: pl.lit(None, pl.String) if place is None else cell(place)
        for name, place in places.items()
    }
    for rows in source.chunks([place for place in places.values() if place is not None]):
        yield rows.select(pl.col("row").cast(pl.Int64), **columns)


class _TablePass:
    def __init__(
        self, source: Source, places: dict[str, int | None], speeds: list[float] | None
    ) -> None:
        self.clock = StepClock(source.name)
        self.others = 0
        self.empty_rows = 0
        self._source = source
        self._places = places
        self._speeds = speeds
        self._time: str | None = None
        self._seconds = 0.0

    def chunks(self, rows: int) -> Iterator[Chunk]:
        """The source sets the chunks' size."""
        other = self._is_other()
        present = pl.any_horizontal(pl.col("id", "x", "y").is_not_null())
        for frame in _named(self._source, self._places):
            positions = self._timed(frame).filter(present)
            vehicles = positions.filter(~other)
            self.empty_rows += frame.height - positions.height
            self.others += positions.height - vehicles.height
            if vehicles.height:
                yield self._chunk(vehicles)

    def _is_other(self) -> pl.Expr:
        """Persons share the vehicles' columns, but stand on an edge where a vehicle has a lane.

        In a mesoscopic run nothing has a lane, and only SUMO's own types tell them apart.
        """
        typed = pl.col("type").is_in(_OTHER_TYPES).fill_null(False)
        lanes = _named(self._source, {"lane": self._places["lane"]})
        if self._places["lane"] is None or not any(rows["lane"].count() for rows in lanes):
            return typed
        return typed | (pl.col("lane").is_null() & pl.col("edge").is_not_null())

    def _timed(self, frame: pl.DataFrame) -> pl.DataFrame:
        step = pl.col("time").fill_null("").rle_id()
        frame = frame.with_columns(step=step)
        seconds = []
        for row, time in frame.filter(step.is_first_distinct()).select("row", "time").iter_rows():
            if time is None or time != self._time:
                error = partial(InputProblem, self._source.name, row)
                self._seconds = self.clock.advance(time or "", error)
                self._time = time
            seconds.append(self._seconds)
        return frame.with_columns(seconds=pl.Series(seconds).gather(frame["step"]))

    def _chunk(self, vehicles: pl.DataFrame) -> Chunk:
        vehicles = vehicles.with_columns(pl.col("x", "y", "speed").cast(pl.Float64, strict=False))
        bad = vehicles.filter(~(pl.col("x") + pl.col("y")).is_finite().fill_null(False))
        if bad.height:
            raise InputProblem(self._source.name, bad["row"][0], "x and y must be numbers")
        if self._speeds is not None:
            self._speeds += vehicles["speed"].fill_null(math.nan).to_list()
        return Chunk(*(vehicles[name].to_list() for name in ("id", "seconds", "x", "y")))
