"""Density from an ns-2 mobility trace, whose nodes move in straight lines at stated speeds.

A node's commands become *legs*: a move until it arrives or the next command interrupts it, and
then a wait. Legs are cut where they cross the edges of blocks, so the stays are exact.

The format never says when a node enters or leaves. A trace sampled from a traffic simulation
commands each vehicle at every step while it drives, so there a node is present from its first
command until a step after its last, but not in a long gap. In any other, every node is present
throughout, as in ns-2.
"""

import math
from array import array
from collections.abc import Iterator
from pathlib import Path

import polars as pl

from curbcast.base.errors import BadInput
from curbcast.traffic.account import DAY, SECOND, ImportAccount, lasting
from curbcast.traffic.densities import CellDensities, check_size
from curbcast.traffic.grid import METRES
from curbcast.traffic.options import BLOCK_SIZE, TrafficOptions
from curbcast.traffic.placing import block_map
from curbcast.traffic.presence import Presence
from curbcast.traffic.times.batches import Batches
from curbcast.traffic.times.zones import Zone
from curbcast.traffic.traces.density import SHORT_GAP
from curbcast.traffic.traces.ns2 import Mobility, read_ns2

MAX_CROSSINGS = 200_000_000
_CROSSINGS_AT_ONCE = 500_000
_CUTS_A_RANGE = 100  # A unit's range is round, so there the stays are right to 1% of it.
_LONGEST_STEP = 60  # seconds; commands that come more rarely are waypoints
_EVEN_SHARE = 0.9  # of the gaps in a sampled trace; the rest are vehicles off the road for a while
_FEWEST_GAPS = 3
_MANY_COMMANDS = 20  # at different times, so that the last is near the end of the simulation
_OVERRUN = 1.5
_LEG = ("start", "end", "x", "y", "vx", "vy")
_START, _END = pl.col("start"), pl.col("end")


