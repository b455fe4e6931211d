"""Checkpoints of the ledger, so that a resume reads only the tail of the log.

A checkpoint is a cache, and never the truth. It names a place in the log by its offset, record
count and hash, and is used only if the log has that hash at that offset. The hash covers every
record before it, so a log that was cut, restored or swapped has no use for a checkpoint of what it
lacks. Then, as when one is missing, damaged or of another release, the whole log is read.

Two slots are written in turn, each a file of one record in the log's framing, which gives it a
format number and a checksum. A crash can tear only the older one, so replacing it is atomic.
"""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import msgspec
from msgspec import Struct

from curbcast.base.errors import BadInput, CheckFailed
from curbcast.base.files import File, make_output_folder
from curbcast.base.version import VERSION
from curbcast.leader.books import snapshot
from curbcast.leader.state.ledger import Ledger
from curbcast.output.folder import CACHE, CACHE_FILES
from curbcast.protocol import records as r
from curbcast.protocol.log import Kind, Place, Reader, Storage, Writer

# A tail of this many bytes is read in a small part of the time that the process takes to start.
SPACING_BYTES = 2**17
# At some 32 bytes each, more would come near the longest record that the framing allows.
_MOST_FORECAST_PAIRS = 2**24


class Checkpoint(Struct, frozen=True):
    """`ledger` is a snapshot, and `output` says how far the output folder had been written.

    `active_at` is the Unix time of the last work on a batch.
    """

    software: str
    place: Place
    ledger: bytes
    output: bytes
    active_at: float


CHECKPOINT: Kind[Checkpoint] = Kind(
    "checkpoint", b"curbcast checkpoint", 1, msgspec.msgpack.Decoder(tuple[float, Checkpoint])
)


class Cache(NamedTuple):
    """The storage of all that is derived from a log to save reading it. Any of it may be lost."""

    commit_index: Storage
    slots: Sequence[Storage]
    spacing: int = SPACING_BYTES


@contextmanager
def open_cache(out: Path) -> Iterator[Cache]:
    make_output_folder(out / CACHE)
    with ExitStack() as stack:
        paths = (out / CACHE / name for name in CACHE_FILES)
        index, *slots = (stack.enter_context(File(path, write=True)) for path in paths)
        yield Cache(index, slots)


class Checkpoints:
    def __init__(self, cache: Cache) -> None:
        self._slots = list(cache.slots)  # the next to be written comes first
        self._spacing = cache.spacing
        self._due_at = cache.spacing

    def latest(self, log: Reader[r.Record], started: r.Started) -> tuple[Checkpoint, Ledger] | None:
        """The newest that is of this log, with its ledger."""
        found = [(each, slot) for slot in self._slots if (each := _read(slot)) is not None]
        for checkpoint, slot in sorted(found, key=lambda pair: -pair[0].place.end):
            if checkpoint.software == VERSION and log.has(checkpoint.place):
                with suppress(msgspec.DecodeError):
                    ledger = snapshot.restored(started, checkpoint.ledger)
                    self._keep(slot, checkpoint.place)
                    return checkpoint, ledger
        return None

    def due(self, place: Place, ledger: Ledger) -> bool:
        """An unproven period holds all that its batches revealed, so its proof is waited for."""
        pacing = ledger.pacing
        if place.end < self._due_at or ledger.batch is not None or ledger.closed or pacing.sold:
            return False
        return sum(len(each.pairs) for each in pacing.forecasts.values()) <= _MOST_FORECAST_PAIRS

    def forget(self) -> None:
        for slot in self._slots:
            slot.truncate(0)
            slot.sync()
        self._due_at = self._spacing

    def save(
        self, time: float, place: Place, ledger: Ledger, output: bytes, active_at: float
    ) -> None:
        checkpoint = Checkpoint(VERSION, place, snapshot.encoded(ledger), output, active_at)
        slot = self._slots[0]
        slot.truncate(0)
        Writer(slot, CHECKPOINT).append(time, checkpoint, sync=True)
        self._keep(slot, place)

    def _keep(self, slot: Storage, place: Place) -> None:
        self._slots.remove(slot)
        self._slots.append(slot)
        # Waiting for as many bytes as it took keeps the checkpoints from outweighing the log.
        self._due_at = place.end + (max(self._spacing, slot.size()) if self._spacing else 1)


def _read(slot: Storage) -> Checkpoint | None:
    try:
        return next((logged.record for logged in Reader(slot, CHECKPOINT)), None)
    except (BadInput, CheckFailed):
        return None
