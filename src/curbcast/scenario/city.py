"""The public half of a scenario: `blocks.csv` and `density.csv`."""

from pathlib import Path

from curbcast.base.errors import BadInput
from curbcast.base.text import printable, quoted
from curbcast.model.city import Batch, Block, City
from curbcast.model.fields import HIGHEST_CHOKE
from curbcast.scenario.folder import CITY_FILES, Folder
from curbcast.tables.limits import MAX_BLOCKS, MAX_DENSITIES
from curbcast.tables.problems import InputProblem
from curbcast.tables.table import Table
from curbcast.tables.writing import Cell, write_table

DENSITY_COLUMNS = ("batch", "block", "density")
ONLY_BATCH = "1"
_OPTIONAL = ("lat", "lon", "name", "floor")


def read_city(folder: Path) -> City:
    return city_in(Folder(folder, CITY_FILES))


def read_blocks(folder: Path) -> list[Block]:
    return blocks_in(Folder(folder, CITY_FILES))


def city_in(folder: Folder) -> City:
    if not folder.path.is_dir():
        shown = printable(folder.path)
        if folder.path.exists():
            raise BadInput(f"{shown} is a file; give the folder that holds blocks.csv")
        raise BadInput(f"{shown}: there is no such folder")
    if not folder.has_optional("density.csv"):
        table = folder.table("blocks.csv", ("block", "duration", "density"), _OPTIONAL, MAX_BLOCKS)
        return City(_blocks(folder, table), [Batch(ONLY_BATCH, table.numbers("density"))])
    blocks = blocks_in(folder)
    table = folder.table("density.csv", DENSITY_COLUMNS)
    if table.columns and not table.rows:
        folder.problems.report(
            InputProblem(table.name, None, "it has no rows; add some, or remove the file")
        )
    names = [block.block for block in blocks]
    return City(blocks, _batches(table, names, folder.source("blocks.csv")))


def blocks_in(folder: Folder) -> list[Block]:
    # Densities are not used here, but they may settle what a duration of 1,234 means.
    optional = (*_OPTIONAL, "density")
    return _blocks(folder, folder.table("blocks.csv", ("block", "duration"), optional, MAX_BLOCKS))


def _blocks(folder: Folder, table: Table) -> list[Block]:
    folder.check_currency(table, "floor")
    columns = zip(
        table.keys("block"),
        table.numbers("duration"),
        table.optional_numbers("lat", -90, 90),
        table.optional_numbers("lon", -180, 180),
        table.texts("name"),
        [floor or 0.0 for floor in table.optional_numbers("floor", 0, HIGHEST_CHOKE)],
        strict=True,
    )
    return [Block(*row) for row in columns]


def _batches(table: Table, blocks: list[str], source: str) -> list[Batch]:
    labels, densities = table.names("batch"), table.numbers("density")
    rows: dict[str, dict[int, int]] = {}
    for index, block in enumerate(table.references("block", blocks, source)):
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
    columns: dict[str, list[Cell]] = {
        "block": [block.block for block in city.blocks],
        "duration": [block.duration for block in city.blocks],
    }
    if [batch.label for batch in city.batches] == [ONLY_BATCH]:
        columns["density"] = list(city.batches[0].densities)
        (folder / "density.csv").unlink(missing_ok=True)
    else:
        rows = (
            (batch.label, block.block, density)
            for batch in city.batches
            for block, density in zip(city.blocks, batch.densities, strict=True)
        )
        write_table(folder / "density.csv", DENSITY_COLUMNS, rows)
    for column in ("lat", "lon", "name"):
        cells = [getattr(block, column) for block in city.blocks]
        if any(cell not in (None, "") for cell in cells):
            columns[column] = cells
    if any(floors := [block.floor for block in city.blocks]):
        columns["floor"] = list(floors)
    write_table(folder / "blocks.csv", list(columns), zip(*columns.values(), strict=True))
