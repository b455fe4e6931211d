"""The private half of a scenario: `companies.csv`, with `demand.csv` or `campaigns.csv`."""

import hashlib
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import get_args

from curbcast.base.text import quoted
from curbcast.model.budgets import BudgetKind, Budgets
from curbcast.model.campaigns import Area, Campaign
from curbcast.model.city import City
from curbcast.model.company import ANY_NUMBER, CURVES, FLAT, Company, choke_problem, with_campaigns
from curbcast.model.fields import HIGHEST_CHOKE, LOWEST_CHOKE
from curbcast.model.labels import day_of
from curbcast.protocol import limits
from curbcast.scenario.campaigns.areas import write_area
from curbcast.scenario.campaigns.reading import campaigns_in
from curbcast.scenario.campaigns.writing import campaign_table
from curbcast.scenario.folder import Folder
from curbcast.scenario.ignored import warn_of_ignored
from curbcast.scenario.source import TableSource
from curbcast.tables.columns import LARGEST
from curbcast.tables.spelling import closest
from curbcast.tables.table import Table
from curbcast.tables.writing import Cell, TableContent, write_tables

DEMAND_COLUMNS = ("company", "block", "value", "scale")
BUDGET_COLUMNS: tuple[str, ...] = get_args(BudgetKind)

# Half a message, so that densities and prices fit beside the names.
_MAX_NAME_BYTES = limits.MAX_MESSAGE_BYTES // 2


def read_companies(folder: Path, city: City) -> list[Company]:
    return companies_in(Folder(folder), city)


def companies_in(source: TableSource, city: City, mechanism: str = "posted") -> list[Company]:
    """A city with no batches is a live one, whose labels and densities are not yet known."""
    has_campaigns = source.has_optional("campaigns.csv")
    required = ("company",) if has_campaigns else ("company", "max_blocks")
    optional = [c for c in ("max_blocks", "host", "curve", *BUDGET_COLUMNS) if c not in required]
    table = source.table("companies.csv", required, optional)
    warn_of_ignored(table)
    columns = (
        table.keys("company"),
        _max_blocks(table),
        table.texts("host"),
        _curves(table),
        _budgets(table, source, city),
    )
    companies = [
        Company(name, max_blocks, [], [], [], host, curve, budgets)
        for name, max_blocks, host, curve, budgets in zip(*columns, strict=True)
    ]
    if mechanism == "auction":
        _refuse_budgets(table, companies)
    if not has_campaigns or source.has_optional("demand.csv"):
        _add_demand(source, companies, city)
    if has_campaigns:
        _add_campaigns(source, companies, city)
    for index, curve in enumerate(table.texts("curve")):
        if companies[index].campaigns and curve.lower() not in ("", FLAT):
            table.warn(index, f"curve {quoted(curve)} is ignored, as campaigns are always flat")
    for index, company in enumerate(companies):
        size = len("".join(company.blocks).encode())
        if len(company.blocks) > limits.MAX_INTEREST or size > _MAX_NAME_BYTES:
            table.report(
                index,
                "company",
                f"{quoted(company.name)} cares about too many blocks: the limit is "
                f"{limits.MAX_INTEREST:,}, and {_MAX_NAME_BYTES:,} bytes of their names; "
                "drop some of its rows",
            )
    return companies


def _max_blocks(table: Table) -> list[int]:
    cells = table.optional_numbers("max_blocks", 0, LARGEST)
    numbers = [ANY_NUMBER if number is None else number for number in cells]
    for index, number in enumerate(numbers):
        if number % 1 > 0:
            cause = f"max_blocks is {number:g}, and must be a whole number; round it"
            table.report(index, "max_blocks", cause)
    return [0 if math.isnan(n) else min(int(n), ANY_NUMBER) for n in numbers]


def _budgets(table: Table, source: TableSource, city: City) -> list[Budgets]:
    for column in BUDGET_COLUMNS:
        source.check_currency(table, column)
    every = list(map(Budgets, *(table.optional_numbers(c, 0, LARGEST) for c in BUDGET_COLUMNS)))
    undated = next((batch.label for batch in city.batches if day_of(batch.label) is None), None)
    for index, budgets in enumerate(every):
        if undated is not None and budgets.daily_budget is not None:
            cause = (
                f"daily_budget needs each batch's day, and batch {quoted(undated)} names none; "
                f"label the batches in {source.name_of('density.csv')} like 2026-03-12T08:00, "
                "or use budget"
            )
            table.report(index, "daily_budget", cause, "untimed")
    return every


def _refuse_budgets(table: Table, companies: list[Company]) -> None:
    for index, company in enumerate(companies):
        for column in BUDGET_COLUMNS:
            if getattr(company.budgets, column) is not None:
                cause = (
                    f"{quoted(company.name)} has a {column}, with which honesty would not be its "
                    "best strategy in an auction; empty the cell, or sell at posted prices"
                )
                table.report(index, column, cause, "auction")


def _curves(table: Table) -> list[str]:
    """Only built-in names, so that a scenario can never make code load."""
    cells = table.texts("curve")
    curves = [cell.lower() or CURVES[0] for cell in cells]
    for index, curve in enumerate(curves):
        if curve not in CURVES:
            close = closest(curve, CURVES)
            remedy = f"did you mean {close}?" if close else "give your own with --strategy"
            cause = f"curve is {quoted(cells[index])}, and not one of {', '.join(CURVES)}; {remedy}"
            table.report(index, "curve", cause)
    return curves


