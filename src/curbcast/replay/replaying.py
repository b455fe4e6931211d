"""Replaying a log file: the audit, its totals, and the output folder again."""

from collections.abc import Callable, Iterator
from pathlib import Path

from curbcast.base.errors import BadInput
from curbcast.base.text import printable
from curbcast.leader.audit.auditor import Audited, Incomplete, audit
from curbcast.leader.proof.settlement import refutation
from curbcast.leader.solvers import dispatch
from curbcast.model.results import BatchResult, PeriodResult
from curbcast.model.totals import MarketTotals
from curbcast.output.folder import LOG, claim_folder
from curbcast.protocol import records as r
from curbcast.protocol.log import NEGOTIATION, Reader, Storage
from curbcast.replay.signatures import Signatures
from curbcast.replay.transcript import Transcript


class ReplayTotals(MarketTotals):
    """`trusted` counts the bounds that are the solver's word, and `paced` batches under budgets."""

    batches: int = 0
    trusted: int = 0
    exclusions: int = 0
    paced: int = 0
    periods: int = 0
    trusted_periods: int = 0

    def add(self, result: BatchResult | PeriodResult) -> None:
        super().add(result)
        if isinstance(result, PeriodResult):
            self.periods += 1
            self.trusted_periods += result.bound_source == "solver"
        elif result.verdict != "refuted":
            self.batches += 1
            self.trusted += result.bound_source == "solver"
            self.exclusions += len(result.excluded)
            self.paced += bool(result.budgets)


class Replay:
    """Iterating audits the log, and writes each batch to `out` once it has passed."""

    def __init__(
        self,
        log: Storage,
        out: Path | None = None,
        note: Callable[[str], None] = lambda text: None,
        keys: tuple[bytes, ...] = (),
    ) -> None:
        self.reader = Reader(log, NEGOTIATION)
        self.totals = ReplayTotals(0.0)
        self.signatures = Signatures(log.name, self.reader, keys)
        self._name, self._note = log.name, note
        self._transcript = Transcript(out)

    def __iter__(self) -> Iterator[Audited]:
        try:
            for step in audit(self._name, self.reader):
                self.signatures.check(step.logged)
                self._transcript.keep(step.logged)
                match step.logged.record:
                    case r.Started(settings=settings):
                        self.totals = ReplayTotals(settings.gap, settings.mechanism)
                    case r.Solved() as solved if solved.company_duals:
                        dispatch.prepared("fast", self._note)
                    case r.Committed(result=result) | r.Proved(result=result):
                        self.totals.add(result)
                yield step
        except Incomplete as error:
            if self._transcript.refuted is None:
                raise
            self._transcript.end()
            self.totals.add(self._transcript.refuted)
            raise Incomplete(f"{error}; {refutation(self._transcript.refuted)}") from None


def claim_output(out: Path, log: Path, *, overwrite: bool) -> None:
    if (out / LOG).exists() and (out / LOG).samefile(log):
        raise BadInput(f"{printable(out)} holds the log being replayed; choose another folder")
    claim_folder(out, overwrite=overwrite)
