"""A record's payload: its msgpack, with the floats made compressible, in a Zstandard frame.

    payload = Zstandard frame, tail
    content = what the frame holds, tail

Each payload stands alone, so a record can be read by its offset. The tail holds the seal, which
signs the stored bytes and so cannot be among the compressed ones.
"""

import sys
from functools import lru_cache
from itertools import pairwise
from typing import Any

import msgspec
from msgspec.msgpack import Ext

from curbcast.protocol import records as r
from curbcast.protocol.log import MAX_RECORD_BYTES, walked
from curbcast.protocol.packing.tables import pack_table, unpack_table

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

# A content is at most so many times its payload, so a small hostile file stays small when read.
MAX_EXPANSION = 64
# Below this many bytes, a frame saves next to nothing.
_WORTH_PACKING = 128
# What is left of the floats is noise, so higher levels gain little.
_LEVEL = 3
# A company is asked about the same blocks in most rounds, and many companies about all.
_NAME_LISTS = 64
_MAGIC = b"\x28\xb5\x2f\xfd"  # no msgpack list begins so
_TABLE, _DECIMALS, _NAMES = 1, 2, 3  # msgpack extension types
_PADDING = b"\xff"  # UTF-8 never has this byte
_FLOATS = msgspec.json.Decoder(list[float])
# The words that most records have. It is part of the format: a change makes logs unreadable.
_DICTIONARY = zstd.ZstdDict(
    b"\xa6record\xa8answered\xa7company\xa7request\xa5times"
    b"\xa4type\xa5offer\xa7seconds\x90\xa6number"
    b"\xa6record\xa5asked\xa7company\xa7message\x8a\xa4type\xa5quote\xabnegotiation\xd9\x20"
    b"\xa7request\xa5batch\xa6blocks\xa9densities\xa8forecast\xc2\xa7version\x01\xa6prices",
    is_raw=True,
)


def pack(time: float, record: object) -> bytes:
    fields, floats = _with_floats_packed(record)
    content = msgspec.msgpack.encode((time, fields))
    if len(content) < _WORTH_PACKING and not floats:
        return content
    # Words and tables have little in common, so each gets a Huffman code of its own.
    breaks = [content.rfind(each) for each in floats]
    tail = len(record.seal) if isinstance(record, r.Sealed) else 0
    payload = _compressed(content, breaks, tail)
    if len(content) > MAX_EXPANSION * len(payload):
        # It would be taken for a hostile one, so enough of it is left as it is.
        return _compressed(content, [], max(tail, len(content) // MAX_EXPANSION + 1))
    return payload


def unpack(payload: bytes) -> bytes:
    """The record's plain msgpack. Raises ValueError, or an error of msgpack's or msgspec's."""
    if not payload.startswith(_MAGIC):
        return payload
    content = walked(_decompressed(payload))
    try:
        return msgspec.msgpack.encode(msgspec.msgpack.decode(content, ext_hook=_extension))
    except (TypeError, OverflowError) as error:  # such as a map for a key
        raise ValueError(str(error)) from None


def _decompressed(payload: bytes) -> bytes:
    limit = min(MAX_RECORD_BYTES, MAX_EXPANSION * len(payload))
    decompressor = zstd.ZstdDecompressor(_DICTIONARY)
    try:
        content = decompressor.decompress(payload, limit + 1)
    except zstd.ZstdError as error:
        raise ValueError(str(error)) from None
    if len(content) > limit:
        raise ValueError(f"it unpacks to more than {limit:,} bytes")
    if not decompressor.eof:
        raise ValueError("its compressed frame does not end")
    return content + decompressor.unused_data


def _with_floats_packed(record: object) -> tuple[object, list[bytes]]:
    """A request or reply with its floats packed and last, and those. Others stay as they are."""
    if isinstance(record, r.Asked):
        message = _fields(record.message)
        if message.get("payment") is None:
            message.pop("payment", None)
        # Densities are measured, so they have few digits.
        message["densities"] = Ext(_DECIMALS, msgspec.json.encode(message["densities"]))
        message["blocks"] = Ext(_NAMES, _pack_names(tuple(message["blocks"])))
        prices = pack_table(message.pop("prices"))
        message["prices"] = Ext(_TABLE, prices)
        return _fields(record) | {"message": message}, [prices]
    if isinstance(record, r.Answered):
        fields = {key: value for key, value in _fields(record).items() if value != []}
        times = pack_table(fields.pop("times", []))
        return fields | {"times": Ext(_TABLE, times)}, [times]
    return record, []


def _fields(struct: msgspec.Struct) -> dict[Any, Any]:
    """Its map as msgspec would write it, without a copy of the values."""
    config = struct.__struct_config__
    values = zip(struct.__struct_encode_fields__, msgspec.structs.astuple(struct), strict=True)
    return {config.tag_field: config.tag, **dict(values)}


@lru_cache(maxsize=_NAME_LISTS)
def _pack_names(names: tuple[str, ...]) -> bytes:
    """All first letters, then all second letters, and so on: numbered names give runs."""
    encoded = [name.encode() for name in names]
    width = max(map(len, encoded), default=0)
    padded = b"".join(name.ljust(width, _PADDING) for name in encoded)
    return width.to_bytes(2, "little") + b"".join(padded[k::width] for k in range(width))


def _unpack_names(data: bytes) -> list[str]:
    width, letters = int.from_bytes(data[:2], "little"), data[2:]
    count = len(letters) // max(width, 1)
    if count * width != len(letters):
        raise ValueError("a list of names does not add up to its length")
    return [letters[k::count].rstrip(_PADDING).decode() for k in range(count)]


def _extension(code: int, data: memoryview) -> object:
    if code == _NAMES:
        return _unpack_names(bytes(data))
    if code == _TABLE:
        return unpack_table(bytes(data))
    if code == _DECIMALS:
        return _FLOATS.decode(data)
    raise ValueError(f"the extension type {code} is unknown")


def _compressed(content: bytes, breaks: list[int], tail: int) -> bytes:
    """A new Zstandard block begins at each of `breaks`. The last `tail` bytes stay as they are."""
    end = len(content) - tail
    compressor = zstd.ZstdCompressor(_LEVEL, zstd_dict=_DICTIONARY.as_prefix)
    compressor.set_pledged_input_size(end)
    blocks = [
        compressor.compress(content[start:stop], compressor.FLUSH_BLOCK)
        for start, stop in pairwise([0, *sorted(breaks), end])
    ]
    return b"".join((*blocks, compressor.flush(), content[end:]))
