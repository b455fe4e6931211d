"""Whether a table holds counts or the fixes of vehicles."""

import polars as pl

from curbcast.base.text import quoted
from curbcast.traffic.columns import Columns
from curbcast.traffic.counts.passages import OR_PASSAGES
from curbcast.traffic.counts.readings import holds_numbers
from curbcast.traffic.options import TrafficOptions
from curbcast.traffic.vocabulary import folded

_OF_FIXES = ("speed", "heading", "bearing", "altitude", "accuracy")
_ONE_AT_A_TIME = 0.9  # of a vehicle's fixes have a time of their own; a logger may stutter
_SEVERAL = 1.5  # on average, so that a few strays do not count
_CROWD = 10  # vehicles at the very same position, which no GPS gives


def vehicle_column(columns: Columns, options: TrafficOptions) -> int | None:
    """None for a table of counts."""
    if "vehicle" in columns.named:
        return columns.find("vehicle")
    if options.sites or options.passages or {"count", "counter", "lane"} & set(columns.named):
        return None
    counts = columns.best("count", lambda column: holds_numbers(columns, column))
    ids = columns.best("id")
    if ids and _numbers_rows(columns, ids[0]) and _a_file_each(columns):
        ids = []
    vehicles = columns.best("vehicle") or ids
    if not (counts or vehicles or columns.best("counter")) and _a_file_each(columns):
        return columns.take("vehicle", columns.source.table.from_names["path"])
    stands = any(_stands(columns, column) for column in columns.best("counter")[:1])
    if stands and not counts and not columns.best("vehicle"):
        return None
    if vehicles and not counts and _pass_by(columns, vehicles[0], at_counters=stands):
        raise columns.error(
            f"its vehicles are seen at a few fixed places; give --column "
            f"'vehicle=#{vehicles[0] + 1}' if the rows are GPS fixes, {OR_PASSAGES}"
        )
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
    remedy += f" (vehicle={each} if a file holds one vehicle), {OR_PASSAGES}"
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
    return _several(columns, key, _places(columns))


def _stands(columns: Columns, key: int) -> bool:
    """Not to move is no sign in a table with no positions, or with one row for each thing."""
    rows_each = columns.source.sample.height / len(columns.source.cells(key))
    return bool(_places(columns)) and rows_each > _SEVERAL and not _moves(columns, key)


def _pass_by(columns: Columns, vehicle: int, *, at_counters: bool) -> bool:
    """Whether several vehicles share each counter, or a crowd is seen once each at one place."""
    if at_counters:
        return _several(columns, columns.best("counter")[0], [vehicle])
    sample, places = columns.source.sample, _places(columns)
    vehicles = sample[str(vehicle)].n_unique()
    if not places or sample.height > _SEVERAL * vehicles:
        return False
    return vehicles > _CROWD * sample.select(*set(map(str, places))).n_unique()


def _places(columns: Columns) -> list[int]:
    return columns.likely("lat") + columns.likely("lon") or columns.likely("position")


def _several(columns: Columns, key: int, others: list[int]) -> bool:
    """Whether one value of the `key` goes with several of the other columns."""
    sample = columns.source.sample
    pairs = sample.select(*{str(column) for column in (key, *others)}).n_unique()
    return pairs > _SEVERAL * sample[str(key)].n_unique()
