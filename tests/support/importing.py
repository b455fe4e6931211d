"""Importing small traffic tables in this process."""

import tempfile
from pathlib import Path
from types import SimpleNamespace

from curbcast.traffic.importing import import_traffic
from curbcast.traffic.options import TrafficOptions, named_columns
from support.commands import rows


def imported(folder, content, *columns, sites=None, **options):
    """`totals` are each batch's densities, summed over blocks."""
    folder = Path(tempfile.mkdtemp(dir=folder))
    path = folder / "traffic.csv"
    if isinstance(content, Path):
        path = content
    else:
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    if sites is not None:
        options["sites"] = folder / "sites.csv"
        options["sites"].write_text(sites, encoding="utf-8")
    settings = TrafficOptions(columns=named_columns(list(columns)), **options).checked()
    account = import_traffic(path, folder / "city", settings, overwrite=False)
    densities, totals = rows(folder / "city" / "density.csv"), {}
    for row in densities:
        totals[row["batch"]] = totals.get(row["batch"], 0) + float(row["density"])
    return SimpleNamespace(
        totals={batch: round(total, 9) for batch, total in totals.items()},
        densities=densities,
        blocks=rows(folder / "city" / "blocks.csv"),
        said="\n".join(f"{topic} {text}" for topic, text in account.lines()),
    )


def table(header, body):
    return "\n".join([header, *(",".join(map(str, row)) for row in body)]) + "\n"
