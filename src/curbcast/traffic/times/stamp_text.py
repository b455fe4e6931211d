"""Columns of times as text: taking them apart, and parsing each distinct piece once."""

import re
from collections.abc import Callable

import polars as pl

from curbcast.traffic.times.spellings import Clock, clock, days

_PARTS = r"(?i)^(?P<date>.*?)(?:(?:t|[\s,_]+)(?P<clock>\d{1,2}[:h]\d\d(?:\D.*)?))?$"
AFTER_DATE = r"\.?(?:(?:[T:]|[\s,_]+)(\d\d?[:h]\d\d.*))?$"  # Its group is any clock.
_PARTS_AFTER_ISO = r"^(\d{4}-\d\d-\d\d)[T ](\d\d)(?:\.?(\d\d)(?:\.?(\d\d))?)?([Z+-].*)?$"
_COMPACT = r"^((?:19|20)\d\d[01]\d[0-3]\d)[T _]?([012]\d)(\d\d)?(\d\d)?([Z+-].*)?$"


def clock_after_date(text: str) -> Clock | None:
    return clock(text, ranges=bool(re.search(r"\s-\s", text)))


def split(texts: pl.Series) -> pl.DataFrame:
    """Each text's `date` and `clock`."""
    distinct = texts.unique().alias("text").to_frame()
    text = pl.col("text").str.replace(_COMPACT, "$1 $2:$3:$4$5")
    text = text.str.replace(_PARTS_AFTER_ISO, "$1 $2:$3:$4$5")
    text = text.str.replace(r"::", ":00:").str.replace(r":([Z+-]|$)", "$1")
    parts = distinct.with_columns(parts=text.str.extract_groups(_PARTS)).unnest("parts")
    return texts.alias("text").to_frame().join(parts, "text", "left", maintain_order="left")


def each(
    texts: pl.Series, parse: Callable[[str], tuple[int | None, ...] | None], names: tuple[str, ...]
) -> pl.DataFrame:
    """Parse each distinct text once."""
    nothing = (None,) * len(names)
    if len(texts) and texts[0] is not None and texts.eq_missing(texts[0]).all():
        only = zip(names, parse(texts[0]) or nothing, strict=True)
        return pl.select(pl.repeat(v, len(texts), dtype=pl.Int64).alias(n) for n, v in only)
    rows = [(text, *(parse(text) or nothing)) for text in texts.unique().drop_nulls()]
    table = pl.DataFrame(rows, {"text": pl.String} | dict.fromkeys(names, pl.Int64), orient="row")
    return texts.alias("text").to_frame().join(table, "text", "left", maintain_order="left")


def scaled(texts: pl.Series, unit: float, limit: float) -> pl.Series:
    numbers = texts.cast(pl.Float64, strict=False)
    if numbers.null_count() > texts.null_count():
        numbers = texts.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
    numbers = numbers.set(~numbers.is_between(0, limit).fill_null(True), None)
    return (numbers * unit).round().cast(pl.Int64, strict=False)


def is_iso(text: str) -> bool:
    return bool(re.match(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d", text))


def is_date(text: str) -> bool:
    if found := re.match(_COMPACT, text):
        return bool(days(found[1]))
    return bool(days(re.sub(r"(?i)(t|[\s,_]+)\d\d?[:h]\d\d.*|(?<=-\d\d)[t ]\d.*", "", text)))


def lacks_year(text: str) -> bool:
    """`14.03.`, `03/14 08:00` or `Mar 14`."""
    return not is_date(text) and bool(days(re.sub(AFTER_DATE, "", text, count=1) + ".2000"))


def is_written_date(text: str) -> bool:
    return not text.isdigit() and is_date(text)
