import hashlib
import math
import zlib

import pytest
from msgpack import ExtType, packb

from curbcast import BadInput
from curbcast.protocol import log
from curbcast.protocol.records import Left
from curbcast.protocol.storage import File

HEADER = b"curbcast log\0\0\0\1"
A, B = (packb([1.0, {"record": "left", "company": name}]) for name in "ab")
INVALID = [
    b"",
    b"\xdd\xff\xff\xff\xff",
    b"\x91" * 2000,
    A + A,
    packb([1.0, {"record": "left", "company": ExtType(1, b"a")}]),
    packb([1.0, {"record": "answered", "company": "a", "request": 1, "times": [[math.nan]]}]),
]


def framed(*payloads):
    data, chain = HEADER, hashlib.sha256(HEADER).digest()
    for payload in payloads:
        length, chain = len(payload).to_bytes(4), hashlib.sha256(chain + payload).digest()
        data += length + zlib.crc32(length).to_bytes(4) + payload + chain
    return data


def read(folder, data):
    (folder / "log").write_bytes(data)
    with File(folder / "log") as file:
        return [x.record for x in log.Reader(file, log.NEGOTIATION)]


def test_a_writer_goes_on_after_a_torn_record(tmp_path):
    for cut in range(len(framed(A)), len(framed(A, B))):
        assert read(tmp_path, framed(A, B)[:cut]) == [Left("a")]
        with File(tmp_path / "log", write=True) as file:
            writer = log.Writer(file, log.NEGOTIATION)
            list(writer.recover())
            writer.append(1.0, Left("b"))
        assert (tmp_path / "log").read_bytes() == framed(A, B)


def test_every_changed_byte_is_damage(tmp_path):
    for k in range(len(HEADER), len(framed(A, B))):
        data = bytearray(framed(A, B))
        data[k] ^= 1
        with pytest.raises(log.Damaged, match=f"record {1 + (k >= len(framed(A)))}"):
            read(tmp_path, data)


@pytest.mark.parametrize("payload", INVALID, ids=len)
def test_a_well_framed_payload_must_be_a_record(tmp_path, payload):
    with pytest.raises(log.Damaged, match="no valid record"):
        read(tmp_path, framed(payload))


def test_a_newer_format_is_refused(tmp_path):
    with pytest.raises(BadInput, match="newer format 2"):
        read(tmp_path, HEADER[:-1] + b"\2")
