"""Parquet, whose typed columns are spelled as a CSV would spell them."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import polars as pl

from curbcast.traffic.formats.table import MAX_ROWS, ROW_BYTES, Format

_WKB_POINT = b"\x01\x01\0\0\0"  # little-endian, as GeoParquet's writers have it; x and y follow


class Parquet(Format):
    @staticmethod
    def recognises(head: bytes) -> bool:
        return head.startswith(b"PAR1\x15")

    def read_header(self, named: list[str]) -> list[str]:
        with self._reading():
            scan = pl.scan_parquet(self.file)
            if scan.select(pl.len()).collect().item() > MAX_ROWS:
                raise self.problem(f"it is past the limit of {MAX_ROWS:,} rows")
            records = [n for n, kind in scan.collect_schema().items() if kind == pl.Struct]
            self._scan = scan.unnest(records, separator=".")
            self._types = self._scan.collect_schema().dtypes()
            return self._scan.collect_schema().names()

    def frames(
        self, columns: list[int], size: int, floats: Sequence[int]
    ) -> Iterator[pl.DataFrame]:
        wanted = self._scan.select(pl.nth(column).alias(str(column)) for column in columns)
        cells = [_spelled(pl.col(str(c)), self._types[c], number=c in floats) for c in columns]
        with self._reading():
            for rows in wanted.collect_batches(chunk_size=1 + size // ROW_BYTES):
                yield rows.select(e.alias(str(c)) for c, e in zip(columns, cells, strict=True))

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException):
            raise self.problem("the Parquet data is damaged or cut short; copy it again") from None


def _spelled(column: pl.Expr, kind: pl.DataType, *, number: bool) -> pl.Expr:
    if kind.is_numeric() and number:
        return column.cast(pl.Float64)
    if kind.is_float():  # pandas keeps ids and years as floats where some are missing
        return column.fill_nan(None).cast(pl.String).str.strip_suffix(".0")
    if isinstance(kind, pl.Datetime):
        return column.dt.to_string("%Y-%m-%dT%H:%M:%S%.f" + ("%:z" if kind.time_zone else ""))
    if kind == pl.Time:
        return column.dt.to_string("%H:%M:%S%.f")
    if kind == pl.Duration:
        return (column.dt.total_microseconds() / 1e6).cast(pl.String).str.strip_suffix(".0")
    if kind == pl.Binary:
        is_point = column.bin.starts_with(_WKB_POINT)
        x, y = (column.bin.slice(at, 8).bin.reinterpret(dtype=pl.Float64) for at in (5, 13))
        text = column.map_elements(lambda data: data.decode(errors="replace"), pl.String)
        return pl.when(is_point).then(pl.format("POINT ({} {})", x, y)).otherwise(text)
    if kind.is_nested():
        return column.map_batches(_as_json, pl.String)
    return column.cast(pl.String)


def _as_json(cells: pl.Series) -> pl.Series:
    texts = [None if value is None else json.dumps(value, default=str) for value in cells.to_list()]
    return pl.Series(texts, dtype=pl.String)
