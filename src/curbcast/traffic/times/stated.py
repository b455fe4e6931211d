"""The counting interval, where a column states it: as an end beside the start, or in minutes."""

import re

import polars as pl

from curbcast.traffic.account import DAY, MINUTE
from curbcast.traffic.columns import Columns
from curbcast.traffic.source import cell
from curbcast.traffic.times.spellings import Clock, clock
from curbcast.traffic.times.stamp_text import clock_after_date, each, scaled, split
from curbcast.traffic.vocabulary import ENDINGS, folded

_ENDS = ENDINGS | {"to", "until", "bis", "ende", "fin", "fine", "hasta", "enddate", "endtimestamp"}
_MINUTES = re.compile(r"(?i)(count.?)?(interval+o?|duration|period)[\W_]*min(ute)?s?\W*")


class Stated:
    def __init__(self, columns: Columns, *, wanted: bool) -> None:
        self.used: list[int] = []
        self._is_end = False
        for column in columns.free() if wanted else ():
            header = columns.source.header[column]
            self._is_end = folded(header) in _ENDS and columns.mostly(column, _has_clock)
            if self._is_end or _MINUTES.fullmatch(header):
                self.used = [columns.take("end" if self._is_end else "interval", column)]
                break

    def lengths(self, rows: pl.DataFrame) -> pl.Series:
        """Null where a row states none."""
        if not self.used:
            return pl.repeat(None, rows.height, dtype=pl.Int64, eager=True)
        texts = rows.select(cell(self.used[0])).to_series()
        if not self._is_end:
            return scaled(texts, MINUTE, DAY / MINUTE).replace(0, None)
        bare = each(texts, lambda text: clock(text, ranges=False), Clock._fields)["time"]
        dated = each(split(texts)["clock"], clock_after_date, Clock._fields)["time"]
        minutes = ((bare.fill_null(dated) - rows["clock"]) % DAY + MINUTE // 2) // MINUTE
        minutes += (minutes % 5 == 4).cast(pl.Int64)  # 08:00 to 08:14
        return (minutes * MINUTE).replace(0, None)


def _has_clock(text: str) -> bool:
    return bool(re.search(r"\d:\d\d", text))
