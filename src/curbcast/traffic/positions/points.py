"""Cells that hold several points: JSON lists, WKT and GeoJSON lines, or pairs in a row."""

import polars as pl

_NUMBER = r"[-+]?\d+(?:\.\d*)?(?:[eE][-+]?\d+)?"
_GEOJSON = r"""["']coordinates["']\s*:\s*(\[[^"'}]*\])"""
# Only numbers and punctuation may follow WKT's tag, so an address is never taken for a point.
_BARE = r"^(?:SRID=\d+;)?[A-Za-z ]*([(\[\d+-][-+\d.eE,;|\s()\[\]]*)$"
_BRACKETED = rf"[(\[]\s*{_NUMBER}(?:[,\s]+{_NUMBER})+\s*[)\]]"
_SPACED = rf"^[(\[\s]*{_NUMBER}\s+[-+\d]"
_DECIMAL_COMMAS = r"^[(\[]?[-+]?\d+,\d+[,;|\s]+[-+]?\d+,\d+[)\]]?$"
_UNIX_TIMES = (3e8, 4e12)  # 1979 in seconds, to 2096 in milliseconds: no height is as large
_MILLISECONDS = 1e11


def points(texts: pl.Series) -> pl.DataFrame:
    """Every point of the cells that hold more than two numbers, in order.

    `at` is the cell's index, `a` and `b` the first two numbers, and `more` whether others follow.
    `seconds` is the last of those, where it is a Unix time.
    """
    text, body = pl.col("text"), pl.col("body")
    cells = texts.alias("text").to_frame().with_row_index("at")
    cells = cells.filter(text.str.contains(r"\d[^\d.]+[\d.]+[^\d.]+\d"))
    cells = cells.filter(~text.str.contains(_DECIMAL_COMMAS))
    bracketed = text.str.extract_all(_BRACKETED).list
    among_words = pl.when(bracketed.len() > 1).then(bracketed.join(""))
    shapes = pl.when(text.str.count_matches("coordinates") == 1).then(text.str.extract(_GEOJSON))
    cells = cells.select("at", body=pl.coalesce(shapes, text.str.extract(_BARE), among_words))
    spaced = body.str.extract_all(rf"{_NUMBER}(?:\s+{_NUMBER})+")
    commaed = body.str.extract_all(rf"{_NUMBER}(?:\s*,\s*{_NUMBER})+")
    found = cells.select(
        "at",
        point=pl.when(body.str.contains(_SPACED)).then(spaced).otherwise(commaed),
        written=body.str.count_matches(_NUMBER),
    )
    numbers = pl.col("point").str.extract_all(_NUMBER).cast(pl.List(pl.Float64))
    found = found.explode("point").drop_nulls("point").with_columns(point=numbers)
    # A cell is read whole or not at all. A point has at most a height and a measure besides.
    point, size = pl.col("point").list, pl.col("point").list.len()
    flat = (size > 3) & (pl.len().over("at") == 1)
    whole = (size.sum().over("at") == pl.col("written")) & (size.max().over("at") <= 4) & ~flat
    last = pl.when(size > 2, point.last().is_between(*_UNIX_TIMES)).then(point.last())
    return found.select(
        "at",
        a=pl.when(whole).then(point.get(0)),
        b=pl.when(whole).then(point.get(1)),
        seconds=pl.when(last > _MILLISECONDS).then(last / 1000).otherwise(last),
        more=size > 2,
    )


def middles(lines: pl.DataFrame, *, degrees: bool) -> pl.DataFrame:
    """For each `at`, the `x` and `y` halfway along its points."""
    x, y, length = pl.col("x"), pl.col("y"), pl.col("length")
    dx, dy = ((axis.shift(-1) - axis).over("at").fill_null(0) for axis in (x, y))
    east = dx * y.radians().cos() if degrees else dx
    legs = lines.with_columns(dx=dx, dy=dy, length=(east**2 + dy**2).sqrt())
    legs = legs.with_columns(past=(length.cum_sum() - length.sum() / 2).over("at"))
    legs = legs.filter(pl.col("past") >= 0).unique("at", keep="first")
    share = (1 - pl.col("past") / length).fill_nan(0)
    return legs.select("at", x=x + share * pl.col("dx"), y=y + share * pl.col("dy"))
