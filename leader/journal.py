"""The leader's log on some storage: beginning it, adding to it, and reading commits back."""

from array import array
from collections.abc import Callable

from curbcast.leader.ledger import Ledger
from curbcast.protocol import records as r
from curbcast.protocol.log import NEGOTIATION, Storage, Writer


class Journal:
    """Commits stay on disk, so that memory is flat however long the market runs."""

    def __init__(self, storage: Storage, clock: Callable[[], float]) -> None:
        self._writer, self._clock = Writer(storage, NEGOTIATION), clock
        self._commits = array("q")

    def start(self, started: r.Started) -> Ledger:
        self.append(started, sync=True)
        return Ledger(started)

    def append(self, record: r.Record, *, sync: bool) -> None:
        offset = self._writer.append(self._clock(), record, sync=sync)
        if isinstance(record, r.Committed):
            self._commits.append(offset)

    def commit(self, number: int) -> r.Committed:
        record = self._writer.at(self._commits[number - 1])
        assert isinstance(record, r.Committed)
        return record