def _add_demand(source: TableSource, companies: list[Company], city: City) -> None:
    table = source.table("demand.csv", DEMAND_COLUMNS)
    warn_of_ignored(table)
    if any(company.budgets for company in companies):
        source.check_currency(table, "value")
    names = [company.name for company in companies]
    blocks = [block.block for block in city.blocks]
    extremes = _density_extremes(city)
    first: list[dict[int, int]] = [{} for _ in companies]  # each company's row, by block
    rows = zip(
        table.references("company", names, source.name_of("companies.csv")),
        table.references("block", blocks, source.name_of("blocks.csv")),
        table.numbers("value"),
        table.numbers("scale"),
        strict=True,
    )
    for index, (i, j, value, scale) in enumerate(rows):
        if scale == 0:
            table.report(index, "scale", "scale is 0; give a number above 0")
        if i < 0 or j < 0:
            continue
        company = companies[i]
        if first[i].setdefault(j, index) != index:
            what = f"{quoted(company.name)} in block {quoted(blocks[j])}"
            table.report_repeat(index, first[i][j], "block", what)
        if not (value > 0 and scale > 0):
            continue
        for density in extremes[j]:
            if not LOWEST_CHOKE <= value * density / scale <= HIGHEST_CHOKE:
                table.report(index, "value", choke_problem(blocks[j]))
                break
        company.blocks.append(blocks[j])
        company.values.append(value)
        company.scales.append(scale)


def _add_campaigns(source: TableSource, companies: list[Company], city: City) -> None:
    table, campaigns = campaigns_in(source, city)
    names = [company.name for company in companies]
    owners = table.references("company", names, source.name_of("companies.csv"))
    extremes = dict(zip((b.block for b in city.blocks), _density_extremes(city), strict=True))
    owned: dict[int, list[Campaign]] = {}
    for index, (i, campaign) in enumerate(zip(owners, campaigns, strict=True)):
        if i < 0:
            continue
        if companies[i].blocks and i not in owned:
            other = source.name_of("demand.csv")
            cause = f"{quoted(names[i])} also has rows in {other}; keep it in one of the files"
            table.report(index, "company", cause, "both")
        if block := _unpriceable(campaign, extremes):
            table.report(index, "cpm", choke_problem(block, of_campaign=True))
        owned.setdefault(i, []).append(campaign)
    for i, own in owned.items():
        companies[i] = with_campaigns(companies[i], own, city.blocks)


def _unpriceable(campaign: Campaign, extremes: dict[str, set[float]]) -> str | None:
    """A block in which the bid is outside the prices that the leader searches."""
    bids = ((block, campaign.bid(d)) for block in campaign.blocks for d in extremes[block])
    return min(
        (b for b, bid in bids if 0 < bid < LOWEST_CHOKE or bid > HIGHEST_CHOKE), default=None
    )


def _density_extremes(city: City) -> list[set[float]]:
    """For each block, the least and the greatest density at which it is on sale."""
    extremes = []
    for j, block in enumerate(city.blocks):
        sold = [batch.densities[j] for batch in city.batches if batch.densities[j] > 0]
        extremes.append({min(sold), max(sold)} if sold and block.duration > 0 else set())
    return extremes


def write_companies(companies: list[Company], folder: Path) -> None:
    write_tables(folder, company_tables(companies, lambda area: write_area(area, folder)))


def company_tables(
    companies: list[Company], area_cell: Callable[[Area], str]
) -> dict[str, TableContent]:
    """By file name, with only the tables and columns that the companies need."""
    columns: dict[str, list[Cell]] = {
        "company": [company.name for company in companies],
        "max_blocks": [None if c.max_blocks == ANY_NUMBER else c.max_blocks for c in companies],
    }
    if any(company.host for company in companies):
        columns["host"] = [company.host for company in companies]
    if any(company.curve != CURVES[0] and not company.campaigns for company in companies):
        columns["curve"] = [None if company.campaigns else company.curve for company in companies]
    for column in BUDGET_COLUMNS:
        caps = [getattr(company.budgets, column) for company in companies]
        if any(cap is not None for cap in caps):
            columns[column] = caps
    tables = {"companies.csv": TableContent.of(columns)}
    if any(company.campaigns for company in companies):
        tables["campaigns.csv"] = campaign_table(companies, area_cell)
    if not companies or not all(company.campaigns for company in companies):
        demand = ((company.name, *row) for company in companies for row in company.demand_rows())
        tables["demand.csv"] = TableContent(DEMAND_COLUMNS, demand)
    return tables


def folder_names(names: list[str]) -> dict[str, str]:
    """A name for each company that is safe in a path, also where case is ignored."""
    spellings = Counter(name.lower() for name in names)
    return {
        name: name
        if re.fullmatch(r"[A-Za-z0-9_-]{1,200}", name) and spellings[name.lower()] == 1
        else _slug(name)
        for name in names
    }


def _slug(name: str) -> str:
    letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
    slug = "-".join(re.findall(r"[a-z0-9]+", letters))[:40] or "company"
    return f"{slug}-{hashlib.sha256(name.encode()).hexdigest()[:10]}"
