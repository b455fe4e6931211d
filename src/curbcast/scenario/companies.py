"""The private half of a scenario: `companies.csv` and `demand.csv`."""

import hashlib
import math
import re
import unicodedata
from collections import Counter
from pathlib import Path
from typing import get_args

from curbcast.base.text import quoted
from curbcast.model.budgets import BudgetKind, Budgets
from curbcast.model.city import City
from curbcast.model.company import CURVES, Company, choke_problem
from curbcast.model.fields import HIGHEST_CHOKE, LOWEST_CHOKE, MAX_COUNT
from curbcast.protocol import limits
from curbcast.scenario.folder import Folder
from curbcast.tables.columns import LARGEST
from curbcast.tables.spelling import closest
from curbcast.tables.table import Table
from curbcast.tables.writing import Cell, write_table

DEMAND_COLUMNS = ("company", "block", "value", "scale")

# Half a message, so that densities and prices fit beside the names.
_MAX_NAME_BYTES = limits.MAX_MESSAGE_BYTES // 2


def read_companies(folder: Path, city: City) -> list[Company]:
    return companies_in(Folder(folder), city)


def companies_in(folder: Folder, city: City) -> list[Company]:
    table = folder.table(
        "companies.csv", ("company", "max_blocks"), ("host", "curve", *get_args(BudgetKind))
    )
    columns = (
        table.keys("company"),
        _max_blocks(table),
        table.texts("host"),
        _curves(table),
        _budgets(table),
    )
    companies = [
        Company(name, max_blocks, [], [], [], host, curve, budgets)
        for name, max_blocks, host, curve, budgets in zip(*columns, strict=True)
    ]
    _add_demand(folder, companies, city)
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
    numbers = table.numbers("max_blocks")
    for index, number in enumerate(numbers):
        if number % 1 > 0:
            cause = f"max_blocks is {number:g}, and must be a whole number; round it"
            table.report(index, "max_blocks", cause)
    return [0 if math.isnan(n) else min(int(n), MAX_COUNT) for n in numbers]


def _budgets(table: Table) -> list[Budgets]:
    return list(
        map(Budgets, *(table.optional_numbers(k, 0, LARGEST) for k in get_args(BudgetKind)))
    )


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


def _add_demand(folder: Folder, companies: list[Company], city: City) -> None:
    table = folder.table("demand.csv", DEMAND_COLUMNS)
    names = [company.name for company in companies]
    blocks = [block.block for block in city.blocks]
    extremes = _density_extremes(city)
    first: dict[int, int] = {}
    rows = zip(
        table.references("company", names, folder.source("companies.csv")),
        table.references("block", blocks, folder.source("blocks.csv")),
        table.numbers("value"),
        table.numbers("scale"),
        strict=True,
    )
    for index, (i, j, value, scale) in enumerate(rows):
        if scale == 0:
            table.report(index, "scale", "scale is 0; give a number above 0")
        if i < 0 or j < 0:
            continue
        company, pair = companies[i], i * len(blocks) + j
        if first.setdefault(pair, index) != index:
            what = f"{quoted(company.name)} in block {quoted(blocks[j])}"
            table.report_repeat(index, first[pair], "block", what)
        if not (value > 0 and scale > 0):
            continue
        for density in extremes[j]:
            if not LOWEST_CHOKE <= value * density / scale <= HIGHEST_CHOKE:
                table.report(index, "value", choke_problem(blocks[j]))
                break
        company.blocks.append(blocks[j])
        company.values.append(value)
        company.scales.append(scale)


def _density_extremes(city: City) -> list[set[float]]:
    """For each block, the least and the greatest density at which it is on sale."""
    extremes = []
    for j, block in enumerate(city.blocks):
        sold = [batch.densities[j] for batch in city.batches if batch.densities[j] > 0]
        extremes.append({min(sold), max(sold)} if sold and block.duration > 0 else set())
    return extremes


def write_companies(companies: list[Company], folder: Path) -> None:
    columns: dict[str, list[Cell]] = {
        "company": [company.name for company in companies],
        "max_blocks": [company.max_blocks for company in companies],
    }
    if any(company.host for company in companies):
        columns["host"] = [company.host for company in companies]
    if any(company.curve != CURVES[0] for company in companies):
        columns["curve"] = [company.curve for company in companies]
    write_table(folder / "companies.csv", list(columns), zip(*columns.values(), strict=True))
    demand = (
        (company.name, *row)
        for company in companies
        for row in zip(company.blocks, company.values, company.scales, strict=True)
    )
    write_table(folder / "demand.csv", DEMAND_COLUMNS, demand)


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
