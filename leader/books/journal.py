"""The leader's log on some storage: beginning or resuming it, adding to it, reading it back."""

from array import array
from collections.abc import Callable, Iterable, Iterator
from functools import partial

from msgspec.structs import replace

from curbcast.base.errors import BadInput, CheckFailed
from curbcast.base.text import quoted
from curbcast.leader.books.seals import STRIPPED, seal_fault
from curbcast.leader.state.batch import Illegal
from curbcast.leader.state.ledger import Ledger
from curbcast.model.city import Batch, Block
from curbcast.protocol import messages as m
from curbcast.protocol import receipts
from curbcast.protocol import records as r
from curbcast.protocol.log import NEGOTIATION, Damaged, Logged, Storage, Writer

_REMEDY = "restore it, or start a new run in another folder"
_OUTLINE = (r.Started, r.Opened, r.Committed, r.Proved, r.Resumed, r.Closed)


def rebuild(
    name: str, records: Iterable[Logged[r.Record]]
) -> Iterator[tuple[Logged[r.Record], Ledger]]:
    """Each record with the ledger as it was before it; the record is applied on the way on."""
    ledger = None
    for logged in records:
        try:
            if ledger is not None:
                yield logged, ledger
                ledger.apply(logged.record)
            elif isinstance(logged.record, r.Started):
                ledger = Ledger(logged.record)
                yield logged, ledger
            else:
                raise Illegal("the log does not begin with the negotiation's start")
        except Illegal as error:
            raise Damaged(name, logged.number, logged.offset, str(error)) from None


class Journal:
    """Commits stay on disk, so that memory is flat however long the market runs."""

    def __init__(
        self, storage: Storage, clock: Callable[[], float], signer: receipts.Signer | None = None
    ) -> None:
        self._name, self._clock = storage.name, clock
        self._writer = Writer(storage, NEGOTIATION)
        self.signer = signer
        # A commit goes to every company in turn, and is read back once for all their receipts.
        self._receipted: tuple[int, bytes | None] = (0, None)
        self._commits = array("q")
        self._outline, self._times = array("q"), array("d")
        # The batch that was open when the last leader stopped. It comes first.
        self.unfinished: Batch | None = None

    def begin(self, started: r.Started, batches: Iterator[Batch]) -> Ledger:
        """Start an empty log, or else resume it, taking from `batches` those already opened."""
        ledger = self._recover(started.blocks, batches)
        if ledger is None:
            self.append(started, sync=True)
            return Ledger(started)
        self._vouch(ledger.commits)
        if not ledger.closed:
            # One result has one requested gap.
            settings = replace(started.settings, gap=ledger.settings.gap)
            records: list[r.Record] = [r.Resumed(started.software, settings)]
            if started.companies != list(ledger.roster):
                records.append(r.Roster(started.companies))
            for record in records:
                ledger.apply(record)
                self.append(record, sync=True)
        return ledger

    def append(self, record: r.Record, *, sync: bool) -> None:
        time = self._clock()
        seal = None
        if self.signer is not None and isinstance(record, r.Sealed):
            record = replace(record, seal=receipts.BLANK_SEAL)
            seal = partial(receipts.seal, self.signer)
        self._index(record, self._writer.append(time, record, sync=sync, seal=seal), time)

    def outline(self) -> Iterator[tuple[r.Record, float]]:
        """The records that an output folder is made of, with their times."""
        return zip(map(self._writer.at, self._outline), self._times, strict=True)

    def _index(self, record: r.Record, offset: int, time: float) -> None:
        if isinstance(record, r.Committed):
            self._commits.append(offset)
        if isinstance(record, _OUTLINE):
            self._outline.append(offset)
            self._times.append(time)

    def commit(self, number: int) -> r.Committed:
        record = self._writer.at(self._commits[number - 1])
        assert isinstance(record, r.Committed)
        return record

    def hash_at(self, number: int) -> bytes:
        """The log's hash at commit `number`."""
        return self._writer.frame_at(self._commits[number - 1]).hash

    def with_receipt(self, company: str, commit: m.Commit) -> m.Commit:
        """A commit from before the leader had a key stays unsigned."""
        number = commit.number
        if self._receipted[0] != number:
            self._receipted = (number, self.hash_at(number) if self.commit(number).seal else None)
        if self.signer is None or (log_hash := self._receipted[1]) is None:
            return commit
        return replace(commit, receipt=receipts.sign(self.signer, company, commit, log_hash))

    def _vouch(self, commits: int) -> None:
        """The next seal will cover all that the log holds, so the last one must be our own."""
        if commits == 0:
            return
        last = self.commit(commits)
        if not last.seal:
            stripped = self.signer and any(self.commit(k).seal for k in range(commits - 1, 0, -1))
            fault = STRIPPED if stripped else None
        elif self.signer is None:
            raise BadInput(
                f"cannot resume: {self._name} is signed, and the leader's folder has no "
                "signing.key; restore it and signing.pub"
            )
        else:
            frame = self._writer.frame_at(self._commits[commits - 1])
            fault = seal_fault(last, frame, self.signer.public_keys)
        if fault is not None:
            raise CheckFailed(
                f"cannot resume: {self._name}, commit {commits}: {fault}; restore the true log, "
                "or the signing.pub that lists its key"
            )

    def _recover(self, blocks: list[Block], batches: Iterator[Batch]) -> Ledger | None:
        ledger = None
        for logged, ledger in rebuild(self._name, self._writer.recover()):
            self._index(logged.record, logged.offset, logged.time)
            match logged.record:
                case r.Started(blocks=before):
                    _same_blocks(before, blocks)
                case r.Opened(batch) if self.unfinished is None:
                    _same_batch(batch, next(batches, None), ledger.blocks.names)
                    self.unfinished = batch
                case r.Committed():
                    self.unfinished = None
        return ledger


def _same_blocks(before: list[Block], now: list[Block]) -> None:
    if before != now:
        pairs = zip(before, now, strict=False)
        changed = next((old.block for old, new in pairs if old != new), None)
        what = "a block was added or removed" if changed is None else f"block {quoted(changed)}"
        raise BadInput(f"cannot resume: blocks.csv has changed ({what}); {_REMEDY}")


def _same_batch(before: Batch, now: Batch | None, blocks: list[str]) -> None:
    if now is None or now.label != before.label:
        change = "it is missing, or in another place"
    elif now != before:
        rows = zip(blocks, before.densities, now.densities, strict=True)
        change = next(f"block {quoted(b)} had density {x}, not {y}" for b, x, y in rows if x != y)
    else:
        return
    raise BadInput(
        f"cannot resume: batch {quoted(before.label)} was already opened and has changed "
        f"({change}); {_REMEDY}"
    )
