"""Where the driver keeps the leader's records: in a log, or for an experiment nowhere."""

from collections.abc import Callable
from typing import Protocol

from curbcast.leader.books.divergence import Witnesses
from curbcast.leader.books.journal import Journal
from curbcast.leader.state import events as e
from curbcast.leader.state.ledger import Ledger
from curbcast.protocol.clock import Tick
from curbcast.protocol.messages import Ack, Commit, Join
from curbcast.protocol.records import Closed, Committed, Record


class Books(Protocol):
    def check(self, ledger: Ledger, event: e.Event) -> None:
        """Raises if, in the light of this event, the books cannot be trusted."""

    def append(self, ledger: Ledger, record: Record, *, sync: bool) -> None: ...

    def with_receipt(self, company: str, commit: Commit) -> Commit:
        """As it may be sent."""

    def commit(self, number: int) -> Committed:
        """Commits count from 1."""

    def offer_checkpoint(self, ledger: Ledger, bookmark: Callable[[], bytes]) -> None: ...


class LoggedBooks:
    def __init__(self, journal: Journal, witnesses: Witnesses) -> None:
        self._journal = journal
        self._witnesses = witnesses

    def check(self, ledger: Ledger, event: e.Event) -> None:
        match event:
            case Tick():
                self._journal.check()
            case e.Received(company, _, Join(receipt=receipt) | Ack(receipt=receipt)) if receipt:
                self._witnesses.hear(ledger, company, receipt)

    def append(self, ledger: Ledger, record: Record, *, sync: bool) -> None:
        self._journal.append(record, sync=sync)
        if isinstance(record, Committed | Closed):
            self._witnesses.remember(ledger)

    def with_receipt(self, company: str, commit: Commit) -> Commit:
        self._journal.check()
        return self._journal.with_receipt(company, commit)

    def commit(self, number: int) -> Committed:
        return self._journal.commit(number)

    def offer_checkpoint(self, ledger: Ledger, bookmark: Callable[[], bytes]) -> None:
        self._journal.offer_checkpoint(ledger, bookmark)


class UnloggedBooks:
    """For a negotiation that is never resumed or replayed, so that its commits are enough."""

    def __init__(self) -> None:
        self._commits: list[Committed] = []

    def check(self, ledger: Ledger, event: e.Event) -> None:
        pass

    def append(self, ledger: Ledger, record: Record, *, sync: bool) -> None:
        if isinstance(record, Committed):
            self._commits.append(record)

    def with_receipt(self, company: str, commit: Commit) -> Commit:
        return commit

    def commit(self, number: int) -> Committed:
        return self._commits[number - 1]

    def offer_checkpoint(self, ledger: Ledger, bookmark: Callable[[], bytes]) -> None:
        pass
