"""The times of the points of a track that one cell holds."""

import polars as pl

from curbcast.base.text import counted, quoted
from curbcast.traffic.account import SECOND, ImportAccount, lasting
from curbcast.traffic.columns import Columns
from curbcast.traffic.options import TrafficOptions
from curbcast.traffic.times.stamps import Stamps
from curbcast.traffic.vocabulary import ENDINGS, folded


class Tracks:
    """A track starts at its row's time. Its points follow at `--step`, or else at the times that
    they carry, or else evenly until the time in a column for the end.
    """

    def __init__(self, columns: Columns, options: TrafficOptions, *, seen: bool) -> None:
        """`seen` is whether the first rows hold a track."""
        self._columns, self._step = columns, options.step
        self._ends: Stamps | None = None
        self._points = 0
        self._how = ""
        source = columns.source
        ends = [column for column in columns.free() if folded(source.header[column]) in ENDINGS]
        if seen and not self._step and len(ends) == 1:
            own = Columns(source, {"time": [f"#{ends[0] + 1}"]})
            self._ends = Stamps(own, options, wide=False, counts=False)
        self.used = self._ends.used if self._ends else []

    def timed(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Move each point's `time` on from its track's start. `point` numbers them from 0."""
        if "point" not in rows.columns or not rows["point"].max():
            return rows
        self._points += rows.height
        point, seconds = pl.col("point"), pl.col("seconds")
        if self._step:
            self._how = f"{lasting(self._step * SECOND)} apart"
            delay = point * self._step * SECOND
        elif rows.filter(point > 0)["seconds"].null_count() == 0:
            self._how = "at the times that they carry"
            delay = (seconds - seconds.min().over("row")).fill_null(0) * SECOND
        else:
            self._how = "spread evenly from each row's start to its end"
            rows = self._with_spans(rows)
            delay = pl.col("span") * point / point.max().over("row").clip(1)
        return rows.with_columns(pl.col("time", "later") + delay.round().cast(pl.Int64))

    def say(self, account: ImportAccount) -> None:
        if self._points:
            account.say("tracks", f"{counted(self._points, 'point')}, {self._how}")
        elif self._step:
            raise self._columns.error("no cell holds a track, so --step does not apply")

    def _with_spans(self, rows: pl.DataFrame) -> pl.DataFrame:
        unknown = rows.filter(pl.col("point") > 0)
        if self._ends:
            cells = rows.select("row", *map(str, self.used)).unique("row", maintain_order=True)
            ends = self._ends.read(cells, ImportAccount("")).select("row", end=_written())
            rows = rows.join(ends, "row", "left", maintain_order="left")
            rows = rows.with_columns(span=(pl.col("end") - _written()).fill_null(0))
            unknown = rows.filter(pl.col("point") > 0, pl.col("span") <= 0)
        if unknown.height:
            column = next(c for c, role in self._columns.roles.items() if role == "position")
            raise self._columns.error(
                f"{quoted(self._columns.source.header[column])} holds a whole track in row "
                f"{unknown['row'][0]}, and nothing tells the time between its points; "
                "give --step SECONDS"
            )
        return rows


def _written() -> pl.Expr:
    return pl.col("day") + pl.col("clock") - pl.col("offset").fill_null(0)
