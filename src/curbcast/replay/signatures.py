"""`replay --key`: whether the leader's key signed a log."""

from collections.abc import Sequence

from curbcast.base.errors import CheckFailed
from curbcast.leader.books.seals import STRIPPED, seal_fault
from curbcast.protocol import records as r
from curbcast.protocol.log import Damaged, Logged, Reader
from curbcast.protocol.receipts import KEY_BYTES


class Signatures:
    """Counts the `signed` and `unsigned` commits, and checks each seal if there are `keys`.

    `last_key` made the latest seal, which is that of record `last_sealed`.
    """

    def __init__(self, name: str, reader: Reader[r.Record], keys: Sequence[bytes]) -> None:
        self._name = name
        self._reader = reader
        self.keys = keys
        self.signed = self.unsigned = self.last_sealed = 0
        self.last_key = b""

    def check(self, logged: Logged[r.Record]) -> None:
        record = logged.record
        if not isinstance(record, r.Sealed):
            return
        if self.keys and (fault := self._fault(record, logged.offset)) is not None:
            raise Damaged(self._name, logged.number, logged.offset, fault)
        if record.seal:
            self.last_sealed = logged.number
            self.last_key = record.seal[:KEY_BYTES]
        if isinstance(record, r.Committed):
            self.signed += bool(record.seal)
            self.unsigned += not record.seal

    def require_signed(self) -> None:
        if self.keys and not self.last_sealed:
            raise CheckFailed(f"{self._name} is unsigned, so nothing shows who wrote it")

    def _fault(self, record: r.Sealed, offset: int) -> str | None:
        if record.seal:
            return seal_fault(record, self._reader.frame_at(offset), self.keys)
        return STRIPPED if self.last_sealed else None
