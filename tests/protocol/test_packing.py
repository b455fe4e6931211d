import struct
import tracemalloc
from random import Random

import pytest
from fuzz.targets import HEADER, HEADER_2, framed, payloads
from msgpack import ExtType, packb, unpackb
from support.rewriting import LOG, RECORDS, Bytes, rechained

from curbcast.protocol import records as r
from curbcast.protocol.log import NEGOTIATION, Damaged, Reader, Writer
from curbcast.protocol.messages import Quote
from curbcast.protocol.packing.payloads import zstd
from curbcast.protocol.packing.tables import pack_table, unpack_table

EDGES = [0.0, -0.0, 5e-324, 2.2250738585072014e-308, 1.0, 2 - 2**-52, 1.7e308, float("inf")]


def read(data):
    return [logged.record for logged in Reader(Bytes(data), NEGOTIATION)]


def bits(rows):
    return [struct.pack(f"{len(row)}d", *row) for row in rows]


def answered(times):
    return packb([1.0, {"record": "answered", "company": "a", "request": 1, "times": times}])


def test_any_table_comes_back_bit_for_bit():
    random = Random(1)

    def number():
        return random.choice([random.choice(EDGES), *struct.unpack("d", random.randbytes(8))])

    for height in [*range(30)] * 10:
        rows = [[number() for _ in range(random.randrange(5))] for _ in range(height)]
        assert bits(unpack_table(pack_table(rows))) == bits(rows)


def test_rows_that_are_multiples_cost_little_more_than_their_first_column():
    random = Random(1)
    firsts = [10 ** random.uniform(-9, 9) for _ in range(1000)]
    rows = [[first * factor for factor in (1, 0.3, 5, 1.999, 0)] for first in firsts]
    assert len(zstd.compress(pack_table(rows))) < 11 * len(rows)


def test_a_log_holds_the_same_records_in_fewer_bytes():
    records = [logged.record for logged in RECORDS]
    packed = rechained(records)
    assert read(packed.data) == records
    assert packed.size() < 0.9 * LOG.stat().st_size
    reader = Reader(packed, NEGOTIATION)
    offsets = [logged.offset for logged in reader]
    assert [reader.linked_at(offset)[0] for offset in offsets[::-1]] == records[::-1]


@pytest.mark.parametrize(
    "record",
    [
        r.Answered("a", 1, [[0.0] * 100] * 1000),
        r.Answered("a", 1, []),
        r.Answered("a", 1, [[], [1.0]], [[2.0], []], [0.0, 5.0]),
        r.Asked(
            "a", Quote("n", 1, "1", ["Alcalá", "b", "ÿ北"], [0.1 + 0.2, 5e-324, 7.0], [[1.0]] * 3)
        ),
        r.Asked("a", Quote("n", 1, "1", [], [], [])),
        r.Noted(None, "x" * 10**6),
    ],
    ids=["zeros", "empty", "hints", "names", "no blocks", "text"],
)
def test_a_record_comes_back_however_well_it_compresses(record):
    assert read(rechained([record]).data) == [record]


def test_a_log_of_format_1_goes_on_plain():
    storage = Bytes(HEADER)
    Writer(storage, NEGOTIATION).append(1.0, r.Answered("a", 1, [[0.5] * 99]))
    assert unpackb(payloads(storage.data)[0])[1]["times"] == [[0.5] * 99]
    with pytest.raises(Damaged, match="no valid record"):
        read(framed(zstd.compress(answered([[1.0]]))))


HOSTILE = {
    "bomb": zstd.compress(bytes(2**25)),
    "unended": zstd.compress(answered([[1.0]]))[:-1],
    "no frame": b"\x28\xb5\x2f\xfd" + b"\xff" * 20,
    "false length": zstd.compress(b"\xdd\x0f\xff\xff\xff"),
    "deep": zstd.compress(b"\x91" * 2000) + b"\x91" * 200,
    "map as key": zstd.compress(b"\x81\x80\x01"),
    "many rows": zstd.compress(answered(ExtType(1, b"\xff\xff\xff\xff"))),
    "wide row": zstd.compress(answered(ExtType(1, b"\1\0\0\0\xff\xff\xff\xff"))),
    "no count": zstd.compress(answered(ExtType(1, b""))),
    "negative": zstd.compress(answered(ExtType(1, pack_table([[-1.0]])))),
    "no decimals": zstd.compress(answered([ExtType(2, b"[1,")])),
    "no names": zstd.compress(
        packb([1.0, {"record": "roster", "companies": ExtType(3, b"\2\0a")}])
    ),
    "unknown type": zstd.compress(answered(ExtType(4, b""))),
}


@pytest.mark.parametrize("name", HOSTILE)
def test_a_bad_packed_payload_is_damage_and_takes_little_memory(name):
    assert read(framed(zstd.compress(answered([[1.0]])), header=HEADER_2))
    tracemalloc.start()
    try:
        with pytest.raises(Damaged, match="no valid record"):
            read(framed(HOSTILE[name], header=HEADER_2))
        assert tracemalloc.get_traced_memory()[1] < 2**22
    finally:
        tracemalloc.stop()
