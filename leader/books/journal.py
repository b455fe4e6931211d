"""The leader's log on some storage: beginning or resuming it, adding to it, reading it back."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import NamedTuple, Protocol

from msgspec.structs import replace

from curbcast.base.errors import BadInput, CheckFailed
from curbcast.base.text import quoted
from curbcast.leader.books.checkpoints import Cache, Checkpoint, Checkpoints
from curbcast.leader.books.commit_index import CommitIndex
from curbcast.leader.books.seals import STRIPPED, seal_fault
from curbcast.leader.state.batch import Illegal
from curbcast.leader.state.cursor import Cursor, cannot_resume
from curbcast.leader.state.ledger import Ledger
from curbcast.model.city import Batch, Block
from curbcast.protocol import messages as m
from curbcast.protocol import receipts
from curbcast.protocol import records as r
from curbcast.protocol.guarded_log import GuardedWriter
from curbcast.protocol.log import (
    NEGOTIATION,
    Damaged,
    Frame,
    Logged,
    Place,
    Reader,
    Storage,
)

# A follower ignores a request whose number it has passed. So a resume numbers them by the clock,
# which a restored log does not set back, and past any whose records a power cut may have lost.
_REQUESTS_A_SECOND = 2**20
_UNSYNCED = 2**18
_AFTER_A_SWAP = (
    "Nothing was announced since. Put the newest log back at that path, and go on with --resume"
)
# The market was up when one of these was written.
_ACTIVITY = (r.Started, r.Opened, r.Committed, r.Skipped, r.Outage)


def rebuild(
    name: str, records: Iterable[Logged[r.Record]], ledger: Ledger | None = None
) -> Iterator[tuple[Logged[r.Record], Ledger]]:
    """Each record with the ledger as it was before it; the record is applied on the way on.

    With a `ledger`, the records are those that follow it.
    """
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


def negotiation_of(log: Storage) -> str | None:
    """None if the log has no record yet."""
    first = (
        next(iter(Reader(log, NEGOTIATION)), None) if log.size() > len(NEGOTIATION.header) else None
    )
    return first.record.negotiation if first and isinstance(first.record, r.Started) else None


class Sale(NamedTuple):
    """A batch as it was opened, its commit, and the commit as the log has it."""

    batch: Batch
    commit: r.Committed
    frame: Frame


class Resumable(Protocol):
    """A source of batches, as `BatchSource.resume` describes it."""

    def resume(self, cursor: Cursor, sold: Iterator[Batch], active_at: float) -> None: ...


class Journal:
    """Commits stay on disk, so that memory is flat however long the market runs.

    A resume reads the log only from its `checkpoint`, if `cache` has one that is of this log.
    """

    def __init__(
        self,
        storage: Storage,
        clock: Callable[[], float],
        cache: Cache,
        signer: receipts.Signer | None = None,
    ) -> None:
        self._storage, self._clock = storage, clock
        self._writer = GuardedWriter(storage, NEGOTIATION, _AFTER_A_SWAP)
        self._log = Reader(storage, NEGOTIATION)
        self._index = CommitIndex(cache.commit_index)
        self._checkpoints = Checkpoints(cache)
        self.checkpoint: Checkpoint | None = None
        self._opened_at: int | None = None  # the offset of a batch that is not yet committed
        self.signer = signer
        # A commit goes to every company in turn, and is read back once for all their receipts.
        self._receipted: tuple[int, bytes | None] = (0, None)
        self._active_at = 0.0

    def begin(
        self,
        started: r.Started,
        source: Resumable,
        vet: Callable[[Ledger], None] = lambda _: None,
    ) -> Ledger:
        """Start an empty log, or else resume it, and `source` with it. `vet` may refuse it."""
        ledger = self._recover(started.blocks)
        if ledger is None:
            self.append(started, sync=True)
            ledger = Ledger(started)
            vet(ledger)
            return ledger
        self._vouch(ledger.commits)
        vet(ledger)
        sold = (self.sale(number).batch for number in range(ledger.commits, 0, -1))
        if (begun := ledger.settings.mechanism) != started.settings.mechanism:
            raise BadInput(
                f"this negotiation began with the mechanism {begun}, which a resume cannot change; "
                f'give --mechanism {begun}, or set mechanism = "{begun}" in leader.toml'
            )
        source.resume(ledger.cursor, sold, self._active_at)
        if not ledger.closed:
            # One result has one requested gap.
            settings = replace(started.settings, gap=ledger.settings.gap)
            request = max(int(self._clock() * _REQUESTS_A_SECOND), ledger.request + _UNSYNCED)
            records: list[r.Record] = [r.Resumed(started.software, settings, request)]
            if started.companies != list(ledger.roster):
                records.append(r.Roster(started.companies))
            for record in records:
                ledger.apply(record)
                self.append(record, sync=True)
        return ledger

    def append(self, record: r.Record, *, sync: bool) -> None:
        time = self._clock()
        if isinstance(record, _ACTIVITY):
            self._active_at = time
        seal = None
        if self.signer is not None and isinstance(record, r.Sealed):
            record = replace(record, seal=receipts.BLANK_SEAL)
            seal = partial(receipts.seal, self.signer)
        self._note(record, self._writer.append(time, record, sync=sync, seal=seal))

    def check(self) -> None:
        """Raises `Swapped` unless the file at the log's path has every record."""
        self._writer.check()

    def offer_checkpoint(self, ledger: Ledger, bookmark: Callable[[], bytes]) -> None:
        """Take one if it is due. `ledger` and the output must be just as far as the log is."""
        place = self._writer.place
        if self._opened_at is None and self._checkpoints.due(place, ledger):
            self._storage.sync()
            self._checkpoints.save(self._clock(), place, ledger, bookmark(), self._active_at)

    def forget_checkpoints(self) -> None:
        self._checkpoints.forget()

    def records(self, after: Place | None = None) -> Iterator[Logged[r.Record]]:
        reader = Reader(self._storage, NEGOTIATION)
        if after is not None:
            reader.skip_to(after)
        return iter(reader)

    def commit(self, number: int) -> r.Committed:
        return self.sale(number).commit

    def sale(self, number: int) -> Sale:
        """Commits count from 1. An index that leads elsewhere is made anew from the whole log."""
        self.check()  # or a swapped file would be read, and pass for a damaged one
        if (sale := self._indexed(number)) is None:
            self._index.clear()
            for logged in self.records():
                self._note(logged.record, logged.offset)
            if (sale := self._indexed(number)) is None:
                raise CheckFailed(f"{self._storage.name} was cut short while it was in use")
        return sale

    def _indexed(self, number: int) -> Sale | None:
        match tuple(map(self._log.linked_at, self._index.offsets(number))):
            case (r.Opened(batch), _), (r.Committed() as commit, Frame() as frame):
                if commit.number == number and commit.result.batch == batch.label:
                    return Sale(batch, commit, frame)
        return None

    def _note(self, record: r.Record, offset: int) -> None:
        if isinstance(record, r.Opened):
            self._opened_at = offset
        elif isinstance(record, r.Committed) and self._opened_at is not None:
            self._index.add(self._opened_at, offset)
            self._opened_at = None

    def hash_at(self, number: int) -> bytes:
        """The log's hash at commit `number`."""
        return self.sale(number).frame.hash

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
                f"cannot resume: {self._storage.name} is signed, and the leader's folder has no "
                "signing.key; restore it and signing.pub"
            )
        else:
            frame = self.sale(commits).frame
            fault = seal_fault(last, frame, self.signer.public_keys)
        if fault is not None:
            raise CheckFailed(
                f"cannot resume: {self._storage.name}, commit {commits}: {fault}; "
                "restore the true log, or the signing.pub that lists its key"
            )

    def _recover(self, blocks: list[Block]) -> Ledger | None:
        ledger = self._from_checkpoint(blocks)
        tail = self._writer.recover(self.checkpoint.place if self.checkpoint else None)
        for logged, before in rebuild(self._storage.name, tail, ledger):
            ledger = before
            self._note(logged.record, logged.offset)
            if isinstance(logged.record, _ACTIVITY):
                self._active_at = logged.time
        return ledger

    def _from_checkpoint(self, blocks: list[Block]) -> Ledger | None:
        """The index is left as far as the ledger is: empty, if there is none."""
        first = next(self.records(), None)
        if first is not None and isinstance(first.record, r.Started):
            _same_blocks(first.record.blocks, blocks)
            if (found := self._checkpoints.latest(self._log, first.record)) is not None:
                checkpoint, ledger = found
                if self._index.keep(ledger.commits):
                    self.checkpoint = checkpoint
                    self._active_at = checkpoint.active_at
                    return ledger
        self._index.clear()
        return None


def _same_blocks(before: list[Block], now: list[Block]) -> None:
    if before != now:
        pairs = zip(before, now, strict=False)
        changed = next((old.block for old, new in pairs if old != new), None)
        what = "a block was added or removed" if changed is None else f"block {quoted(changed)}"
        raise cannot_resume(f"blocks.csv has changed ({what})")
