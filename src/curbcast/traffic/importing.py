"""Telling counts from traces and simulations, and importing each."""

from collections.abc import Iterable
from pathlib import Path

import polars as pl

from curbcast.base.errors import BadInput
from curbcast.base.text import counted, printable, quoted
from curbcast.traffic.account import ImportAccount
from curbcast.traffic.columns import Columns
from curbcast.traffic.counts.density import from_counts
from curbcast.traffic.counts.readings import holds_numbers
from curbcast.traffic.counts.sites import counter_columns
from curbcast.traffic.counts.wide import time_columns
from curbcast.traffic.densities import CellDensities, check_folder, write
from curbcast.traffic.options import TrafficOptions
from curbcast.traffic.source import Source, open_source
from curbcast.traffic.sumo.density import from_simulation
from curbcast.traffic.sumo.edge_data import EdgeStream, is_edge_data
from curbcast.traffic.sumo.edge_density import from_edges
from curbcast.traffic.sumo.fcd import Fcd, is_fcd, read_fcd
from curbcast.traffic.sumo.tables import edge_rows_in, fcd_in
from curbcast.traffic.traces.density import from_traces
from curbcast.traffic.traces.moves import from_mobility
from curbcast.traffic.traces.ns2 import is_ns2
from curbcast.traffic.vocabulary import folded

_FOR_COUNTS = ("sites", "dwell", "interval", "stamps", "count_per", "afternoon")
_FOR_FIXES = ("max_gap", "step")
_FOR_TABLES = ("columns", "date_order", "position_order")
_OF_FIXES = ("speed", "heading", "bearing", "altitude", "accuracy")
_ONE_AT_A_TIME = 0.9  # of a vehicle's fixes have a time of their own; a logger may stutter
_OF_SITES = ("site", "lat", "lon", "position")


def import_traffic(
    path: Path, folder: Path, options: TrafficOptions, *, overwrite: bool
) -> ImportAccount:
    check_folder(folder, [path, options.sites or path, options.units or path], overwrite=overwrite)
    account = ImportAccount(printable(path))
    if is_fcd(path):
        kind, densities = _from_fcd(read_fcd(path), options, account)
        account.balance(account.rows)
    elif is_ns2(path):
        kind = "an ns-2 mobility trace"
        _refuse(options, (*_FOR_COUNTS, *_FOR_TABLES, *_FOR_FIXES, "net"), kind, account)
        densities = from_mobility(path, options, account).scaled_up(options.share, account)
        account.balance(account.rows)
    elif is_edge_data(path):
        stream = EdgeStream(path)
        account.origin = lambda row: (account.name, stream.lines[row])
        kind, densities = _from_edges(stream.chunks(), options, account)
        account.balance(len(stream.lines))
    else:
        with open_source(path, options.columns) as source:
            account.origin = source.table.origin
            kind, densities = _from_table(source, options, account)
            account.balance(source.rows)
            account.facts += source.notes()
    account.facts.insert(0, ("read", f"{counted(account.rows, 'row')} of {kind}"))
    write(densities, folder, options, account)
    return account


def _from_fcd(
    fcd: Fcd, options: TrafficOptions, account: ImportAccount
) -> tuple[str, CellDensities]:
    kind = "SUMO's floating-car output"
    _refuse(options, (*_FOR_COUNTS, *_FOR_TABLES, *_FOR_FIXES, "net"), kind, account)
    return kind, from_simulation(fcd, options, account)


def _from_edges(
    rows: Iterable[pl.DataFrame], options: TrafficOptions, account: ImportAccount
) -> tuple[str, CellDensities]:
    kind = "SUMO's edge output"
    _refuse(options, (*_FOR_COUNTS, *_FOR_TABLES, *_FOR_FIXES), kind, account)
    return kind, from_edges(rows, options, account).scaled_up(options.share, account)


