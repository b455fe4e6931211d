"""A batch negotiated in memory, through the real ledger and planner, with any demand."""

from dataclasses import dataclass

from curbcast.base.settings import Settings
from curbcast.leader.audit.auditor import audit
from curbcast.leader.pricing import planner
from curbcast.leader.state.ledger import Ledger
from curbcast.model.city import Batch
from curbcast.protocol import records as r
from curbcast.protocol.log import NEGOTIATION, Reader
from support.rewriting import rechained


def audited(records):
    return list(audit("log", Reader(rechained([*records, r.Closed(1)]), NEGOTIATION)))


@dataclass
class Talk:
    records: list

    def of(self, kind):
        return [record for record in self.records if isinstance(record, kind)]

    @property
    def bases(self):
        return [account.basis for account in self.result.companies]

    @property
    def result(self):
        return self.records[-1].result

    @property
    def bookings(self):
        return self.records[-1].bookings


def answer(company, asked, curves):
    """A curve may have `jumps` to hint at, and `take(price, seconds)` for an offer of a part."""
    named = getattr(asked, "seconds", None) or [0] * len(curves)
    times = [
        [float(curve.take(p, seconds) if seconds else curve(p)) for p in prices]
        for curve, prices, seconds in zip(curves, asked.prices, named, strict=True)
    ]
    jumps = [list(getattr(curve, "jumps", ())) for curve in curves]
    return r.Answered(company, asked.request, times, jumps if any(jumps) else [])


def negotiated(blocks, max_blocks, demand, **settings):
    """`demand[company, block]` gives the time for a price. Companies and blocks are numbers."""
    names = [f"c{i}" for i in range(len(max_blocks))]
    records = [r.Started("n", "test", Settings(**settings), blocks, names)]
    ledger, index = Ledger(records[0]), {block.block: j for j, block in enumerate(blocks)}

    def add(record):
        ledger.apply(record)
        records.append(record)

    for i, name in enumerate(names):
        add(r.Joined(name, name, max_blocks[i], [blocks[j].block for c, j in demand if c == i]))
    add(r.Opened(Batch("1", [1.0] * len(blocks))))
    while ledger.batch is not None:
        for record in (decided := planner.decide(ledger)):
            add(record)
        for record in decided:
            if isinstance(record, r.Asked):
                i, asked = int(record.company[1:]), record.message
                add(answer(record.company, asked, [demand[i, index[b]] for b in asked.blocks]))
    return Talk(records)
