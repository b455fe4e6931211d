"""The ways in which one coordinate is written: as text, and as a number that stands for degrees."""

import re
import unicodedata

import polars as pl

from curbcast.tables.numbers import NotANumber, Style

# Units in one degree. Garmin's devices count 2**31 semicircles to 180 degrees.
_SCALES = {"e5": 1e5, "e6": 1e6, "e7": 1e7, "semicircles": 2**31 / 180}
NMEA = "ddmm"  # 4807.038 is 48 degrees and 7.038 minutes.
NOTATIONS = (*_SCALES, NMEA)
_POWER = re.compile(r"(?i)(?:e-?|10\^-?)([567])(?!\d)")
_SEXAGESIMAL = re.compile(
    r"([NSEW-]?) ?([\d.]+) ?°? ?(?:([\d.]+) ?['\u2032] ?)?(?:([\d.]+) ?[\"'\u2032]+ ?)?([NSEW]?)"
)


def in_degrees(number: pl.Expr, notation: str) -> pl.Expr:
    if notation != NMEA:
        return number / _SCALES[notation]
    minutes = number.abs() % 100
    return pl.when(minutes < 60).then(number.sign() * (number.abs() // 100 + minutes / 60))


def stated_notation(header: str) -> str | None:
    """As in `latitudeE7`, `lat (1e-6)` or `lon_microdegrees`."""
    if power := _POWER.search(header):
        return f"e{power[1]}"
    names = {"microdeg": "e6", "semicircle": "semicircles", "ddmm": NMEA, "nmea": NMEA}
    return next((notation for name, notation in names.items() if name in header.lower()), None)


def meanings(x: float, y: float) -> dict[str, tuple[float, float]]:
    """The longitude and latitude by each notation that gives a place, other than one near 0,0."""
    found = {}
    for notation in NOTATIONS if x.is_integer() and y.is_integer() else (NMEA,):
        lon, lat = pl.select(in_degrees(pl.lit(pl.Series([x, y])), notation)).to_series()
        if None not in (lon, lat) and 1 < max(abs(lon), 2 * abs(lat)) <= 180:
            found[notation] = lon, lat
    return found


def coordinates(texts: pl.Series) -> pl.Series:
    """No coordinate has a lone mark for thousands, so a lone comma is the decimal mark."""
    numbers = texts.cast(pl.Float64, strict=False)
    if numbers.null_count() > texts.null_count():
        plain = texts.str.strip_chars().str.replace(",", ".", literal=True)
        numbers = plain.cast(pl.Float64, strict=False)
    if numbers.null_count() > texts.null_count():
        odd = {text: coordinate(text) for text in texts.filter(numbers.is_null()).unique() if text}
        if odd:
            numbers = numbers.fill_null(
                texts.replace_strict(odd, default=None, return_dtype=pl.Float64)
            )
    return numbers


def coordinate(text: str) -> float | None:
    text = unicodedata.normalize("NFKC", text[:80].replace("º", "°")).replace("\u2212", "-").strip()
    try:
        return Style("," if "," in text else ".").parse(text.removeprefix("'"))
    except NotANumber:
        found = _SEXAGESIMAL.fullmatch(text.replace(",", "."))
    try:
        size = sum(float(found[k + 2] or 0) / 60**k for k in range(3)) if found else None
    except ValueError:
        return None
    return -size if found and size and set(found[1] + found[5]) & set("SW-") else size
