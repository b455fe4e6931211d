"""The public half of a scenario: `blocks.csv` and `density.csv`."""

from pathlib import Path

from msgspec import Struct

from curbcast.errors import BadInput
from curbcast.protocol.records import Batch, Block
from curbcast.scenario.table import Table, read_table
from curbcast.scenario.writing import Cell, write_table
from curbcast.text import printable, quoted

ONLY_BATCH = "1"
_OPTIONAL = ("lat", "lon", "name")


class City(Struct, frozen=True):
    blocks: list[Block]
    batches: list[Batch]


def read_city(folder: Path) -> City:
    if not folder.is_dir():
        raise BadInput(f"{printable(str(folder))}: there is no such folder")
    by_batch = (folder / "density.csv").exists()
    required = ("block", "duration") if by_batch else ("block", "duration", "density")
    table = read_table(folder / "blocks.csv", required, _OPTIONAL)
    blocks = _blocks(table)
    if not by_batch:
        return City(blocks, [Batch(ONLY_BATCH, table.numbers("density"))])
    densities = read_table(folder / "density.csv", ("batch", "block", "density"))
    if not densities.rows:
        raise BadInput(f"{densities.name}: it has no rows; add some, or remove the file")
    return City(blocks, _batches(densities, [block.block for block in blocks]))


def read_blocks(folder: Path) -> list[Block]:
    return _blocks(read_table(folder / "blocks.csv", ("block", "duration"), _OPTIONAL))


def _blocks(table: Table) -> list[Block]:
    columns = zip(
        table.keys("block"),
        table.numbers("duration"),
        table.optional_numbers("lat", -90, 90),
        table.optional_numbers("lon", -180, 180),
        table.texts("name"),
        strict=True,
    )
    return [Block(*row) for row in columns]


def _batches(table: Table, blocks: list[str]) -> list[Batch]:
    labels, densities = table.names("batch"), table.numbers("density")
    rows: dict[str, dict[int, int]] = {}
    for index, block in enumerate(table.references("block", blocks, "blocks.csv")):
        first = rows.setdefault(labels[index], {}).setdefault(block, index)
        if first != index:
            what = f"block {quoted(blocks[block])} in batch {quoted(labels[index])}"
            raise table.repeated(index, first, what)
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
        write_table(folder / "density.csv", ("batch", "block", "density"), rows)
    for column in ("lat", "lon", "name"):
        cells = [getattr(block, column) for block in city.blocks]
        if any(cell not in (None, "") for cell in cells):
            columns[column] = cells
    write_table(folder / "blocks.csv", list(columns), zip(*columns.values(), strict=True))
