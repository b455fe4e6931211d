"""Writing a log's output folder again, from records that the ledger has accepted."""

import math
from pathlib import Path

from curbcast.base.errors import BadInput
from curbcast.leader.state.batch import Illegal, require
from curbcast.leader.state.ledger import Ledger
from curbcast.model.results import BatchResult
from curbcast.output.writer import Output
from curbcast.protocol import records as r
from curbcast.protocol.log import NEGOTIATION, Damaged, Logged, Reader, Storage


class Transcript:
    """It takes the recorded figures, since another machine may round the last digit otherwise."""

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder
        self._output: Output | None = None
        self.refuted: BatchResult | None = None

    def keep(self, logged: Logged[r.Record]) -> None:
        if self._output is not None:
            self._output.keep(logged.record, logged.time)
        match logged.record:
            case r.Started(settings=settings) as started if self._folder is not None:
                self._output = Output(
                    self._folder,
                    settings.gap,
                    "replies",
                    started.blocks,
                    mechanism=settings.mechanism,
                )
                self._output.keep(started)
            case r.Refuted(result):
                self.refuted = result
            case r.Resumed():
                self.refuted = None

    def end(self) -> None:
        """A refuted batch is written only now, since a resume would have withdrawn it."""
        if self._output is not None and self.refuted is not None:
            self._output.add(self.refuted, [])


def transcribe(log: Storage, folder: Path) -> Damaged | None:
    """Write, with no audit, all that comes before any damage, and return the damage."""
    reader = Reader(log, NEGOTIATION)
    first = next(iter(reader), None)
    if first is None or not isinstance(first.record, r.Started):
        raise BadInput(f"{log.name} does not begin with a negotiation's start")
    transcript = Transcript(folder)
    transcript.keep(first)
    logged = first
    try:
        ledger = Ledger(first.record)
        for logged in reader:
            require(_in_range(logged.record), "its figures are out of range")
            ledger.apply(logged.record)
            transcript.keep(logged)
    except Illegal as error:
        return Damaged(log.name, logged.number, logged.offset, str(error))
    except Damaged as error:
        return error
    finally:
        transcript.end()
    if ledger.closed and reader.torn:
        cause = "there are bytes after the closing record"
        return Damaged(log.name, reader.count + 1, reader.end, cause)
    return None


def _in_range(record: r.Record) -> bool:
    """JSON has no infinity and no NaN."""
    if isinstance(record, r.Proved):
        period = record.result
        return math.isfinite(period.revenue + period.multiplier_bound + period.market_bound)
    if not isinstance(record, r.Committed):
        return True
    paid = sum(booking.payment for booking in record.bookings)
    result = record.result
    auctioned = (result.welfare or 0.0) + (result.lying_gain or 0.0)
    return math.isfinite(result.revenue + result.upper_bound + paid + auctioned)
