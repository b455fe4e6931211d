import asyncio
import math
import os

import pytest
from fuzz.targets import HEADER, HEADER_2, Bytes, framed, payloads
from msgpack import ExtType, packb

from curbcast import BadInput, CheckFailed, generate, read_log
from curbcast.base.files import File
from curbcast.protocol import log
from curbcast.protocol.records import Left
from curbcast.testing import local_leader

A, B = (packb([1.0, {"record": "left", "company": name}]) for name in "ab")
INVALID = [
    b"",
    b"\xdd\xff\xff\xff\xff",
    b"\x91" * 2000,
    A + A,
    packb([1.0, {"record": "left", "company": ExtType(1, b"a")}]),
    packb([1.0, {"record": "answered", "company": "a", "request": 1, "times": [[math.nan]]}]),
]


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
    with pytest.raises(BadInput, match="newer format 3"):
        read(tmp_path, HEADER[:-1] + b"\3")


@pytest.fixture(scope="module")
def small():
    async def negotiate():
        market = generate(companies=2, blocks=1, max_blocks=1, seed=1)
        async with local_leader(market, method="heuristic") as leader:
            leader.start_followers()
            await leader.result()
            return (leader.out / "negotiation.log").read_bytes()

    return asyncio.run(negotiate())


@pytest.fixture
def decode_once(monkeypatch):
    """A sweep over the bytes reads the same intact records thousands of times."""
    decode, known = log.Reader._decode, {}

    def remembered(reader, payload):
        if payload not in known:
            known[payload] = decode(reader, payload)
        return known[payload]

    monkeypatch.setattr(log.Reader, "_decode", remembered)


def changed(data, place, value):
    return data[:place] + bytes([value]) + data[place + 1 :]


@pytest.mark.slow
@pytest.mark.usefixtures("decode_once")
def test_a_log_cut_at_any_byte_gives_its_whole_records_and_no_close(tmp_path, small):
    path, records = tmp_path / "log", payloads(small)
    ends = [len(framed(*records[: n + 1])) for n in range(len(records))]
    path.write_bytes(small)
    whole = list(read_log(path))
    assert [x["record"] for x in whole].index("closed") == len(records) - 1
    for cut in reversed(range(len(small))):
        os.truncate(path, cut)
        if cut < len(HEADER):
            with pytest.raises(BadInput, match="not a curbcast negotiation log"):
                list(read_log(path))
        else:
            assert list(read_log(path)) == whole[: sum(end <= cut for end in ends)]


@pytest.mark.slow
@pytest.mark.usefixtures("decode_once")
def test_any_changed_byte_of_a_log_is_found_in_its_record(small):
    records = payloads(small)
    ends = [len(framed(*records[: n + 1])) for n in range(len(records))]
    for place in range(len(HEADER), len(small)):
        for value in {small[place] ^ 1, small[place] ^ 0x80, 0, 255} - {small[place]}:
            with pytest.raises(log.Damaged) as caught:
                list(log.Reader(Bytes(changed(small, place, value)), log.NEGOTIATION))
            assert caught.value.number == 1 + sum(end <= place for end in ends)


def test_any_changed_byte_of_the_header_is_refused(small):
    for place in range(len(HEADER)):
        for value in set(range(256)) - {small[place]}:
            # Another format that we read is caught by the chain, which begins with the header.
            with pytest.raises((BadInput, log.Damaged), match=r"not a curbcast|newer|record 1 "):
                list(log.Reader(Bytes(changed(small, place, value)), log.NEGOTIATION))


@pytest.mark.parametrize("tail", [b"x", bytes(100), None], ids=["byte", "zeros", "record"])
def test_nothing_may_follow_the_close(tmp_path, small, tail):
    (tmp_path / "log").write_bytes(
        small + tail if tail else framed(*payloads(small), A, header=HEADER_2)
    )
    with pytest.raises(CheckFailed, match="after the closing record"):
        list(read_log(tmp_path / "log"))
