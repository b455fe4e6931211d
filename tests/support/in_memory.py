"""A batch negotiated in memory, through the real ledger and planner, with any demand."""

from dataclasses import dataclass

from curbcast.base.settings import Settings
from curbcast.leader.pricing import planner
from curbcast.leader.state.ledger import Ledger
from curbcast.model.city import Batch
from curbcast.protocol import records as r


@dataclass
class Talk:
    records: list

    def of(self, kind):
        return [record for record in self.records if isinstance(record, kind)]

    @property
    def result(self):
        return self.records[-1].result

    @property
    def bookings(self):
        return self.records[-1].bookings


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
                rows = zip(asked.blocks, asked.prices, strict=True)
                times = [[float(demand[i, index[b]](p)) for p in prices] for b, prices in rows]
                add(r.Answered(record.company, asked.request, times))
    return Talk(records)
