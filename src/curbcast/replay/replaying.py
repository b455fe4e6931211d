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
from curbcast.output.folder import LOG, claim_folder
from curbcast.protocol import records as r
from curbcast.protocol.log import NEGOTIATION, Reader, Storage
from curbcast.replay.transcript import Transcript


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
        self._name, self._note = log.name, note
        self._transcript = Transcript(out)

    def __iter__(self) -> Iterator[Audited]:
        try:
            for step in audit(self._name, self.reader):
                self._transcript.keep(step.logged)
                match step.logged.record:
                    case r.Solved() as solved if solved.company_duals:
                        dispatch.prepared("fast", self._note)
                    case r.Committed(result=result):
                        self.totals.add(result)
                yield step
        except Incomplete as error:
            if self._transcript.refuted is None:
                raise
            self._transcript.end()
            raise Incomplete(f"{error}; {refutation(self._transcript.refuted)}") from None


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
