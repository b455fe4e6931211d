"""One round of requests and replies, and those replies as arrays over the batch's pairs."""

from dataclasses import dataclass, field
from itertools import chain

import numpy as np

from curbcast.leader.demand.pairs import Pairs
from curbcast.leader.demand.quotes import NO_HINTS, Hints, Quotes
from curbcast.leader.solvers.arrays import Floats, Ints
from curbcast.protocol import limits
from curbcast.protocol import records as r
from curbcast.protocol.messages import Offer, Quote, Reply


def misshapen(reply: Reply | r.Answered, request: Quote | Offer) -> str | None:
    """What the reply has that does not match its request, if anything."""
    if list(map(len, reply.times)) != list(map(len, request.prices)):
        return "not one time a price"
    if reply.jumps and len(reply.jumps) != len(request.blocks):
        return "not one list of jumps a block"
    return None


@dataclass
class OpenRound:
    purpose: r.Purpose
    request: int
    all_formulas: bool
    asked: dict[str, Quote | Offer] = field(default_factory=dict)
    waiting: set[str] = field(default_factory=set)
    answers: dict[str, list[list[float]]] = field(default_factory=dict)
    jumps: dict[str, list[list[float]]] = field(default_factory=dict)

    @property
    def awards(self) -> bool:
        """Whether its offers are times to confirm, whose replies say nothing of a curve."""
        offers = (each for each in self.asked.values() if isinstance(each, Offer))
        return any(each.payment is not None for each in offers)

    def record_of(self, company: str, reply: Reply) -> r.Answered:
        """Without what the leader will not read, so that no company can swell the log."""
        jumps = reply.jumps if self.purpose == "learn" else []
        jumps = [row if len(row) <= limits.MAX_JUMPS else [] for row in jumps]
        spots = reply.spots if self.purpose == "offer" else []
        return r.Answered(company, reply.request, reply.times, jumps, spots)

    def quotes(self, pairs: Pairs, companies: list[str]) -> Quotes:
        pair, price = self._by_pair(pairs, {name: self.asked[name].prices for name in companies})
        times = [row for name in companies for row in self.answers[name]]
        return Quotes(pair, price, _flattened(times))

    def hints(self, pairs: Pairs, companies: list[str]) -> Hints:
        jumps = {name: self.jumps[name] for name in companies if self.jumps[name]}
        return Hints(*self._by_pair(pairs, jumps)) if jumps else NO_HINTS

    def named(self, companies: list[str]) -> Floats:
        """The seconds that each of their offers named, in the order of `quotes`."""
        offers = [each for name in companies if isinstance(each := self.asked[name], Offer)]
        return _flattened([each.seconds or [0.0] * len(each.blocks) for each in offers])

    def _by_pair(self, pairs: Pairs, tables: dict[str, list[list[float]]]) -> tuple[Ints, Floats]:
        """Each company's table has a row for each block that it was asked about."""
        rows = list(chain.from_iterable(tables.values()))
        counts = np.array(list(map(len, rows)), np.intp)
        found = pairs.find({name: self.asked[name].blocks for name in tables})
        return found.repeat(counts), _flattened(rows)


def _flattened(rows: list[list[float]]) -> Floats:
    return np.fromiter(chain.from_iterable(rows), np.float64)
