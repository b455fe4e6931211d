"""Auditing a log: its records drive the leader's ledger, and every verdict is computed again.

Prices, exclusions and the solver's decisions are taken from the log, never derived again, so a
run that a time limit cut short replays exactly.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from curbcast.base.errors import CheckFailed
from curbcast.leader.audit.agreement import difference, disagreement
from curbcast.leader.pricing.planner import conclude
from curbcast.leader.proof.period import SoldPeriod, Unproven
from curbcast.leader.state.batch import Contradicted, Illegal, OpenBatch
from curbcast.leader.state.ledger import Ledger
from curbcast.protocol import records as r
from curbcast.protocol.log import Damaged, Logged, Reader


class Incomplete(CheckFailed):
    """Every whole record passed, but the closing one is missing."""


class Audited(NamedTuple):
    """A record that has passed, the ledger after it, and the batch that was open before it.

    `period` is the one that the record proves, if it proves one.
    """

    logged: Logged[r.Record]
    ledger: Ledger
    batch: OpenBatch | None
    period: SoldPeriod | None = None


def audit(name: str, records: Iterable[Logged[r.Record]]) -> Iterator[Audited]:
    """Raises `Damaged` at the first bad record, and `Incomplete` after the last if need be."""
    auditor, count = _Auditor(name), 0
    for logged in records:
        yield auditor.check(logged)
        count = logged.number
    torn = isinstance(records, Reader) and records.torn
    if auditor.ledger is None or not auditor.ledger.closed:
        ending = f"inside record {count + 1}" if torn else f"after record {count}"
        raise Incomplete(f"{name} is incomplete: it ends {ending}, with no closing record")
    if torn and isinstance(records, Reader):
        raise Damaged(name, count + 1, records.end, "there are bytes after the closing record")


class _Auditor:
    def __init__(self, name: str) -> None:
        self._name = name
        self.ledger: Ledger | None = None
        # A contradiction shows once its round has ended, so each company's last turn is kept.
        self._asked: dict[str, int] = {}
        self._answered: dict[str, tuple[int, int]] = {}

    def check(self, logged: Logged[r.Record]) -> Audited:
        place = logged.number, logged.offset
        try:
            with np.errstate(all="ignore"):
                return self._apply(logged)
        except Contradicted as error:
            place = self._answered[error.company]
            cause = f"{error}; the request is record {self._asked[error.company]}"
        except Illegal as error:
            cause = str(error)
        except ArithmeticError:
            cause = "the figures that lead to it are out of range"
        raise Damaged(self._name, *place, cause)

    def _apply(self, logged: Logged[r.Record]) -> Audited:
        record, ledger = logged.record, self.ledger
        if ledger is None:
            if not isinstance(record, r.Started):
                raise Illegal("the log does not begin with the negotiation's start")
            self.ledger = Ledger(record)
            return Audited(logged, self.ledger, None)
        batch = ledger.batch
        if isinstance(record, r.Committed | r.Refuted):
            fault = disagreement(record, conclude(ledger))
            if fault is not None:
                raise Illegal(fault)
        period = None
        if isinstance(record, r.Proved) and ledger.pacing.sold:
            period = ledger.pacing.period()
            _prove_again(period, record, ledger.settings.gap)
        ledger.apply(record)
        if isinstance(record, r.Asked):
            self._asked[record.company] = logged.number
        elif isinstance(record, r.Answered):
            self._answered[record.company] = logged.number, logged.offset
        return Audited(logged, ledger, batch, period)


def _prove_again(period: SoldPeriod, record: r.Proved, gap: float) -> None:
    proof = (record.cap_duals, record.certificates, record.master_bound)
    try:
        again = period.prove(*proof, gap)
    except Unproven as error:
        raise Illegal(str(error)) from None
    if (fault := difference(record, again)) is not None:
        raise Illegal(fault)
