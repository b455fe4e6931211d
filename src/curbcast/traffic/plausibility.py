"""Warnings of results that a file was probably misread to give. Each names its remedy."""

from collections.abc import Iterable

import polars as pl

from curbcast.traffic.account import DAY, HOUR, SECOND, ImportAccount
from curbcast.traffic.times.zones import Zone

UNSWAP = "--column lat=HEADER --column lon=HEADER, or for one column --position-order"
# Hours by which a clock may lead the sun: from -1.3 in Vorkuta to 3 in Nome's summer.
_CLOCK_LEAD = (-1.5, 3.5)
_TOP_SPEED = 300  # km/h
_SCATTER = 100  # metres by which a fix may jump while its vehicle stands still
_STRAY_SHARE = 0.05  # Real feeds have a few wild fixes; a misread one has many.
_SAMPLE = 3000  # fixes of each share, so that a large file is checked at no cost
_METRES_A_DEGREE = 111_200


def check_zone(
    places: pl.DataFrame, zone: Zone, instant: int, unswap: str, account: ImportAccount
) -> None:
    """`places` have `x` and `y` in degrees. UTC is used everywhere, so it tells nothing."""
    lon, lat = (
        places.select("x", "y").gather_every(1 + places.height // _SAMPLE).quantile(0.5).row(0)
    )
    offsets = zone.offsets(pl.Series([instant, instant + 182 * DAY]))
    if (offsets == 0).all() and (zone.name or "UTC").endswith(("UTC", "GMT")):
        return
    hours: float = min(offsets) / HOUR  # without summer time, where the zone's rules tell

    def fits(longitude: float) -> bool:
        return _CLOCK_LEAD[0] <= (hours - longitude / 15 + 12) % 24 - 12 <= _CLOCK_LEAD[1]

    if fits(lon):
        return
    remedy = "check the positions, and give the city's own zone with --timezone"
    if abs(lon) <= 90 and fits(lat):
        remedy = f"if latitude and longitude are swapped, give {unswap}; or else check --timezone"
    clock = zone.name or f"times at UTC{hours:+g}"
    account.say("warning", f"longitude {lon:.1f} does not go with {clock}; {remedy}")


def _sampled(rows: pl.DataFrame) -> pl.DataFrame:
    """Some whole vehicles of a share."""
    if rows.height <= _SAMPLE:
        return rows
    group = pl.col("vehicle") % (2 * (rows.height // _SAMPLE) + 1)  # odd: shares go by the low bits
    return rows.filter(group == group.first()).head(_SAMPLE)


def _steps(rows: pl.DataFrame, *, plane: bool) -> pl.DataFrame:
    """Whether the way to each `row` is `impossible`."""
    vehicle, x, y = pl.col("vehicle"), pl.col("x"), pl.col("y")
    east = x.diff() if plane else ((x.diff() + 180) % 360 - 180) * y.radians().cos()
    metres = (east**2 + y.diff() ** 2).sqrt() * (1 if plane else _METRES_A_DEGREE)
    reach = _SCATTER + _TOP_SPEED / 3.6 * pl.col("time").diff() / SECOND
    steps = rows.sort("vehicle", "time", "row").with_columns(impossible=metres > reach)
    return steps.filter(vehicle == vehicle.shift()).select("row", "impossible")


def check_speeds(
    shares: Iterable[pl.DataFrame], flags: str, account: ImportAccount, *, plane: bool
) -> None:
    """`flags` are those that could be at fault."""
    steps = _steps(pl.concat(map(_sampled, shares)), plane=plane)
    wild = steps.filter("impossible")
    if wild.height > _STRAY_SHARE * steps.height:
        account.say(
            "warning",
            f"{wild.height / steps.height:.0%} of the steps between fixes are faster than "
            f"{_TOP_SPEED} km/h (as in {account.place(wild['row'].sort()[0])}); if several "
            f"vehicles share an id, give --column vehicle=HEADER; or else check {flags}",
        )
