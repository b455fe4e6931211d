"""Messages to bytes and back. Nothing leaves `decode` unless it fits the schema and the limits."""

from typing import TypeVar

import msgpack
import msgspec

from curbcast.base.text import printable, quoted
from curbcast.protocol import limits
from curbcast.protocol.messages import FromFollower, FromLeader, Message

T = TypeVar("T")

_ARRAY_HEADER = 5  # bytes, at most
_ANY_LENGTH = 2**31 - 1
_ENCODER = msgspec.msgpack.Encoder()
_SHORT_MAPS = range(0x80, 0x90)  # the first byte of a map of 0 to 15 keys
_FIELDS = msgspec.msgpack.Decoder(dict[str, msgspec.Raw])
_VERSION = msgspec.Raw(_ENCODER.encode(limits.VERSION))
_FROM_FOLLOWER: msgspec.msgpack.Decoder[FromFollower] = msgspec.msgpack.Decoder(FromFollower)
_FROM_LEADER: msgspec.msgpack.Decoder[FromLeader] = msgspec.msgpack.Decoder(FromLeader)


class Malformed(Exception):
    """The sender broke the protocol."""


class OtherVersion(Malformed):
    def __init__(self, version: int) -> None:
        super().__init__(f"it speaks protocol version {version}, not {limits.VERSION}")
        self.version = version


def encode(message: Message) -> bytes:
    return _ENCODER.encode(message)


def decode_from_follower(frame: bytes) -> FromFollower:
    return _decode(frame, _FROM_FOLLOWER)


def decode_from_leader(frame: bytes) -> FromLeader:
    return _decode(frame, _FROM_LEADER)


def _decode(frame: bytes, decoder: msgspec.msgpack.Decoder[T]) -> T:
    if len(frame) > limits.MAX_MESSAGE_BYTES:
        raise Malformed(f"{len(frame)} bytes is over the limit of {limits.MAX_MESSAGE_BYTES}")
    try:
        if not _is_plain(frame):
            _check_envelope(frame)
        return decoder.decode(frame)
    except msgspec.DecodeError as error:
        raise Malformed(printable(str(error)[:200])) from None
    except (msgpack.UnpackException, ValueError, RecursionError):
        raise Malformed("it is not one whole msgpack map with text keys") from None


def _is_plain(frame: bytes) -> bool:
    """A quick pass for the usual frame. It builds no values, and leaves all doubt to the walk."""
    if not 0 < len(frame) <= limits.MAX_PRICES or frame[0] not in _SHORT_MAPS:
        return False
    try:
        fields = _FIELDS.decode(frame)
    except msgspec.DecodeError:
        return False
    return len(fields) == frame[0] - _SHORT_MAPS.start and fields.get("version") == _VERSION


def _check_envelope(frame: bytes) -> None:
    """Walk the frame without building it, so that a false length allocates nothing."""
    reader = _reader(frame)
    fields = reader.read_map_header()
    if fields > limits.MAX_FIELDS:
        raise Malformed(f"{fields} fields is over the limit of {limits.MAX_FIELDS}")
    seen: set[str] = set()
    version = None
    for _ in range(fields):
        key = _scalar(reader, frame)
        if not isinstance(key, str):
            raise Malformed("a key is not text")
        if key in seen:
            raise Malformed(f"the key {quoted(key)} stands twice")
        seen.add(key)
        if key == "version":
            version = _scalar(reader, frame)
        elif key in ("times", "jumps") and len(frame) > limits.MAX_PRICES:
            _skip_table(key, reader, frame)
        else:
            reader.skip()
    if type(version) is not int:
        raise Malformed("it states no protocol version")
    if version != limits.VERSION:
        raise OtherVersion(version)


def _reader(data: bytes) -> msgpack.Unpacker:
    """Its limits are off: pure-Python msgpack applies them to what is skipped, and C does not."""
    reader = msgpack.Unpacker(
        max_buffer_size=len(data) + 1, max_array_len=_ANY_LENGTH, max_map_len=_ANY_LENGTH
    )
    reader.feed(data)
    return reader


def _scalar(reader: msgpack.Unpacker, frame: bytes) -> object:
    """The next value. One that holds others is refused unbuilt."""
    start = reader.tell()
    reader.skip()
    return msgpack.unpackb(frame[start : reader.tell()], max_array_len=0, max_map_len=0)


def _skip_table(key: str, reader: msgpack.Unpacker, frame: bytes) -> None:
    """One byte can decode to a float of 32, so a long reply is counted before it is built."""
    rows, count = reader.read_array_header(), 0
    if rows > limits.MAX_INTEREST:
        raise Malformed(f"{rows} blocks is over the limit of {limits.MAX_INTEREST}")
    for _ in range(rows):
        start = reader.tell()
        reader.skip()
        count += _reader(frame[start : start + _ARRAY_HEADER]).read_array_header()
    if count > limits.MAX_PRICES:
        raise Malformed(f"{count} {key} is over the limit of {limits.MAX_PRICES}")
