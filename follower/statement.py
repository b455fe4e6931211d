"""A company's own record of its bookings: a durable journal, and a table derived from it."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Self

import msgspec

from curbcast.base.errors import RunFailed
from curbcast.base.files import File, InUse, writing
from curbcast.base.text import printable
from curbcast.protocol.log import Kind, Storage, Writer
from curbcast.protocol.messages import Commit
from curbcast.tables.writing import csv_line

JOURNAL = "statement.log"
TABLE = "statement.csv"
COLUMNS = ("negotiation", "batch", "block", "price", "time", "payment", "start")

STATEMENT: Kind[Commit] = Kind(
    "statement", b"curbcast statement", 1, msgspec.msgpack.Decoder(tuple[float, Commit])
)


class Statement:
    """The journal. `show` is given each commit once: those already stored, then each new one."""

    def __init__(
        self,
        storage: Storage,
        show: Callable[[Commit], None] | None = None,
        clock: Callable[[], float] = time.time,
    ) -> None:
        self._writer, self._show, self._clock = Writer(storage, STATEMENT), show, clock
        self._held: dict[str, int] = {}
        for logged in self._writer.recover():
            self._count(logged.record)

    def held(self, negotiation: str) -> int:
        return self._held.get(negotiation, 0)

    def keep(self, commit: Commit) -> int:
        """Store a commit if it is the next of its negotiation, and return how many are held."""
        if commit.number == self.held(commit.negotiation) + 1:
            self._writer.append(self._clock(), commit, sync=True)
            self._count(commit)
        return self.held(commit.negotiation)

    def _count(self, commit: Commit) -> None:
        self._held[commit.negotiation] = commit.number
        if self._show is not None:
            self._show(commit)


class StatementFolder:
    """Opens at the first commit, so that a company started twice hears it from the leader."""

    def __init__(self, folder: Path, stored: Callable[[Commit], None] | None = None) -> None:
        self._folder, self._stored = folder, stored
        self._table = folder / TABLE
        self._statement: Statement | None = None
        self._files = ExitStack()

    def keep(self, commit: Commit) -> int:
        if self._statement is None:
            self._statement = self._open()
        before = self._statement.held(commit.negotiation)
        held = self._statement.keep(commit)
        if held > before and self._stored is not None:
            self._stored(commit)
        return held

    def _open(self) -> Statement:
        try:
            journal = self._files.enter_context(File(self._folder / JOURNAL, write=True))
        except InUse:
            raise RunFailed(
                "the company was started twice, and the other process holds "
                f"{printable(self._folder / JOURNAL)}; stop it and start again"
            ) from None
        # Rebuilt aside, so that a damaged journal leaves the old table as it was.
        draft = self._folder / f".{TABLE}.new"
        with writing(self._table):
            draft.unlink(missing_ok=True)
            self._rows = self._files.enter_context(File(draft, write=True))
            self._rows.name = printable(self._table)
            try:
                self._rows.append(csv_line(COLUMNS).encode())
                statement = Statement(journal, self._add_rows)
                draft.replace(self._table)
            finally:
                draft.unlink(missing_ok=True)
        return statement

    def _add_rows(self, commit: Commit) -> None:
        self._rows.append("".join(_lines(commit)).encode())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._files.close()


def _lines(commit: Commit) -> Iterator[str]:
    for slot in commit.bookings:
        figures = (slot.price, slot.time, slot.price * slot.time, slot.start)
        yield csv_line((commit.negotiation, commit.batch, slot.block, *figures))
