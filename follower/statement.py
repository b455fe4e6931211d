"""A company's own record of its bookings: a durable journal, and tables derived from it."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from copy import deepcopy
from dataclasses import replace
from pathlib import Path
from typing import Protocol, Self

import msgspec

from curbcast.base.errors import RunFailed
from curbcast.base.files import File, InUse, sync_folder, writing
from curbcast.base.text import printable
from curbcast.follower.account import CompanyAccount, Entry, Reservation
from curbcast.follower.summary import BudgetRow, CampaignRow, budget_rows, campaign_rows
from curbcast.protocol.guarded_log import GuardedWriter
from curbcast.protocol.log import Kind, Reader, Storage, Writer
from curbcast.protocol.messages import Commit, Receipt
from curbcast.tables.writing import Cell, csv_line, write_table

JOURNAL = "statement.log"
TABLE = "statement.csv"
CAMPAIGNS = "statement.campaigns.csv"
BUDGETS = "statement.budgets.csv"
COLUMNS = ("negotiation", "batch", "block", "price", "time", "payment", "start")

STATEMENT: Kind[Entry] = Kind(
    "statement", b"curbcast statement", 2, msgspec.msgpack.Decoder(tuple[float, Entry])
)
# Format 1 has commits only, written as they are today.
_FORMAT_1 = replace(STATEMENT, format=1).header
_AFTER_A_SWAP = "Start the follower again: the leader sends it the commits that the file lacks"


class _StartedTwice(RunFailed):
    """Another process holds the journal."""


class Keeper(Protocol):
    """Where a follower's entries go."""

    def recall(self, negotiation: str) -> CompanyAccount:
        """What the stored entries add up to, for the caller to keep."""

    def store(self, entry: Entry, *, sync: bool) -> None: ...

    def check(self) -> None:
        """Raises `Swapped` unless all that was stored is still there."""

    def latest_receipt(self) -> Receipt | None:
        """Of whichever negotiation."""


class NoStatement:
    """For a follower that is never started again, so that its memory is enough."""

    def recall(self, negotiation: str) -> CompanyAccount:
        return CompanyAccount()

    def store(self, entry: Entry, *, sync: bool) -> None:
        pass

    def check(self) -> None:
        pass

    def latest_receipt(self) -> Receipt | None:
        return None


class Statement:
    """The journal. `show` is given each commit once: those already stored, then each new one."""

    def __init__(
        self,
        storage: Storage,
        show: Callable[[Commit], None] | None = None,
        clock: Callable[[], float] = time.time,
    ) -> None:
        self._writer = GuardedWriter(storage, STATEMENT, _AFTER_A_SWAP)
        self._show = show
        self._clock = clock
        self.accounts: defaultdict[str, CompanyAccount] = defaultdict(CompanyAccount)
        self._receipt: Receipt | None = None
        for logged in self._writer.recover():
            self._count(logged.record)

    def recall(self, negotiation: str) -> CompanyAccount:
        return deepcopy(self.accounts[negotiation])

    def store(self, entry: Entry, *, sync: bool) -> None:
        self._writer.append(self._clock(), entry, sync=sync)
        self._count(entry)

    def latest_receipt(self) -> Receipt | None:
        return self._receipt

    def check(self) -> None:
        self._writer.check()

    def _count(self, entry: Entry) -> None:
        account = self.accounts[entry.negotiation]
        account.apply(entry)
        self._receipt = account.receipt or self._receipt
        if self._show is not None and isinstance(entry, Commit):
            self._show(entry)


class StatementFolder:
    """It need not open before the welcome, so a company started twice hears it from the leader."""

    def __init__(self, folder: Path, stored: Callable[[Commit], None] | None = None) -> None:
        self._folder = folder
        self._stored = stored
        self._statement: Statement | None = None
        self._files = ExitStack()

    def recall(self, negotiation: str) -> CompanyAccount:
        return self._opened().recall(negotiation)

    def store(self, entry: Entry, *, sync: bool) -> None:
        statement = self._opened()
        statement.store(entry, sync=sync)
        if not isinstance(entry, Reservation):
            self._summarise(statement)
        if isinstance(entry, Commit) and self._stored is not None:
            self._stored(entry)

    def latest_receipt(self) -> Receipt | None:
        if not (self._folder / JOURNAL).exists():
            return None
        try:
            return self._opened().latest_receipt()
        except _StartedTwice:
            return None  # the leader says which process stays

    def check(self) -> None:
        if self._statement is not None:
            self._statement.check()

    def _opened(self) -> Statement:
        if self._statement is None:
            self._statement = self._rebuild_table(self._journal())
            self._summarise(self._statement)
        return self._statement

    def _journal(self) -> File:
        path = self._folder / JOURNAL
        try:
            journal = self._files.enter_context(File(path, write=True))
        except InUse:
            raise _StartedTwice(
                "the company was started twice, and the other process holds "
                f"{printable(path)}; stop it and start again"
            ) from None
        if journal.read(0, len(_FORMAT_1)) != _FORMAT_1:
            return journal
        # The hashes follow from the header, so a new format number takes a new file.
        with self._drafting(JOURNAL) as draft:
            upgraded = self._open_draft(draft, JOURNAL)
            writer = Writer(upgraded, STATEMENT)
            for logged in Reader(journal, STATEMENT):
                writer.append(logged.time, logged.record)
            upgraded.sync()
        with writing(path):
            sync_folder(self._folder)
        return upgraded

    def _rebuild_table(self, journal: File) -> Statement:
        with self._drafting(TABLE) as draft:
            table = self._open_draft(draft, TABLE)
            table.append(csv_line(COLUMNS).encode())
            return Statement(journal, lambda commit: table.append(_lines(commit).encode()))

    def _summarise(self, statement: Statement) -> None:
        self._replace(CAMPAIGNS, CampaignRow._fields, campaign_rows(statement.accounts))
        self._replace(BUDGETS, BudgetRow._fields, budget_rows(statement.accounts))

    def _replace(self, name: str, header: Sequence[str], rows: Iterable[Iterable[Cell]]) -> None:
        with self._drafting(name) as draft:
            write_table(draft, header, rows)

    @contextmanager
    def _drafting(self, name: str) -> Iterator[Path]:
        """A failure leaves the old file. The draft's name is fixed, so kills leave one at most."""
        draft = self._folder / f".{name}.new"
        with writing(self._folder / name):
            draft.unlink(missing_ok=True)
            try:
                yield draft
                draft.replace(self._folder / name)
            finally:
                draft.unlink(missing_ok=True)

    def _open_draft(self, draft: Path, name: str) -> File:
        """It stays open, and locked, under its final name."""
        file = self._files.enter_context(File(draft, write=True))
        file.path = self._folder / name
        file.name = printable(file.path)
        return file

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._files.close()


def _lines(commit: Commit) -> str:
    head = (commit.negotiation, commit.batch)
    return "".join(
        csv_line((*head, slot.block, slot.price, slot.time, slot.price * slot.time, slot.start))
        for slot in commit.bookings
    )
