"""Replaying a log file: the audit, the output folder again, and the market under another method."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from msgspec.structs import replace

from curbcast.base.errors import BadInput
from curbcast.base.text import printable
from curbcast.leader.audit.auditor import Audited, Incomplete, audit
from curbcast.leader.pricing.solving import solve_pairs, task_for
from curbcast.leader.proof.settlement import refutation
from curbcast.leader.solvers import dispatch
from curbcast.leader.solvers.problem import Solution
from curbcast.leader.solvers.search import Control
from curbcast.model.results import BatchResult
from curbcast.output.folder import LOG, Output, claim_folder
from curbcast.protocol import records as r
from curbcast.protocol.log import NEGOTIATION, Reader, Storage


@dataclass
class ReplayTotals:
    """Of the committed batches."""

    batches: int = 0
    revenue: float = 0.0
    certified: int = 0
    exclusions: int = 0

    def add(self, result: BatchResult) -> None:
        self.batches += 1
        self.revenue += result.revenue
        self.certified += result.bound_source == "certificate"
        self.exclusions += len(result.excluded)


class Replay:
    """Iterating audits the log, and writes each batch to `out` once it has passed."""

    def __init__(
        self, log: Storage, out: Path | None = None, note: Callable[[str], None] = lambda text: None
    ) -> None:
        self.reader = Reader(log, NEGOTIATION)
        self.totals = ReplayTotals()
        self._name, self._out, self._note = log.name, out, note
        self._output: Output | None = None
        self._refuted: BatchResult | None = None

    def __iter__(self) -> Iterator[Audited]:
        try:
            for step in audit(self._name, self.reader):
                self._keep(step.logged.record, step.logged.time)
                yield step
        except Incomplete as error:
            if self._refuted is None:
                raise
            if self._output is not None:
                self._output.add(self._refuted, [])
            raise Incomplete(f"{error}; {refutation(self._refuted)}") from None

    def _keep(self, record: r.Record, time: float) -> None:
        # The recorded figures, since another machine may round the last digit otherwise.
        if self._output is not None:
            self._output.keep(record, time)
        match record:
            case r.Started() if self._out is not None:
                self._output = Output(self._out, record.settings.gap, "replies", record.blocks)
            case r.Solved() if record.company_duals:
                dispatch.prepared("fast", self._note)
            case r.Committed():
                self.totals.add(record.result)
            case r.Refuted():
                self._refuted = record.result
            case r.Resumed():
                self._refuted = None


def claim_output(out: Path, log: Path, *, overwrite: bool) -> None:
    if (out / LOG).exists() and (out / LOG).samefile(log):
        raise BadInput(f"{printable(out)} holds the log being replayed; choose another folder")
    claim_folder(out, overwrite=overwrite)


def solve_again(
    commit: Audited, changes: dict[str, object], note: Callable[[str], None]
) -> Solution:
    """The committed batch's market, with its learned curves and without its excluded companies."""
    batch = commit.batch
    assert batch is not None
    settings = replace(commit.ledger.settings, **changes).checked()
    task = task_for(batch.pairs, settings, Control(note=note))
    return solve_pairs(batch.pairs, batch.learner.known, batch.active(), task)[0]
