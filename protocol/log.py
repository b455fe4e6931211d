"""An append-only file of length-framed, hash-chained records.

    file   = magic, format (4 bytes), frame...
    frame  = length (4 bytes), CRC-32 of the length (4 bytes), payload, hash (32 bytes)
    hash   = SHA-256 of the hash before it and the payload; the first follows the file's header

The length has a checksum of its own so that a write cut short can be told from damage.
"""

import hashlib
import struct
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from importlib import import_module
from typing import Generic, NamedTuple, Protocol, TypeVar

import msgpack
import msgspec

from curbcast.base.errors import BadInput, CheckFailed
from curbcast.base.text import printable
from curbcast.protocol.records import Record

R = TypeVar("R")

MAX_RECORD_BYTES = 2**30
_NUMBER = struct.Struct(">I")
_PREFIX = struct.Struct(">II")
_HASH_BYTES = 32
_ENCODER = msgspec.msgpack.Encoder()


class Storage(Protocol):
    """The disk, real or simulated."""

    name: str

    def size(self) -> int: ...
    def read(self, offset: int, length: int) -> bytes: ...
    def append(self, data: bytes) -> None: ...
    def truncate(self, size: int) -> None: ...
    def sync(self) -> None: ...

    def stamp(self) -> int | None:
        """Changes with every write by anyone. None once its path leads elsewhere, or nowhere."""


class Packing(Protocol):
    """How a record becomes a payload, and a payload the msgpack of (Unix time, record)."""

    def pack(self, time: float, record: object) -> bytes: ...
    def unpack(self, payload: bytes) -> bytes: ...


class _Plain:
    def pack(self, time: float, record: object) -> bytes:
        return _ENCODER.encode((time, record))

    def unpack(self, payload: bytes) -> bytes:
        return payload


@dataclass(frozen=True)
class Kind(Generic[R]):
    """One use of the framing. `packing` gives that of a file, by the format in its header."""

    title: str
    magic: bytes
    format: int
    decoder: msgspec.msgpack.Decoder[tuple[float, R]]
    packing: Callable[[int], Packing] = lambda _: _Plain()

    @property
    def header(self) -> bytes:
        return self.magic + _NUMBER.pack(self.format)


def _negotiation_packing(found: int) -> Packing:
    """A log of format 1 keeps its header, which the chain begins with, and so stays plain."""
    # Imported late: it needs NumPy, and followers use this file for their statements.
    return _Plain() if found == 1 else import_module("curbcast.protocol.packing.payloads")


NEGOTIATION: Kind[Record] = Kind(
    "negotiation log",
    b"curbcast log",
    2,
    msgspec.msgpack.Decoder(tuple[float, Record]),
    _negotiation_packing,
)


class Logged(NamedTuple, Generic[R]):
    """A record with its place in the file: `number` counts from 1, `offset` is in bytes."""

    number: int
    offset: int
    time: float
    record: R


class Frame(NamedTuple):
    """A record's bytes, with the log's hash before and after them."""

    before: bytes
    payload: bytes
    hash: bytes


class Place(NamedTuple):
    """Where a file's first so many `records` end, in bytes, and the hash that covers them."""

    end: int
    records: int
    hash: bytes


class Damaged(CheckFailed):
    def __init__(self, name: str, number: int, offset: int, cause: str) -> None:
        super().__init__(f"{name}, record {number} (byte {offset}): {cause}")
        self.number = number


