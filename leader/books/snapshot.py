"""A ledger between two batches as plain msgpack, and back, with every figure exact."""

from fractions import Fraction
from functools import partial
from typing import Any

import msgspec
import numpy as np
from msgspec import Struct

from curbcast.base.settings import Settings
from curbcast.leader.demand.pairs import Blocks, Interest, Pairs, WarmStart
from curbcast.leader.state.cursor import Cursor
from curbcast.leader.state.ledger import Ledger
from curbcast.leader.state.pacing import Pacing
from curbcast.model.budgets import Period, Spending
from curbcast.model.city import Batch
from curbcast.protocol import records as r
from curbcast.protocol.messages import Spent


class Snapshot(Struct, forbid_unknown_fields=True):
    """The ledger's attributes, by their names, but for those that its first record settles."""

    settings: Settings
    roster: dict[str, None]
    interests: dict[str, Interest]
    left: set[str]
    acknowledged: dict[str, int]
    warm_start: WarmStart | None
    pacing: Pacing
    cursor: Cursor
    commits: int
    request: int
    starts: int
    losses: list[r.Lost] = []
    stated: dict[str, Spent] = {}


def encoded(ledger: Ledger) -> bytes:
    """No batch may be open, and the negotiation not closed."""
    snapshot = Snapshot(*(getattr(ledger, name) for name in Snapshot.__struct_fields__))
    return msgspec.msgpack.encode(snapshot, enc_hook=_plain)


def restored(started: r.Started, data: bytes) -> Ledger:
    """Raises `msgspec.DecodeError` if `data` is no snapshot."""
    ledger = Ledger(started)
    snapshot = msgspec.msgpack.decode(data, type=Snapshot, dec_hook=partial(_rich, ledger.blocks))
    vars(ledger).update(msgspec.structs.asdict(snapshot))
    return ledger


def _plain(value: object) -> object:
    match value:
        case np.ndarray():  # all have one dimension
            return value.dtype.str, value.tobytes()
        case np.generic():
            return value.item()
        case Fraction():
            return str(value)
        case Spending():
            return value.by_period
        case Pairs():
            return Batch(value.batch, value.density.tolist()), value.interests
    raise NotImplementedError(f"a snapshot cannot hold a {type(value).__name__}")


def _rich(blocks: Blocks, kind: Any, plain: Any) -> object:
    def converted(shape: Any) -> Any:
        return msgspec.convert(plain, shape, dec_hook=partial(_rich, blocks))

    if kind is Fraction:
        return Fraction(plain)
    if kind is Spending:
        return Spending(converted(dict[Period, Fraction]))
    if kind is Pairs:
        return Pairs(blocks, *converted(tuple[Batch, dict[str, Interest]]))
    dtype, data = plain
    return np.frombuffer(data, dtype).copy()
