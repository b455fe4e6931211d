"""The rows of `campaigns.csv`, checked against the city."""

from curbcast.base.text import quoted
from curbcast.model.campaigns import DEFAULT_SPOT, WHOLE_SHARE, Campaign
from curbcast.model.city import City
from curbcast.model.fields import MAX_NAME
from curbcast.scenario.campaigns.idle import Reach
from curbcast.scenario.campaigns.places import places_in
from curbcast.scenario.campaigns.times import times_in
from curbcast.scenario.campaigns.units import PERCENT, SECONDS, measures
from curbcast.scenario.ignored import warn_of_ignored
from curbcast.scenario.source import TableSource
from curbcast.tables.limits import MAX_CAMPAIGNS
from curbcast.tables.problems import LISTED, warn
from curbcast.tables.table import Table
from curbcast.tables.workbook import Typed

REQUIRED = ("company", "cpm")
OPTIONAL = (
    *("campaign", "spot", "max_share"),
    *("start", "end", "days", "hours"),
    *("blocks", "lat", "lon", "radius", "area"),
)
_LONG_SPOT = 300  # seconds; `0:05` becomes as many when it is taken for a time of day


def campaigns_in(source: TableSource, city: City) -> tuple[Table, list[Campaign]]:
    """The table, and a campaign for each of its rows."""
    table = source.table("campaigns.csv", REQUIRED, OPTIONAL, MAX_CAMPAIGNS)
    warn_of_ignored(table, conditions=True)
    source.check_currency(table, "cpm")
    rows = zip(
        _names(table, source),
        table.numbers("cpm"),
        _spots(table),
        _shares(table),
        times_in(table, [batch.label for batch in city.batches]),
        places_in(table, source, city.blocks),
        strict=True,
    )
    campaigns = [
        Campaign(name, cpm, blocks, spot, share, times, place)
        for name, cpm, spot, share, times, (place, blocks) in rows
    ]
    if city.blocks and not source.problems.listed:  # a misread cell would be blamed twice
        _warn_of_idle(table, campaigns, Reach(city))
    return table, campaigns


def _names(table: Table, source: TableSource) -> list[str]:
    names = table.texts("campaign")
    for index, name in enumerate(names):
        if len(name) > MAX_NAME:
            cause = f"campaign is longer than {MAX_NAME} characters; shorten it"
            table.report(index, "campaign", cause)
    return [name or str(source.file_row(row)) for name, row in zip(names, table.rows, strict=True)]


def _spots(table: Table) -> list[float]:
    spots = measures(table, "spot", SECONDS)
    for index, spot in enumerate(spots):
        if spot == 0:
            table.report(index, "spot", "spot is 0; give the advert's length in seconds")
        elif spot and spot >= _LONG_SPOT:
            cause = "a spreadsheet turns 0:30 into half an hour, so give plain seconds, such as 30"
            table.warn(index, f"spot is read as {spot:g} seconds; {cause}")
    return [spot or DEFAULT_SPOT for spot in spots]


def _shares(table: Table) -> list[float]:
    shares = measures(table, "max_share", PERCENT, WHOLE_SHARE)
    for index, cell in enumerate(table.columns.get("max_share", ())):
        bare = not cell.is_percent if isinstance(cell, Typed) else cell[-1:].isdigit()
        if bare and (share := shares[index]) and share < 1:
            meant = f"if {100 * share:g}% is meant, write that"
            table.warn(index, f"max_share is read as {share:g}% of the duration; {meant}")
    return [WHOLE_SHARE if share is None else share for share in shares]


def _warn_of_idle(table: Table, campaigns: list[Campaign], reach: Reach) -> None:
    obstacles = enumerate(map(reach.obstacle, campaigns))
    idle = [(index, obstacle) for index, obstacle in obstacles if obstacle]
    shown = 10 * LISTED
    for index, obstacle in idle[:shown]:
        table.warn(index, f"campaign {quoted(campaigns[index].name)} buys nothing: {obstacle}")
    if len(idle) > shown:
        warn(f"{table.name}: {len(idle) - shown:,} more campaigns buy nothing")
