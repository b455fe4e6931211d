"""The public half of a scenario: `blocks.csv` and `density.csv`."""

from pathlib import Path

from curbcast.base.text import quoted
from curbcast.model.city import Batch, Block, City
from curbcast.model.fields import HIGHEST_CHOKE
from curbcast.scenario.folder import CITY_FILES, Folder
from curbcast.scenario.source import TableSource
from curbcast.tables.limits import MAX_BLOCKS, MAX_DENSITIES
from curbcast.tables.problems import InputProblem
from curbcast.tables.table import Table
from curbcast.tables.writing import Cell, TableContent, write_tables

DENSITY_COLUMNS = ("batch", "block", "density")
ONLY_BATCH = "1"
_OPTIONAL = ("lat", "lon", "name", "floor", "range_m")
_LONGEST_RANGE = 1e6  # metres; a map is not flat beyond it


def read_city(folder: Path) -> City:
    return city_in(Folder(folder, CITY_FILES))


def read_blocks(folder: Path) -> list[Block]:
    return blocks_in(Folder(folder, CITY_FILES))


def city_in(source: TableSource) -> City:
    if not source.has_optional("density.csv"):
        table = source.table("blocks.csv", ("block", "duration", "density"), _OPTIONAL, MAX_BLOCKS)
        return City(_blocks(source, table), [Batch(ONLY_BATCH, table.numbers("density"))])
    blocks = blocks_in(source)
    table = source.table("density.csv", DENSITY_COLUMNS)
    if table.columns and not table.rows:
        source.problems.report(
            InputProblem(table.name, None, "it has no rows; add some, or remove the file")
        )
    names = [block.block for block in blocks]
    return City(blocks, _batches(table, names, source.name_of("blocks.csv")))


def blocks_in(source: TableSource) -> list[Block]:
    # Densities are not used here, but they may settle what a duration of 1,234 means.
    optional = (*_OPTIONAL, "density")
    return _blocks(source, source.table("blocks.csv", ("block", "duration"), optional, MAX_BLOCKS))


def _blocks(source: TableSource, table: Table) -> list[Block]:
    source.check_currency(table, "floor")
    columns = zip(
        table.keys("block"),
        table.numbers("duration"),
        table.optional_numbers("lat", -90, 90),
        table.optional_numbers("lon", -180, 180),
        table.texts("name"),
        [floor or 0.0 for floor in table.optional_numbers("floor", 0, HIGHEST_CHOKE)],
        [metres or 0.0 for metres in table.optional_numbers("range_m", 0, _LONGEST_RANGE)],
        strict=True,
    )
    return [Block(*row) for row in columns]


def _batches(table: Table, blocks: list[str], listing: str) -> list[Batch]:
    labels, densities = table.names("batch"), table.numbers("density")
    rows: dict[str, dict[int, int]] = {}
    for index, block in enumerate(table.references("block", blocks, listing)):
        if block < 0 or not labels[index]:
            continue
        first = rows.setdefault(labels[index], {}).setdefault(block, index)
        if first != index:
            what = f"block {quoted(blocks[block])} in batch {quoted(labels[index])}"
            table.report_repeat(index, first, "block", what)
    if len(rows) * len(blocks) > MAX_DENSITIES:
        cause = (
            f"{len(rows):,} batches x {len(blocks):,} blocks is past the limit of "
            f"{MAX_DENSITIES:,}; split the scenario by time"
        )
        table.problems.report(InputProblem(table.name, None, cause))
        return []
    return [
        Batch(label, [densities[found[j]] if j in found else 0.0 for j in range(len(blocks))])
        for label, found in rows.items()
    ]


def write_city(city: City, folder: Path) -> None:
    tables = city_tables(city)
    if "density.csv" not in tables:
        (folder / "density.csv").unlink(missing_ok=True)
    write_tables(folder, tables)


def city_tables(city: City) -> dict[str, TableContent]:
    """By file name, with only the tables and columns that the city needs."""
    tables = {}
    columns: dict[str, list[Cell]] = {
        "block": [block.block for block in city.blocks],
        "duration": [block.duration for block in city.blocks],
    }
    if [batch.label for batch in city.batches] == [ONLY_BATCH]:
        columns["density"] = list(city.batches[0].densities)
    else:
        rows = (
            (batch.label, block.block, density)
            for batch in city.batches
            for block, density in zip(city.blocks, batch.densities, strict=True)
        )
        tables["density.csv"] = TableContent(DENSITY_COLUMNS, rows)
    for column in ("lat", "lon", "name"):
        cells = [getattr(block, column) for block in city.blocks]
        if any(cell not in (None, "") for cell in cells):
            columns[column] = cells
    for column in ("floor", "range_m"):
        if any(amounts := [getattr(block, column) for block in city.blocks]):
            columns[column] = amounts
    return {"blocks.csv": TableContent.of(columns), **tables}
