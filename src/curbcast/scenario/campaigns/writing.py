"""Campaigns as the rows of `campaigns.csv`."""

from collections.abc import Callable, Iterable

from msgspec.structs import asdict

from curbcast.model.campaigns import Area, Campaign
from curbcast.model.company import Company
from curbcast.scenario.campaigns.days import written_days
from curbcast.scenario.campaigns.hours import written_hours
from curbcast.scenario.campaigns.reading import OPTIONAL
from curbcast.tables.writing import Cell, TableContent


def campaign_table(companies: Iterable[Company], area_cell: Callable[[Area], str]) -> TableContent:
    """Only the columns that some campaign uses."""
    rows = [
        {"company": company.name, **_cells(campaign, area_cell)}
        for company in companies
        for campaign in company.campaigns
    ]
    used = (c for c in OPTIONAL[1:] if any(row.get(c) not in (None, "") for row in rows))
    header = ["company", "campaign", "cpm", *used]
    return TableContent(header, (map(row.get, header) for row in rows))


def _cells(campaign: Campaign, area_cell: Callable[[Area], str]) -> dict[str, Cell]:
    times, place = campaign.times, campaign.place
    return {
        "campaign": campaign.name,
        "cpm": campaign.cpm,
        "spot": campaign.spot,
        "max_share": campaign.max_share,
        "start": times.start.isoformat() if times.start else None,
        "end": times.end.isoformat() if times.end else None,
        "days": written_days(times.days),
        "hours": written_hours(times.hours),
        "blocks": "|".join(place.blocks),
        "area": area_cell(place.area) if place.area else None,
        **(asdict(place.circle) if place.circle else {}),
    }
