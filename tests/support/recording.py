"""An eventful negotiation between real processes, as in `samples/log-1`.

company-2 halves its reply to an offer in the first batch. The leader, which solves with `gbd`, is
killed during the offers of the third batch, and resumes with the heuristic.
"""

import asyncio
import secrets
from contextlib import ExitStack

from msgspec.structs import replace

from curbcast.deploy.site.company_site import read_company_site
from curbcast.follower.demand import Demand
from curbcast.protocol import codec
from curbcast.protocol import messages as m
from curbcast.protocol.transport import Connection
from support.commands import started

LIAR = "company-2"


def record(site, out):
    lead = ("leader", site / "leader", "--out", out, "--resume")
    config = read_company_site(site / "companies" / LIAR)
    with ExitStack() as stack:
        for folder in (site / "companies").iterdir():
            if folder.name != LIAR:
                stack.enter_context(started("follower", folder, stderr=None))
        with started(*lead, "--method", "gbd"):
            asyncio.run(_take_part(config, until="hour-2"))
        with started(*lead, "--method", "heuristic") as leader:
            asyncio.run(_take_part(config, until=None))
            assert leader.wait() == 0


async def _take_part(config, until):
    connection = Connection(config.leader, config.keys, config.leader_key)
    company, demand = config.company, Demand(config.company)

    def send(message):
        connection.send(codec.encode(message))

    try:
        send(m.Join(secrets.token_hex(8), 0, company.max_blocks, company.blocks))
        async for frame in connection.frames():
            match message := codec.decode_from_leader(frame):
                case m.Ping():
                    send(m.Pong(message.number))
                case m.Offer(batch=batch) if batch == until:
                    return
                case m.Offer(batch="hour-0"):
                    reply = demand.reply(message)
                    send(replace(reply, times=[[time / 2] for (time,) in reply.times]))
                case m.Request():
                    send(demand.reply(message))
                case m.Commit():
                    send(m.Ack(message.negotiation, message.number))
                case m.Close():
                    send(m.Bye(message.negotiation))
                    return
    finally:
        connection.close()
