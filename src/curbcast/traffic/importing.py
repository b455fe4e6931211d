"""Choosing the importer for a file, and refusing the options that do not apply to it."""

from collections.abc import Iterable
from pathlib import Path

import polars as pl

from curbcast.base.errors import BadInput
from curbcast.base.text import counted, printable
from curbcast.traffic.account import ImportAccount
from curbcast.traffic.columns import Columns
from curbcast.traffic.counts.density import from_counts
from curbcast.traffic.counts.sites import counter_columns
from curbcast.traffic.counts.wide import time_columns
from curbcast.traffic.densities import CellDensities, check_folder, write
from curbcast.traffic.kinds import vehicle_column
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

_FOR_COUNTS = ("sites", "dwell", "interval", "stamps", "count_per", "afternoon", "passages")
_FOR_FIXES = ("max_gap", "step")
_FOR_TABLES = ("columns", "date_order", "year", "position_order")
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
    each = [] if options.passages else counter_columns(columns, options)
    wide = {} if each or options.passages else time_columns(columns, options.stamps)
    vehicle = None if wide else vehicle_column(columns, options)
    if vehicle is None:
        kind = "counts, a column for each time of day" if wide else "counts"
        kind += ", a column for each counter" if each else ""
        _refuse(options, (*_FOR_FIXES, "share", "net"), "counts", account)
        return kind, from_counts(columns, wide, each, options, account)
    _refuse(options, (*_FOR_COUNTS, "net"), "GPS traces", account)
    densities = from_traces(columns, vehicle, options, account)
    return "GPS traces", densities.scaled_up(options.share, account)


def _refuse(
    options: TrafficOptions, names: tuple[str, ...], kind: str, account: ImportAccount
) -> None:
    for name in names:
        if getattr(options, name):
            flag = "--" + name.replace("_", "-").replace("columns", "column")
            raise BadInput(f"{account.name} holds {kind}, to which {flag} does not apply")
