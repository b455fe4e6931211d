"""The public half of a market: its blocks, and their traffic in each batch."""

from msgspec import Struct

from curbcast.model.fields import Amount, Name


class Block(Struct, frozen=True, omit_defaults=True):
    """`duration` is its air time in one batch, in seconds, and `floor` its least price a second.

    `range_m` is how far its roadside unit reaches, in metres, or 0 if that is not stated.
    """

    block: Name
    duration: Amount
    lat: float | None = None
    lon: float | None = None
    name: str = ""
    floor: Amount = 0.0
    range_m: Amount = 0.0


class Batch(Struct, frozen=True):
    """`densities` are vehicles, in the order of the blocks."""

    label: Name
    densities: list[Amount]


class City(Struct, frozen=True):
    blocks: list[Block]
    batches: list[Batch]