class Reader(Generic[R]):
    """Yields whole records and stops before a torn one. Iterate again to follow a growing file."""

    def __init__(self, storage: Storage, kind: Kind[R]) -> None:
        self._storage, self._kind = storage, kind
        header = storage.read(0, len(kind.header))
        if len(header) < len(kind.header) or not header.startswith(kind.magic):
            raise BadInput(f"{storage.name} is not a curbcast {kind.title}")
        (found,) = _NUMBER.unpack(header[len(kind.magic) :])
        if found == 0:
            raise BadInput(f"{storage.name} is not a curbcast {kind.title}: its format is 0")
        if found > kind.format:
            raise BadInput(
                f"{storage.name} has the newer format {found}, and this curbcast reads up to "
                f"{kind.format}; upgrade curbcast"
            )
        self.packing = kind.packing(found)
        self.end = len(header)
        self.count = 0
        self.hash = hashlib.sha256(header).digest()
        self._start = (self.end, self.hash)

    @property
    def torn(self) -> bool:
        return self.end < self._storage.size()

    @property
    def place(self) -> Place:
        return Place(self.end, self.count, self.hash)

    def has(self, place: Place) -> bool:
        """Whether the file has this hash there. The records before it are not read."""
        inside = _HASH_BYTES <= place.end <= self._storage.size()
        return inside and self._storage.read(place.end - _HASH_BYTES, _HASH_BYTES) == place.hash

    def skip_to(self, place: Place) -> None:
        self.end, self.count, self.hash = place

    def __iter__(self) -> Iterator[Logged[R]]:
        while (frame := self._frame(self.end)) is not None:
            payload, stored = frame
            if _chain(self.hash, payload) != stored:
                raise self._damaged("its hash does not follow from the records before it")
            logged = Logged(self.count + 1, self.end, *self._decode(payload))
            self.count, self.hash = logged.number, stored
            self.end += _PREFIX.size + len(payload) + _HASH_BYTES
            yield logged

    def frame_at(self, offset: int) -> Frame:
        frame = self._frame(offset)
        if frame is None:
            raise CheckFailed(f"{self._storage.name} was cut short while it was in use")
        first, before = self._start
        if offset != first:
            before = self._storage.read(offset - _HASH_BYTES, _HASH_BYTES)
        return Frame(before, *frame)

    def linked_at(self, offset: int) -> tuple[R, Frame] | None:
        """The record at `offset`, if there is one whose hash follows from the hash before it."""
        if self._start[0] <= offset < self._storage.size():
            with suppress(CheckFailed):
                frame = self.frame_at(offset)
                if _chain(frame.before, frame.payload) == frame.hash:
                    return self._decode(frame.payload)[1], frame
        return None

    def _frame(self, offset: int) -> tuple[bytes, bytes] | None:
        prefix = self._storage.read(offset, _PREFIX.size)
        if len(prefix) < _PREFIX.size:
            return None
        length, checksum = _PREFIX.unpack(prefix)
        if checksum != zlib.crc32(prefix[: _NUMBER.size]) or length > MAX_RECORD_BYTES:
            if self._zeros_from(offset):
                return None
            raise self._damaged("its length is damaged")
        start = offset + _PREFIX.size
        if start + length + _HASH_BYTES > self._storage.size():
            return None
        body = self._storage.read(start, length + _HASH_BYTES)
        return body[:length], body[length:]

    def _zeros_from(self, offset: int) -> bool:
        """After a power cut a file can end in space that was reserved and never written."""
        while chunk := self._storage.read(offset, 2**16):
            if chunk.strip(b"\0"):
                return False
            offset += len(chunk)
        return True

    def _decode(self, payload: bytes) -> tuple[float, R]:
        try:
            return self._kind.decoder.decode(walked(self.packing.unpack(payload)))
        except (msgspec.DecodeError, msgpack.UnpackException, ValueError, RecursionError) as error:
            raise self._damaged(f"it is no valid record: {printable(str(error)[:200])}") from None

    def _damaged(self, cause: str) -> Damaged:
        return Damaged(self._storage.name, self.count + 1, self.end, cause)


class Writer(Generic[R]):
    """Goes on from an existing file once `recover` has been read to its end."""

    def __init__(self, storage: Storage, kind: Kind[R]) -> None:
        self._storage = storage
        if storage.size() < len(kind.header) and kind.header.startswith(storage.read(0, 64)):
            storage.truncate(0)
            storage.append(kind.header)
            storage.sync()
        self._reader = Reader(storage, kind)

    @property
    def place(self) -> Place:
        return self._reader.place

    def recover(self, after: Place | None = None) -> Iterator[Logged[R]]:
        if after is not None:
            self._reader.skip_to(after)
        yield from self._reader
        if self._reader.torn:
            self._storage.truncate(self._reader.end)
        # A process that was killed may have left a commit that it had not yet synced.
        self._storage.sync()

    def append(
        self,
        time: float,
        record: R,
        *,
        sync: bool = False,
        seal: Callable[[bytes, bytes], bytes] | None = None,
    ) -> int:
        """Returns the record's offset. `seal` signs the payload, given the hash before it."""
        tip = self._reader
        payload = tip.packing.pack(time, record)
        if seal is not None:
            payload = seal(tip.hash, payload)
        length = _NUMBER.pack(len(payload))
        chained = _chain(tip.hash, payload)
        frame = b"".join((length, _NUMBER.pack(zlib.crc32(length)), payload, chained))
        self._storage.append(frame)
        if sync:
            self._storage.sync()
        offset = tip.end
        tip.end, tip.count, tip.hash = offset + len(frame), tip.count + 1, chained
        return offset


def walked(data: bytes) -> bytes:
    """Walking msgpack before decoding it proves its lengths, so a false one allocates nothing."""
    walker = msgpack.Unpacker(max_buffer_size=len(data) + 1)
    walker.feed(data)
    walker.skip()
    return data


def _chain(before: bytes, payload: bytes) -> bytes:
    digest = hashlib.sha256(before)
    digest.update(payload)
    return digest.digest()
