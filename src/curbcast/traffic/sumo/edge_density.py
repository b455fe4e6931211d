"""Density from SUMO's edge output: sampled seconds / period, spread evenly along each road.

A road is cut into short pieces of equal length, and each piece goes to the block that holds its
middle. That asks nothing of the blocks' shape, so it serves squares and units' ranges alike.
"""

from collections.abc import Iterable, Iterator

import numpy as np
import polars as pl

from curbcast.base.errors import BadInput
from curbcast.base.text import counted, printable, quoted
from curbcast.traffic.account import DAY, SECOND, ImportAccount, lasting
from curbcast.traffic.densities import CellDensities, check_size
from curbcast.traffic.grid import DEGREES, METRES, Grid, to_degrees
from curbcast.traffic.options import TrafficOptions
from curbcast.traffic.placing import BlockMap, block_map
from curbcast.traffic.presence import Presence
from curbcast.traffic.sumo.edge_data import gather
from curbcast.traffic.sumo.network import RoadNetwork, Shape
from curbcast.traffic.times.batches import Batches
from curbcast.traffic.times.zones import Zone

_PIECE_METRES = 1.0  # well under a vehicle's length
_MAX_PIECES = 100_000  # of one line; a longer one has longer pieces
_CHUNK_ROWS = 200_000
_ROAD = ("edge", "lane")


def from_edges(
    chunks: Iterable[pl.DataFrame], options: TrafficOptions, account: ImportAccount
) -> CellDensities:
    if options.net is None:
        raise BadInput(
            f"{account.name} holds SUMO's edge output, which has no positions; give --net with "
            "the .net.xml file that SUMO ran on"
        )
    intervals, readings = gather(chunks, account)
    if not readings.height:
        raise account.nothing_left()
    network = RoadNetwork(options.net, set(readings["edge"].unique()))
    blocks, parts = _parts(readings.select(_ROAD).unique().sort(_ROAD), network, options, account)
    readings = _on_network(readings, parts, network, account)
    account.use(readings)
    batches = _batches(intervals, options, account)
    presence = Presence(batches)
    vehicles = pl.col("seconds") * SECOND / (pl.col("end") - pl.col("start"))
    # A reading makes a row for each block that it crosses and each batch that it spans.
    longest = intervals.select((pl.col("end") - pl.col("start")).max()).item()
    spanned = longest // (options.batch_seconds * SECOND) + 1
    for rows in readings.iter_slices(max(_CHUNK_ROWS // spanned, 1)):
        stays = rows.join(parts, _ROAD).group_by("cell", "start", "end")
        presence.add(stays.agg(weight=(vehicles * pl.col("part")).sum()))
    return CellDensities(presence.densities(intervals, account), blocks, batches)


def _batches(intervals: pl.DataFrame, options: TrafficOptions, account: ImportAccount) -> Batches:
    start, end = intervals["start"][0], intervals["end"][-1]
    batch = options.batch_seconds * SECOND
    check_size(1, (end - start) // batch)
    batches = Batches(pl.Series([*range(start, end, DAY), end]), Zone(None), options, dated=False)
    usual = (intervals["end"] - intervals["start"]).mode().max()
    assert isinstance(usual, int)
    text = f"{intervals.height:,} of {lasting(usual)}"
    if spanning := (intervals["start"] // batch != (intervals["end"] - 1) // batch).sum():
        text += f"; {spanning:,} spread evenly over several batches"
    account.say("interval", text)
    batches.say_span(start, end, account)
    return batches


def _parts(
    roads: pl.DataFrame, network: RoadNetwork, options: TrafficOptions, account: ImportAccount
) -> tuple[BlockMap, pl.DataFrame]:
    """The `part` of each `edge` and `lane` that lies in each `cell`."""
    crs = options.crs or network.projection or METRES
    if crs == DEGREES:
        raise BadInput("a network is never in degrees, and states its own system; leave out --crs")
    blocks = None
    parts = []
    strays = ImportAccount(account.name)  # It would count pieces, which are not the file's rows.
    for pieces in _pieces(roads, network):
        if crs != METRES:
            east, north = network.offset
            pieces = to_degrees(pieces.with_columns(pl.col("x") - east, pl.col("y") - north), crs)
            pieces = pieces.filter(pl.col("x").is_finite() & pl.col("y").is_finite())
        if pieces.height:
            blocks = blocks or block_map(options, None if crs == METRES else Grid.tally(pieces))
            placed = blocks.place(pieces, strays)
            parts.append(placed.group_by("road", "cell").agg(pl.col("part").sum()))
    if blocks is None:
        raise BadInput(
            f"{network.name} places none of the edges of {account.name}, such as "
            f"{quoted(roads['edge'][0])}; give --net the network that SUMO ran on, and have SUMO "
            "write edgeData without aggregate"
        )
    account.say("positions", f"along the roads of {network.name}, in {printable(crs)}")
    return blocks, pl.concat(parts).join(roads.with_row_index("road"), "road").drop("road")


def _pieces(roads: pl.DataFrame, network: RoadNetwork) -> Iterator[pl.DataFrame]:
    """Each piece's middle `x` and `y`, its `road` by place, and the `part` of that road it is."""
    held: list[Shape] = []
    count = 0
    for road, (edge, lane) in enumerate(roads.iter_rows()):
        shapes = network.shapes(edge, lane)
        for shape in shapes:
            middles = _middles(shape)
            labels = np.full_like(middles, (road, 1 / (len(shapes) * len(middles))))
            held.append(np.hstack([middles, labels]))
            count += len(middles)
        if held and (count >= _CHUNK_ROWS or road == roads.height - 1):
            pieces = pl.DataFrame(np.vstack(held), ["x", "y", "road", "part"], orient="row")
            yield pieces.cast({"road": pl.UInt32})
            held = []
            count = 0


def _middles(shape: Shape) -> Shape:
    along = np.append(0, np.linalg.norm(np.diff(shape, axis=0), axis=1).cumsum())
    count = int(np.clip(np.ceil(along[-1] / _PIECE_METRES), 1, _MAX_PIECES))
    distances = (np.arange(count) + 0.5) * along[-1] / count
    return np.column_stack([np.interp(distances, along, axis) for axis in shape.T])


def _on_network(
    readings: pl.DataFrame, parts: pl.DataFrame, network: RoadNetwork, account: ImportAccount
) -> pl.DataFrame:
    unknown = readings.join(parts, _ROAD, how="anti").sort("row")
    if unknown.height:
        account.note(unknown, "an edge or lane that the network does not place")
        lost = float(unknown["seconds"].sum()) / float(readings["seconds"].sum())
        account.say(
            "warning",
            f"{lost:.1%} of the traffic is on {counted(unknown['edge'].n_unique(), 'edge')} that "
            f"{network.name} does not place, such as {quoted(unknown['edge'][0])}",
        )
    if not readings["edge"].str.starts_with(":").any():
        account.say("junctions", "their traffic is left out, unless edgeData has withInternal")
    return readings.join(parts, _ROAD, how="semi")
