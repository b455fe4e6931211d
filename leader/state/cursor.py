"""How far a market has come through its batches: all that a source needs to give the next."""

import math

from msgspec import Struct
from msgspec.structs import replace

from curbcast.base.errors import BadInput
from curbcast.leader.state.batch import require
from curbcast.model.city import Batch
from curbcast.model.labels import clock_time
from curbcast.protocol import records as r


class Cursor(Struct, frozen=True):
    """`last` was sold or skipped most recently. `unfinished` was opened after it, and not sold.

    `outages` are those in which a batch after `last` may have passed.
    """

    last: str | None = None
    last_skipped: str | None = None
    unfinished: Batch | None = None
    outages: tuple[r.Outage, ...] = ()

    @property
    def time(self) -> float:
        """The Unix time of `last`, or minus infinity if it names none."""
        return unix_time(self.last)

    def after(self, record: r.Record) -> "Cursor":
        match record:
            case r.Opened(batch):
                return replace(self, unfinished=batch)
            case r.Committed(result=result):
                return self._past(result.batch)
            case r.Skipped(first, last):
                in_order = self.time < unix_time(first) <= unix_time(last)
                require(in_order, "it skips batches that are not the next in time")
                return replace(self._past(last), last_skipped=last)
            case r.Outage():
                return replace(self, outages=(*self.outages, record))
        return self

    def _past(self, label: str) -> "Cursor":
        outages = tuple(each for each in self.outages if each.until > unix_time(label))
        return Cursor(label, self.last_skipped, None, outages)


def cannot_resume(cause: str) -> BadInput:
    return BadInput(f"cannot resume: {cause}; restore it, or start a new run in another folder")


def unix_time(label: str | None) -> float:
    """Minus infinity for a label that is no time with an offset."""
    moment = clock_time(label or "")
    return -math.inf if moment is None else moment.timestamp()