def _from_table(
    source: Source, options: TrafficOptions, account: ImportAccount
) -> tuple[str, CellDensities]:
    if not options.columns and (fcd := fcd_in(source)):
        return _from_fcd(fcd, options, account)
    if not options.columns and (edges := edge_rows_in(source)):
        return _from_edges(edges, options, account)
    elsewhere = _OF_SITES if options.sites else ()
    columns = Columns(source, {r: n for r, n in options.columns.items() if r not in elsewhere})
    for role, names in columns.named.items():
        for name in names:
            columns.place(role, name)
    each = counter_columns(columns, options)
    wide = {} if each else time_columns(columns, options.stamps)
    vehicle = None if wide else _vehicle_column(columns, options)
    if vehicle is None:
        kind = "counts, a column for each time of day" if wide else "counts"
        kind += ", a column for each counter" if each else ""
        _refuse(options, (*_FOR_FIXES, "share", "net"), "counts", account)
        return kind, from_counts(columns, wide, each, options, account)
    _refuse(options, (*_FOR_COUNTS, "net"), "GPS traces", account)
    densities = from_traces(columns, vehicle, options, account)
    return "GPS traces", densities.scaled_up(options.share, account)


def _vehicle_column(columns: Columns, options: TrafficOptions) -> int | None:
    """None for a table of counts."""
    if "vehicle" in columns.named:
        return columns.find("vehicle")
    if options.sites or {"count", "counter", "lane"} & set(columns.named):
        return None
    counts = columns.best("count", lambda column: holds_numbers(columns, column))
    ids = columns.best("id")
    if ids and _numbers_rows(columns, ids[0]) and _a_file_each(columns):
        ids = []
    vehicles = columns.best("vehicle") or ids
    if not (counts or vehicles or columns.best("counter")) and _a_file_each(columns):
        return columns.take("vehicle", columns.source.table.from_names["path"])
    moves = bool(vehicles) and _moves(columns, vehicles[0])
    if counts and not moves:
        return None
    # With nothing beside an id, a time and a position, there is nothing that could be a count.
    others = [c for c in columns.free() if folded(columns.source.header[c]) not in _OF_FIXES]
    traced = moves or (bool(vehicles) and len(others) <= 4 and bool(columns.best("lat")))
    if not counts and (columns.best("vehicle") or (traced and not columns.best("counter"))):
        return columns.find("vehicle", known_as="vehicle" if columns.best("vehicle") else "id")
    if counts and not columns.best("vehicle"):
        return None
    remedy = "give --column count=HEADER for counts, or --column vehicle=HEADER for GPS traces"
    if counts:
        count, vehicle = (quoted(columns.source.header[c[0]]) for c in (counts, vehicles))
        raise columns.error(f"it has both {count} and {vehicle}; {remedy}")
    each = "path" if columns.source.table.from_names else "file"
    remedy += f" (vehicle={each} if a file holds one vehicle)"
    raise columns.missing("a count or a vehicle", remedy)


def _a_file_each(columns: Columns) -> bool:
    """Whether each file of a folder is one vehicle: it moves, and is in one place at a time."""
    path = columns.source.table.from_names.get("path")
    if path is None or not _moves(columns, path):
        return False
    times = [column for role in ("date", "time") for column in columns.likely(role)]
    sample = columns.source.sample
    moments = sample.select(*{str(column) for column in (path, *times)}).n_unique()
    fixes = sample.drop("row").n_unique()
    return not times or moments > _ONE_AT_A_TIME * fixes


def _numbers_rows(columns: Columns, column: int) -> bool:
    numbers = columns.source.sample[str(column)].cast(pl.Int64, strict=False)
    return (numbers.diff() == 1).sum() > _ONE_AT_A_TIME * len(numbers)


def _moves(columns: Columns, key: int) -> bool:
    """Whether the things that a column names change position, as counters do not."""
    sample = columns.source.sample
    places = [str(c) for c in columns.likely("lat") + columns.likely("lon")]
    places = places or [str(column) for column in columns.likely("position")]
    return sample.select(*{str(key), *places}).n_unique() > 1.5 * sample[str(key)].n_unique()


def _refuse(
    options: TrafficOptions, names: tuple[str, ...], kind: str, account: ImportAccount
) -> None:
    for name in names:
        if getattr(options, name):
            flag = "--" + name.replace("_", "-").replace("columns", "column")
            raise BadInput(f"{account.name} holds {kind}, to which {flag} does not apply")
