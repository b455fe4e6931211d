"""The leader of a market that has closed, which only hands out commits and logs nothing."""

from collections.abc import Iterable

from curbcast.leader.state.ledger import Ledger
from curbcast.leader.state.machine import LeaderMachine, Phase
from curbcast.protocol import records as r


class ClosedMachine(LeaderMachine):
    """It ends once every company that was behind has left, or after `patience` seconds.

    The `named` are behind whatever the log says: a statement can be lost after its last `ack`.
    """

    def __init__(self, ledger: Ledger, patience: float, named: Iterable[str] = ()) -> None:
        super().__init__(ledger)
        self._patience = patience
        self.behind = set(named) | {
            company
            for company in ledger.roster
            if company in ledger.interests
            and company not in ledger.left
            and ledger.acknowledged.get(company, 0) < ledger.commits
        }
        self._enter(Phase.CLOSING)
        self.sessions.announce_commit(None)

    def _advance(self) -> None:
        if self.phase is Phase.DONE:
            return
        # One that is still catching up gets as long again.
        busy = any(self._lingers(company) for company in self.behind)
        if not self.behind or self._elapsed > self._patience * (2 if busy else 1):
            self._finish()

    def _record(self, record: r.Record) -> None:
        if isinstance(record, r.Left):
            self.behind.discard(record.company)
