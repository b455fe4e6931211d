"""Where campaigns run: the columns `blocks`, `lat`, `lon`, `radius` and `area`."""

import re
from dataclasses import replace
from functools import cache, partial

from curbcast.base.text import quoted
from curbcast.model.campaigns import Area, Circle, Location
from curbcast.model.city import Block
from curbcast.scenario.campaigns.areas import read_area
from curbcast.scenario.campaigns.geometry import BlockFinder
from curbcast.scenario.campaigns.units import METRES, measures
from curbcast.scenario.campaigns.words import Unreadable
from curbcast.scenario.source import TableSource
from curbcast.tables.table import Table
from curbcast.tables.writing import shielded


def places_in(
    table: Table, source: TableSource, blocks: list[Block]
) -> list[tuple[Location, frozenset[str]]]:
    """Each row's place, and the blocks in it. Rows with the same place share them."""
    names = [block.block for block in blocks]
    listing = source.name_of("blocks.csv")
    places = map(Location, _lists(table, names, listing), _circles(table), _areas(table, source))
    block_map, everywhere = BlockFinder(blocks), frozenset(names)
    unplaced = {block.block for block in blocks if block.lat is None or block.lon is None}
    held: dict[object, frozenset[str]] = {}
    found = []
    for index, place in enumerate(places):
        candidates = place.blocks or names
        needing = "area" if place.area else "radius" if place.circle else None
        if needing and unplaced and (lacking := next((n for n in candidates if n in unplaced), "")):
            cause = f"needs each block's position, and {quoted(lacking)} has no lat and lon"
            table.report(index, needing, f"{needing} {cause}; add them to {listing}", "unplaced")
        key = (place.blocks, place.circle, id(place.area))
        if key not in held:
            held[key] = everywhere.intersection(*block_map.conditions(place).values())
        found.append((place, held[key]))
    return found


def _lists(table: Table, names: list[str], listing: str) -> list[tuple[str, ...]]:
    known, cells = set(names), table.texts("blocks")
    parts = [(index, name) for index, cell in enumerate(cells) for name in _names(cell, known)]
    one_a_row = replace(
        table,
        rows=[table.rows[index] for index, _ in parts],
        columns={"blocks": [shielded(name) for _, name in parts]},
    )
    lists: list[dict[str, None]] = [{} for _ in cells]
    for (index, _), j in zip(parts, one_a_row.references("blocks", names, listing), strict=True):
        if j >= 0:
            lists[index][names[j]] = None
    return list(map(tuple, lists))


def _names(cell: str, known: set[str]) -> list[str]:
    """Commas and semicolons separate names too, but only where that gives known names."""
    names: list[str] = []
    for part in [cell] if cell in known else map(str.strip, cell.split("|")):
        pieces = [piece.strip() for piece in re.split(r"[,;\n]", part) if piece.strip()]
        names += pieces if part not in known and known.issuperset(pieces) else [part]
    return names or ([cell] if cell else [])


def _circles(table: Table) -> list[Circle | None]:
    columns = {
        "lat": table.optional_numbers("lat", -90, 90),
        "lon": table.optional_numbers("lon", -180, 180),
        "radius": measures(table, "radius", METRES),
    }
    circles: list[Circle | None] = []
    for index, row in enumerate(zip(*columns.values(), strict=True)):
        empty = [column for column, cell in zip(columns, row, strict=True) if cell is None]
        if 0 < len(empty) < len(columns):
            cause = f"{empty[0]} is empty, and a circle needs lat, lon and radius; give all or none"
            table.report(index, empty[0], cause, "half")
        circles.append(None if empty else Circle(*row))
    return circles


def _areas(table: Table, source: TableSource) -> list[Area | None]:
    read = cache(partial(read_area, source.boundary()))
    areas: list[Area | None] = []
    for index, cell in enumerate(table.texts("area")):
        try:
            areas.append(read(cell) if cell else None)
        except Unreadable as error:
            table.report(index, "area", f"area is {quoted(cell)}, {error}", "unreadable")
            areas.append(None)
    return areas
