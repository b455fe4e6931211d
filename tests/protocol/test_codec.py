import math

import pytest
from msgpack import ExtType, packb, unpackb

from curbcast.protocol import codec, limits
from curbcast.protocol.messages import Reply

REPLY = {"type": "reply", "version": 1, "negotiation": "n", "request": 1, "times": [[0.5]]}
GOOD = packb(REPLY)


def extended(key, raw):
    return bytes([GOOD[0] + 1]) + GOOD[1:] + packb(key) + raw


BAD = {
    **{
        f"time {x}": packb(REPLY | {"times": [[x]]})
        for x in (math.nan, math.inf, -1.0, True, "1", None)
    },
    "ext": packb(REPLY | {"times": [[ExtType(1, b"x")]]}),
    "duplicate key": extended("request", b"\x02"),
    "false length": GOOD[:-11] + b"\xdd\xff\xff\xff\xff",
    "depth": extended("x", b"\x91" * 100_000 + b"\x00"),
    "size": extended("x", packb(bytes(limits.MAX_MESSAGE_BYTES))),
    "trailing byte": GOOD + b"\x00",
    **{f"cut at {n}": GOOD[:n] for n in (0, 1, 20, len(GOOD) - 1)},
}


def test_plain_msgpack_reads_and_writes_a_message():
    assert codec.decode_from_follower(GOOD) == Reply("n", 1, [[0.5]])
    assert unpackb(codec.encode(Reply("n", 1, [[0.5]]))) == REPLY | {"jumps": [], "spots": []}


@pytest.mark.parametrize("name", BAD)
def test_a_malformed_frame_is_refused(name):
    with pytest.raises(codec.Malformed):
        codec.decode_from_follower(BAD[name])


def test_another_version_is_named():
    with pytest.raises(codec.OtherVersion, match="version 2"):
        codec.decode_from_follower(packb({"version": 2, "type": "unheard of"}))


def test_a_reply_with_more_times_than_any_request_has_prices_is_not_built():
    rows = [[0] * (limits.MAX_PRICES // 5)] * 5
    assert codec.decode_from_follower(codec.encode(Reply("n", 1, rows))).times == rows
    with pytest.raises(codec.Malformed, match="500001 times is over the limit"):
        codec.decode_from_follower(codec.encode(Reply("n", 1, [*rows, [0]])))
