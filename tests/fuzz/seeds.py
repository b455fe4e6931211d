"""Real frames and a real log to start from, and changes to them that keep the msgpack whole."""

import asyncio
import math

import msgpack
from fuzz.targets import SEPARATOR, payloads, plain_payloads

import curbcast
from curbcast.protocol import codec
from curbcast.protocol import messages as m
from curbcast.protocol.packing.payloads import _MAGIC, _decompressed
from curbcast.testing import local_leader

EXTREMES = [
    *(0, 1, 2, -1, 2**31, 2**53 - 1, 2**63 - 1, 2**64 - 1, -(2**63)),
    *(0.0, 5e-324, 1e-300, 1e-30, 1e30, 1e300, 1.7e308, math.inf, math.nan),
    *(None, True, "", "\x1b[2J\n", "x" * 300, b"x", [], [[]], {}, msgpack.ExtType(1, b"x")),
    *("learn", "test", "offer", "check", "quote", "refuted", "company-1", "company-2"),
]


async def negotiated():
    """The log of a small market in which one company declines, and the messages of that one."""
    market = curbcast.generate(companies=3, blocks=2, max_blocks=1, seed=1)
    name = market.companies[0].name
    async with local_leader(market, method="heuristic") as leader:
        leader.start_followers(without=[name])
        follower = leader.scripted(name)
        seen = [await follower.join(), request := await follower.receive()]
        follower.send(decline := m.Decline(request.negotiation, request.request, "not today"))
        seen += [decline, *await follower.serve(lambda *_: 0.0)]
        await leader.result()
        return (leader.out / "negotiation.log").read_bytes(), seen


def log_seeds():
    data, _ = asyncio.run(negotiated())
    records = plain_payloads(data)
    contents = [_decompressed(x) if x.startswith(_MAGIC) else x for x in payloads(data)]
    return [
        data,
        SEPARATOR.join(payloads(data)),
        SEPARATOR.join(contents),
        *(SEPARATOR.join(records[:n]) for n in range(1, len(records) + 1, 4)),
        SEPARATOR.join(records),
    ]


def message_seeds():
    _, seen = asyncio.run(negotiated())
    others = [
        *(m.Join("i", 0, 2, ["a", "b"]), m.Reply("n", 1, [[0.5, 0.0], []]), m.Ack("n", 1)),
        *(m.Bye("n"), m.Ping(1), m.Pong(1), m.Refusal("no"), m.Notice("hello")),
        m.Offer("n", 1, "1", ["a"], [2.0], [[0.5]]),
        m.Commit("n", 1, "1", [m.Slot("a", 0.5, 2.0, 0.0)]),
    ]
    return [codec.encode(message) for message in seen + others]


def reshaped(data, random):
    """Change one value, or drop, repeat or move one item. ValueError if `data` is not msgpack."""
    values = [msgpack.unpackb(part) for part in data.split(SEPARATOR)]
    holder = values
    while True:
        key = random.choice(list(holder) if isinstance(holder, dict) else range(len(holder)))
        inner = holder[key]
        if not (isinstance(inner, list | dict) and inner) or random.random() < 0.1:
            break
        holder = inner
    choice = random.random()
    if choice < 0.1:
        del holder[key]
    elif choice < 0.3 and isinstance(holder, list):
        holder.insert(random.randrange(len(holder)), holder.pop(key) if choice < 0.2 else inner)
    elif choice < 0.5 and isinstance(inner, float):
        holder[key] = inner * 10 ** random.uniform(-3, 3)
    else:
        alike = [x for x in EXTREMES if type(x) is type(inner)]
        holder[key] = random.choice(alike if alike and choice < 0.9 else EXTREMES)
    return SEPARATOR.join(map(msgpack.packb, values))
