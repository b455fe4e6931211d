"""The command `traffic`."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from curbcast.base.text import printable
from curbcast.cli import options as o
from curbcast.traffic.options import (
    BLOCK_SIZE,
    DWELL,
    ROLES,
    TrafficOptions,
    named_columns,
    range_limit,
)

app = typer.Typer()
_DEFAULT = TrafficOptions()

_BlockSize = Annotated[
    float | None,
    Option(metavar="METRES", help="The side of a block.", show_default=f"{BLOCK_SIZE:g}"),
]
_Units = Annotated[
    Path | None, Option(metavar="FILE", help="Roadside units as blocks: a table or GeoJSON.")
]
_Range = Annotated[
    float | None, Option("--range", metavar="METRES", help="How far a unit reaches.")
]
_Dwell = Annotated[
    float | None,
    Option(
        metavar="SECONDS",
        help="How long a counted vehicle stays in its block.",
        show_default=f"{DWELL:g}",
    ),
]
_Sites = Annotated[Path | None, Option(metavar="FILE", help="A table of the counters' positions.")]
_Net = Annotated[Path | None, Option(metavar="FILE", help="SUMO's network, for its edge output.")]
_Since = Annotated[
    str | None, Option("--from", metavar="DATE", help="The first local day, or a time.")
]
_Until = Annotated[
    str | None, Option("--to", metavar="DATE", help="The last day, or a time to stop before.")
]
_MaxGap = Annotated[
    float | None,
    Option(
        metavar="SECONDS",
        help="The longest wait between fixes for which a vehicle is still present.",
        show_default="300, or three of its usual steps",
    ),
]


def _hint(metavar: str, text: str, *names: str) -> object:
    return Option(*names, metavar=metavar, help=text, rich_help_panel="When the file does not tell")


@app.command(epilog="Example: curbcast traffic examples/city/counts.csv --out city")
def traffic(
    file: Annotated[Path, Argument(metavar="FILE", help="Counts, GPS traces or SUMO's output.")],
    out: Annotated[Path, Option(metavar="SCENARIO", help="The scenario folder to write.")],
    block_size: _BlockSize = None,
    units: _Units = None,
    reach: _Range = None,
    batch: Annotated[
        float, Option(metavar="MINUTES", help="A batch's length, and each block's duration.")
    ] = _DEFAULT.batch,
    dwell: _Dwell = None,
    sites: _Sites = None,
    net: _Net = None,
    since: _Since = None,
    until: _Until = None,
    timezone: Annotated[
        str | None, Option(metavar="ZONE", help="The city's time zone, such as Europe/Madrid.")
    ] = None,
    pool: Annotated[bool, Option("--pool", help="Average all days by time of day.")] = False,
    max_gap: _MaxGap = None,
    overwrite: o.Overwrite = False,
    column: Annotated[
        list[str] | None,
        _hint("ROLE=HEADER", f"Name a column; repeat as needed. Roles: {', '.join(ROLES)}."),
    ] = None,
    date_order: Annotated[str | None, _hint("ORDER", "dmy, mdy or ymd.")] = None,
    year: Annotated[int | None, _hint("YYYY", "The year of dates that have none.")] = None,
    position_order: Annotated[
        str | None, _hint("ORDER", "lat-lon or lon-lat, where one column holds both.")
    ] = None,
    crs: Annotated[
        str | None,
        _hint("SYSTEM", "Of positions: degrees, metres, e7 or a code like EPSG:27700.", "--crs"),
    ] = None,
    interval: Annotated[float | None, _hint("MINUTES", "The time that one count covers.")] = None,
    step: Annotated[
        float | None, _hint("SECONDS", "The time between the points of a track in one cell.")
    ] = None,
    stamps: Annotated[
        str | None, _hint("EDGE", "start or end: which a count's time marks.")
    ] = None,
    count_per: Annotated[
        str | None, _hint("UNIT", "interval, hour or running (a total so far): what a count is.")
    ] = None,
    passages: Annotated[
        bool, _hint("", "Each row is one vehicle at a counter.", "--passages")
    ] = False,
    share: Annotated[
        float | None, _hint("FRACTION", "The part of all vehicles that traces hold, such as 0.25.")
    ] = None,
    afternoon: Annotated[
        str | None, _hint("RULE", "HEADER=MARK, second or none: the rows that are after noon.")
    ] = None,
) -> None:
    """Turn counts or traces into a scenario's blocks and densities."""
    options = TrafficOptions(
        block_size=block_size,
        units=units,
        range=reach,
        batch=batch,
        dwell=dwell,
        sites=sites,
        since=range_limit("--from", since),
        until=range_limit("--to", until),
        timezone=timezone,
        pool=pool,
        columns=named_columns(column or []),
        date_order=date_order,
        year=year,
        position_order=position_order,
        crs={"meters": "metres"}.get(crs or "", crs),
        interval=interval,
        stamps=stamps,
        count_per=count_per,
        afternoon=afternoon,
        passages=passages,
        max_gap=max_gap,
        step=step,
        share=share,
        net=net,
    ).checked()
    from curbcast.traffic.importing import import_traffic

    account = import_traffic(file, out, options, overwrite=overwrite)
    for topic, text in account.lines():
        typer.echo(f"{topic:<10}{printable(text)}")
    typer.echo(f"wrote blocks.csv and density.csv to {printable(out)}")
