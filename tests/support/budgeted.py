"""A market of several batches, negotiated in memory through the leader's real state machine."""

from collections import defaultdict, deque
from dataclasses import dataclass
from fractions import Fraction

from curbcast.base.settings import Settings
from curbcast.leader.batch_source import BatchSource
from curbcast.leader.pricing import planner
from curbcast.leader.state import events as e
from curbcast.leader.state.ledger import Ledger
from curbcast.leader.state.machine import LeaderMachine
from curbcast.model.totals import MarketTotals
from curbcast.protocol import messages as m
from curbcast.protocol import records as r
from curbcast.protocol.clock import Tick


@dataclass
class Books:
    records: list

    def of(self, kind):
        return [record for record in self.records if isinstance(record, kind)]

    def spent(self, company, label=""):
        """Exactly, in the batches whose labels begin so."""
        paid = defaultdict(Fraction)
        for commit in self.of(r.Committed):
            for booking in commit.bookings:
                paid[booking.company] += Fraction(booking.payment) * booking.batch.startswith(label)
        return paid[company]

    @property
    def budgets(self):
        return [use for proved in self.of(r.Proved) for use in proved.result.budgets]

    @property
    def market(self):
        totals = MarketTotals(self.records[0].settings.gap)
        for record in self.of(r.Committed | r.Proved):
            totals.add(record.result)
        return totals.fields()


def negotiate_budgets(city, terms, demand, *, changes=None, source=None, **settings):
    """`terms` has each company's max_blocks and budgets, and `changes` its new budgets by label.

    `demand(company, request, block, density, price)` gives the time, or None to decline.
    """
    records = [r.Started("n", "test", Settings(**settings), city.blocks, list(terms))]
    machine, source = LeaderMachine(Ledger(records[0])), source or BatchSource(city.batches)
    blocks, events, now = [block.block for block in city.blocks], deque(), 0.0

    def hear(company, message):
        events.append(e.Received(company, company.encode(), message))

    def join(company, budgets, instance):
        hear(company, m.Join(instance, 0, terms[company][0], blocks, budgets))

    for company, (_, budgets) in terms.items():
        join(company, budgets, "first")
    while events:
        for action in machine.handle(events.popleft()):
            match action:
                case e.Append(record):
                    records.append(record)
                case e.Think():
                    events.append(e.Decided(planner.decide(machine.ledger)))
                case e.LookAhead(batch, reach):
                    events.append(source.look_ahead(batch, reach))
                case e.WantBatch():
                    batch = source.following(machine.ledger.cursor)
                    for company, budgets in (changes or {}).get(batch and batch.label, {}).items():
                        events.extend(Tick(now := now + 0.5) for _ in range(3))
                        join(company, budgets, batch.label)
                    events.append(e.Due(batch))
                case e.Send(company, _, m.Request() as request):
                    hear(company, _reply(company, request, demand))
                case e.Send(company, _, m.Commit() as commit):
                    hear(company, m.Ack("n", commit.number))
                case e.Send(company, _, m.Close()):
                    hear(company, m.Bye("n"))
    assert machine.ledger.closed, records[-1]
    return Books(records)


def _reply(company, request, demand):
    asked = zip(request.blocks, request.densities, request.prices, strict=True)
    times = [[demand(company, request, b, d, p) for p in prices] for b, d, prices in asked]
    if any(None in row for row in times):
        return m.Decline("n", request.request, "not now")
    return m.Reply("n", request.request, times)
