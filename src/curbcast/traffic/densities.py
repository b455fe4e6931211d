"""Densities by batch and cell, and writing them as a scenario's public half."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from curbcast.base.errors import BadInput
from curbcast.base.files import writing
from curbcast.base.text import counted, printable
from curbcast.tables.limits import MAX_DENSITIES, MAX_ROWS
from curbcast.tables.writing import write_table
from curbcast.traffic.account import SECOND, ImportAccount, lasting
from curbcast.traffic.options import TrafficOptions
from curbcast.traffic.placing import BlockMap
from curbcast.traffic.times.batches import Batches

MAX_BLOCKS = 100_000  # as many as one company may care about
_FILES = ("blocks.csv", "density.csv")
_COMPANIES = ("companies.csv", "demand.csv", "campaigns.csv")


@dataclass(frozen=True)
class CellDensities:
    table: pl.DataFrame  # batch, cell, density
    block_map: BlockMap
    batches: Batches
    names: dict[int, str] = field(default_factory=dict)

    def scaled_up(self, share: float | None, account: ImportAccount) -> "CellDensities":
        """Those of all vehicles, where these are of a `share` of them."""
        if share is None or share == 1:
            return self
        account.say("scaled", f"by {1 / share:g}, as the file holds {share * 100:g}% of vehicles")
        return replace(self, table=self.table.with_columns(pl.col("density") / share))


def check_size(blocks: int, batches: int, rows: int = 0) -> None:
    if blocks > MAX_BLOCKS:
        raise BadInput(
            f"it makes over {MAX_BLOCKS:,} blocks, the limit; give a larger --block-size"
        )
    if blocks * batches > MAX_DENSITIES or rows > MAX_ROWS:
        raise BadInput(
            f"it is past the limit of {MAX_ROWS:,} densities, or of {MAX_DENSITIES:,} for blocks "
            "x batches; give a larger --batch or --block-size, fewer --units, "
            "a date range with --from and --to, or --pool"
        )


def check_folder(folder: Path, inputs: list[Path], *, overwrite: bool) -> None:
    shown = printable(folder)
    if folder.exists() and not folder.is_dir():
        raise BadInput(f"{shown} is a file; give a folder for the scenario")
    if {path.resolve() for path in inputs} & {(folder / name).resolve() for name in _FILES}:
        raise BadInput(f"the output would replace the input; choose another folder than {shown}")
    if not overwrite and _held(folder, (*_FILES, *_COMPANIES)):
        raise BadInput(f"{shown} holds a scenario; choose another folder, or pass --overwrite")


def _held(folder: Path, names: tuple[str, ...]) -> bool:
    paths = (folder / name for name in names)
    return any(path.exists() or path.with_suffix(".xlsx").exists() for path in paths)


def write(
    densities: CellDensities, folder: Path, options: TrafficOptions, account: ImportAccount
) -> None:
    """Both files are whole before either replaces an older one."""
    table = densities.table.drop_nulls().sort("batch", "cell")
    if not table.height:
        raise account.nothing_left()
    check_size(table["cell"].n_unique(), 1)
    table = densities.block_map.for_sale(table, account)
    cells, batches = table["cell"].unique().sort(), table["batch"].unique().sort()
    duration = options.batch_seconds
    blocks = densities.block_map.blocks(cells, duration, densities.names)
    check_size(len(blocks), len(batches), table.height)
    labels = dict(zip(batches, densities.batches.labels(batches), strict=True))
    columns = ["block", "duration"]
    columns += ["lat", "lon"] if blocks[cells[0]].lat is not None else []
    columns += ["name"] if any(block.name for block in blocks.values()) else []
    columns += ["range_m"] if blocks[cells[0]].range_m else []
    rows = (
        (labels[batch], blocks[cell].block, float(f"{density:.14g}"))
        for batch, cell, density in table.select("batch", "cell", "density").iter_rows()
    )
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(prefix=".traffic-", dir=folder) as scratch:
            draft = Path(scratch)
            body = ([getattr(block, column) for column in columns] for block in blocks.values())
            write_table(draft / "blocks.csv", columns, body)
            write_table(draft / "density.csv", ("batch", "block", "density"), rows)
            for name in _FILES:
                (draft / name).replace(folder / name)
    pooled = ", pooled by time of day" if options.pool else ""
    account.say("blocks", f"{len(blocks):,} {densities.block_map.extent}")
    if (middle := blocks[cells[len(cells) // 2]]).lat is not None:
        account.say("place", f"near latitude {middle.lat:.2f}, longitude {middle.lon:.2f}")
    account.say(
        "batches",
        f"{len(labels):,} of {lasting(duration * SECOND)}{pooled}, from {labels[batches[0]]} to "
        f"{labels[batches[-1]]}",
    )
    if len(absent := densities.batches.absent(batches)):
        first = densities.batches.labels(absent[:1])[0]
        account.say("left out", f"{counted(len(absent), 'batch')} with no data (first {first})")
    if _held(folder, _COMPANIES):
        account.say("companies", "kept as they were; `curbcast check` tells if they still fit")
