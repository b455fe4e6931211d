"""What the fuzzer calls. Each returns or raises nothing for any bytes; anything else is a fault."""

import hashlib
import zlib
from contextlib import suppress

from curbcast import BadInput
from curbcast.cli.operations.log_lines import lines
from curbcast.leader.books.journal import rebuild
from curbcast.protocol import codec, log
from curbcast.protocol.packing.payloads import unpack, zstd
from curbcast.replay.timeline import as_entries, company_view

HEADER = b"curbcast log\0\0\0\1"
HEADER_2 = b"curbcast log\0\0\0\2"
# Stands between the payloads of an input that is to be framed. msgpack never uses 0xc1 as a type.
SEPARATOR = b"\xc1\xc1\xc1\xc1"


class Bytes:
    """A log's storage, for reading."""

    name = "log"

    def __init__(self, data):
        self.data = bytes(data)

    def size(self):
        return len(self.data)

    def read(self, offset, length):
        return self.data[offset : offset + length]


def framed(*payloads, header=HEADER):
    """A log as docs/log.md describes it, made without curbcast's writer."""
    parts, chain = [header], hashlib.sha256(header).digest()
    for payload in payloads:
        length, chain = len(payload).to_bytes(4), hashlib.sha256(chain + payload).digest()
        parts += length, zlib.crc32(length).to_bytes(4), payload, chain
    return b"".join(parts)


def payloads(data):
    found, offset = [], len(HEADER)
    while offset < len(data):
        end = offset + 8 + int.from_bytes(data[offset : offset + 4])
        found.append(data[offset + 8 : end])
        offset = end + 32
    return found


def plain_payloads(data):
    """The payloads as format 1 would have them."""
    return list(map(unpack, payloads(data)))


def message(data):
    for decode in (codec.decode_from_follower, codec.decode_from_leader):
        try:
            decoded = decode(data)
        except codec.Malformed as error:
            assert str(error).isprintable()  # noqa: PT017
        else:
            assert decode(codec.encode(decoded)) == decoded


def negotiation_log(data):
    """Chance never mends a hash, so an input that is no file is framed and chained first."""
    if data.startswith(HEADER[:4]):
        _read(data)
        return
    parts = data.split(SEPARATOR)
    _read(framed(*parts))
    # Nor does it mend a compressed frame, so each part is tried as a content too.
    _read(framed(*parts, header=HEADER_2))
    _read(framed(*map(zstd.compress, parts), header=HEADER_2))


def _read(data):
    with suppress(BadInput, log.Damaged):
        for entry in as_entries(log.Reader(Bytes(data), log.NEGOTIATION)):
            for view in filter(None, (entry, company_view(entry, "company-1"))):
                assert all(line.isprintable() for line in lines(view))
    with suppress(BadInput, log.Damaged):
        for _ in rebuild("log", log.Reader(Bytes(data), log.NEGOTIATION)):
            pass