def from_mobility(path: Path, options: TrafficOptions, account: ImportAccount) -> CellDensities:
    if options.crs not in (None, METRES):
        raise BadInput(f"{account.name}: ns-2 positions are plain metres; leave out --crs")
    mobility = read_ns2(path, account)
    step = _sampling_step(mobility.commands)
    legs = _legs(mobility, step)
    if legs["x"].is_nan().any() or legs["y"].is_nan().any():
        raise BadInput(
            f"{account.name}: a node has no first position; give each a line such as "
            "`$node_(0) set X_ 10`, and one for Y_"
        )
    opens, closes = _span(legs, options, sampled=step is not None)
    rule = "every node throughout, moving or not, until the last move ends"
    if step:
        rule = f"a node from its first command until {lasting(step * SECOND)} after its last"
        rule += f", except in gaps of over {lasting(SHORT_GAP)}"
    elif last := _cut_off(mobility.commands["time"], closes):
        closes = last
        rule = "every node throughout, until the last command, as some moves last far longer"
    check_size(1, int((closes - opens) // options.batch_seconds))
    legs = legs.with_columns(pl.col("start", "end").clip(opens, closes)).filter(_END > _START)
    start, end = round(opens * SECOND), round(closes * SECOND)
    batches = Batches(pl.Series([*range(start, end, DAY), end]), Zone(None), options, dated=False)
    blocks, presence = block_map(options, None), Presence(batches)
    mesh = options.range / _CUTS_A_RANGE if options.range else options.block_size or BLOCK_SIZE
    for pieces in _pieces(legs, mesh):
        presence.add(blocks.place(pieces, account))
    account.say("vehicles", f"{len(mobility.starts):,}")
    account.say("positions", "x and y in metres")
    account.say("present", rule)
    batches.say_span(start, end, account)
    table = presence.densities(pl.DataFrame({"start": [start], "end": [end]}), account)
    return CellDensities(table, blocks, batches)


def _sampling_step(commands: pl.DataFrame) -> float | None:
    gaps = commands.select(pl.col("time").diff().over("node").round(6)).to_series()
    gaps = gaps.filter(gaps > 0)
    step = gaps.quantile(0.5, "lower")
    if not step or step > _LONGEST_STEP or len(gaps) < _FEWEST_GAPS:
        return None
    return step if (gaps == step).sum() >= _EVEN_SHARE * len(gaps) else None


def _span(legs: pl.DataFrame, options: TrafficOptions, *, sampled: bool) -> tuple[float, float]:
    """In seconds. Nodes that never move stand for one batch."""
    ending = legs.filter(_END.is_finite())
    if not ending.height:
        return 0, options.batch_seconds
    opens, closes = ending.select(_START.min(), _END.max()).row(0)
    return opens if sampled else 0, max(closes, opens + 1 / SECOND)


def _cut_off(times: pl.Series, closes: float) -> float | None:
    """A random-waypoint generator commands nodes until the simulation ends. A node that drew a
    speed near 0 would arrive long after, when all the others stand still.
    """
    last: float = times.sort()[-1] if times.n_unique() >= _MANY_COMMANDS else math.inf
    return last if closes > _OVERRUN * last else None


def _legs(mobility: Mobility, step: float | None) -> pl.DataFrame:
    """From `start` to `end`, in seconds, a node goes from `x`, `y` at the velocity `vx`, `vy`."""
    time = pl.col("time")
    last = time + step if step else pl.lit(math.inf)
    following = time.shift(-1).over("node")
    away = following - time > (SHORT_GAP / SECOND if step else math.inf)
    commands = mobility.commands.with_columns(until=pl.when(~away).then(following).otherwise(last))
    places, legs = dict(enumerate(mobility.starts)), array("d")
    current, x, y = None, 0.0, 0.0
    for node, start, to_x, to_y, speed, until in commands.iter_rows():
        if node != current:
            current, (x, y) = node, places.pop(node)
            if not step and start > 0:
                legs.extend((0, start, x, y, 0, 0))
        if math.isnan(speed):
            x = x if math.isnan(to_x) else to_x
            y = y if math.isnan(to_y) else to_y
        elif speed and (distance := math.hypot(to_x - x, to_y - y)):
            vx, vy = (to_x - x) * speed / distance, (to_y - y) * speed / distance
            stop = min(start + distance / speed, until)
            legs.extend((start, stop, x, y, vx, vy))
            x, y = (
                (to_x, to_y) if stop < until else (x + vx * (stop - start), y + vy * (stop - start))
            )
            start = stop
        if until > start:
            legs.extend((start, until, x, y, 0, 0))
    for x, y in places.values():  # Nodes with no command, such as roadside units, just stand.
        legs.extend((0, math.inf, x, y, 0, 0))
    return pl.DataFrame({name: legs[k :: len(_LEG)] for k, name in enumerate(_LEG)})


def _pieces(legs: pl.DataFrame, mesh: float) -> Iterator[pl.DataFrame]:
    """Legs cut at the lines of a square mesh: each piece's `start`, `end` and middle `x`, `y`."""
    crossings = (pl.col("vx").abs() + pl.col("vy").abs()) * (_END - _START) / mesh
    if legs.select(crossings.sum()).item() > MAX_CROSSINGS or (
        legs.select(crossings.max()).item() > _CROSSINGS_AT_ONCE
    ):
        raise BadInput("the moves cross too many blocks; give a larger --block-size or --range")
    legs = legs.with_row_index("leg")
    legs = legs.with_columns(part=(crossings + 1).cum_sum() // _CROSSINGS_AT_ONCE)
    for part in legs.partition_by("part"):
        cuts = [part.select("leg", cut=_START), *(_crossings(part, axis, mesh) for axis in "xy")]
        pieces = pl.concat(cuts).join(part, "leg").sort("leg", "cut")
        cut = pl.col("cut").clip(_START, _END)
        until = (
            pl.when(pl.col("leg") == pl.col("leg").shift(-1)).then(cut.shift(-1)).otherwise(_END)
        )
        elapsed = (cut + until) / 2 - _START
        yield pieces.select(
            start=(cut * SECOND).round().cast(pl.Int64),
            end=(until * SECOND).round().cast(pl.Int64),
            x=pl.col("x") + pl.col("vx") * elapsed,
            y=pl.col("y") + pl.col("vy") * elapsed,
        )


def _crossings(legs: pl.DataFrame, axis: str, mesh: float) -> pl.DataFrame:
    origin, velocity = pl.col(axis), pl.col(f"v{axis}")
    first, last = ((at / mesh).floor() for at in (origin, origin + velocity * (_END - _START)))
    lines = pl.int_ranges(
        pl.min_horizontal(first, last).cast(pl.Int64) + 1,
        pl.max_horizontal(first, last).cast(pl.Int64) + 1,
    )
    crossed = legs.filter(first != last).with_columns(line=lines).explode("line")
    return crossed.select("leg", cut=_START + (pl.col("line") * mesh - origin) / velocity)
