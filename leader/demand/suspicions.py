"""What the replies of a batch show against their companies, in words for the log."""

import numpy as np

from curbcast.base.text import quoted
from curbcast.leader.demand.pairs import Pairs
from curbcast.leader.demand.quotes import Quotes


class Suspicions:
    """Each company's first fault of each kind.

    `misfits` failed their fit, and are to be sampled; `doubtful` has the last round's replies that
    showed it. `contradictions` follow no demand at all, and are to be excluded.
    """

    def __init__(self, pairs: Pairs) -> None:
        self._pairs = pairs
        self.contradictions: dict[str, str] = {}
        self.misfits: dict[str, str] = {}
        self.doubtful = Quotes.joined([])

    def doubt(self, wrong: Quotes, fault: str = "is not on the curve of its other replies") -> None:
        if not len(wrong.pair):
            return
        wrong = wrong.take(np.unique(self._pairs.company[wrong.pair], return_index=True)[1])
        self.doubtful = Quotes.joined([self.doubtful, wrong])
        for k, pair in enumerate(wrong.pair.tolist()):
            reason = f"{self._where(pair)} it wants {_reply(wrong, k)}, which {fault}"
            self.misfits.setdefault(self._pairs.company_of(pair), reason)

    def contradict(self, both: Quotes) -> None:
        """`both` are two replies of one pair, in order of price."""
        fault = "it answered the same question in two ways"
        if both.price[0] < both.price[1]:
            fault = "its demand rises with price"
        replies = f"{_reply(both, 0)}, and {_reply(both, 1)}"
        self._blame(int(both.pair[0]), f"its replies contradict each other, as {fault}", replies)

    def endless(self, replies: Quotes) -> None:
        for k, pair in enumerate(replies.pair.tolist()):
            self._blame(pair, "it never stops buying", _reply(replies, k))

    def overspends(self, company: str, budget: str) -> None:
        if company not in self.misfits:
            reason = f"it wants more than it was quoted for, and more than its {budget}"
            self.contradictions.setdefault(company, reason)

    def unconfirmed(self, replies: Quotes) -> None:
        for k, pair in enumerate(replies.pair.tolist()):
            self._blame(pair, "it did not confirm the time that it won", _reply(replies, k))

    def _blame(self, pair: int, fault: str, replies: str) -> None:
        reason = f"{fault}: {self._where(pair)} it wants {replies}"
        self.contradictions.setdefault(self._pairs.company_of(pair), reason)

    def _where(self, pair: int) -> str:
        return f"in block {quoted(self._pairs.block_of(pair))}"


def _reply(quotes: Quotes, k: int) -> str:
    return f"{float(quotes.time[k])!r} s at the price {float(quotes.price[k])!r}"
