"""Checking a company's statement: its receipts, and its agreement with a log.

Both files are only read, and without a lock, so their writers may be running.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from curbcast.base.errors import CheckFailed
from curbcast.base.text import quoted
from curbcast.follower.account import CompanyAccount
from curbcast.follower.statement import STATEMENT
from curbcast.protocol import records as r
from curbcast.protocol.log import NEGOTIATION, Reader, Storage
from curbcast.protocol.messages import Commit, Slot
from curbcast.protocol.receipts import bookings_hash, receipt_fault


class HeldCommit(NamedTuple):
    """What the statement and the log must agree on. An unsigned commit has no `log_hash`."""

    batch: str
    bookings_hash: bytes
    log_hash: bytes | None


class StatementCheck:
    """`standings` counts the commits by the word for their receipt, and `faults` explains."""

    def __init__(self, keys: Sequence[bytes]) -> None:
        self._keys = keys
        self.accounts: defaultdict[str, CompanyAccount] = defaultdict(CompanyAccount)
        self.sales: defaultdict[str, list[HeldCommit]] = defaultdict(list)
        self.names: dict[str, str] = {}  # the company's, in each negotiation's receipts
        self.standings: Counter[str] = Counter()
        self.faults: list[str] = []
        self._losses: list[r.Lost] = []

    def read(self, statement: Storage) -> Iterator[tuple[Commit, str]]:
        """Each commit, and `signed`, `unsigned`, `unchecked` or `FAILED`."""
        for logged in Reader(statement, STATEMENT):
            entry = logged.record
            if isinstance(entry, Commit):
                standing = self._judge(entry)
                self.standings[standing] += 1
                log_hash = entry.receipt.log_hash if entry.receipt else None
                sale = HeldCommit(entry.batch, bookings_hash(entry.bookings), log_hash)
                self.sales[entry.negotiation].append(sale)
                yield entry, standing
            self.accounts[entry.negotiation].apply(entry)

    def _judge(self, commit: Commit) -> str:
        account = self.accounts[commit.negotiation]
        if commit.receipt is not None:
            self.names.setdefault(commit.negotiation, commit.receipt.company)
        fault: str | None
        if commit.number != account.held + 1:
            fault = f"it follows commit {account.held}"
        elif commit.receipt is None and account.receipt is None:
            return "unsigned"
        elif not self._keys:
            return "unchecked"
        elif (fault := receipt_fault(commit, self.names[commit.negotiation], self._keys)) is None:
            return "signed"
        self.faults.append(f"commit {commit.number}, of batch {quoted(commit.batch)}: {fault}")
        return "FAILED"

    def compare(self, log: Storage, company: str | None) -> str:
        """Add the differences to `faults`, and return the log's negotiation.

        `company` is the name to look for where no receipt states it.
        """
        reader = Reader(log, NEGOTIATION)
        records = (logged.record for logged in reader)
        started = next(records, None)
        if not isinstance(started, r.Started):
            raise CheckFailed(f"{log.name} does not begin with a negotiation's start")
        sales = self.sales.get(started.negotiation, [])
        if self.sales and not sales:
            self.faults.append("the log is of another negotiation than the statement's commits")
            return started.negotiation
        company = self.names.get(started.negotiation, company)
        if sales and company is None:
            raise CheckFailed("no receipt names the company; put its companies.csv in the folder")
        count = 0
        for record in records:
            if isinstance(record, r.Lost):
                self._losses.append(record)
            elif isinstance(record, r.Committed):
                count += 1
                if count <= len(sales):
                    self._compare_sale(sales[count - 1], record, company, reader.hash)
        if count != len(sales):
            self.faults.append(f"the log holds {count} commits, and the statement {len(sales)}")
        return started.negotiation

    def _compare_sale(
        self, sale: HeldCommit, commit: r.Committed, company: str | None, log_hash: bytes
    ) -> None:
        own = (each for each in commit.bookings if each.company == company)
        slots = (Slot(each.block, each.price, each.time, each.start) for each in own)
        if sale.batch != commit.result.batch:
            fault = f"the log has batch {quoted(commit.result.batch)} there"
        elif sale.bookings_hash != bookings_hash(slots):
            fault = "the log has other bookings"
        elif sale.log_hash not in (None, log_hash):
            fault = "the log up to there is not the one that its receipt signs"
        else:
            return
        if any(loss.first <= commit.number <= loss.number for loss in self._losses):
            fault += ", since the operator wrote this commit off as lost"
        self.faults.append(f"commit {commit.number}, of batch {quoted(sale.batch)}: {fault}")
