"""Finding out that the log lacks a commit that was announced.

A log cannot show that it is an older copy of itself, so two witnesses stand outside it. The
leader's memory is written after each commit is in the log and before it is announced. A company's
receipt was signed by the leader, so it is the one thing that a company cannot make up.

Either gives a milestone: a commit's number and the log's hash there, which covers all before it.
One that the log lacks is remembered and stops the leader, at this start and every later one, until
the newest log is back or the loss is settled (`../settling.py`).
"""

from curbcast.base.errors import CheckFailed
from curbcast.base.text import printable, quoted
from curbcast.leader.books.journal import Journal
from curbcast.leader.books.memory import Memory, Milestone
from curbcast.leader.state.ledger import Ledger
from curbcast.protocol import receipts
from curbcast.protocol.messages import Receipt


class Diverged(CheckFailed):
    """Starting again changes nothing, so it has a status that service managers take as final."""


class Witnesses:
    def __init__(self, journal: Journal, memory: Memory) -> None:
        self._journal, self._memory = journal, memory

    def lacking(self, ledger: Ledger) -> list[Milestone]:
        """The remembered milestones that are neither in the log nor settled."""
        milestones = self._memory.milestones(ledger.negotiation)
        return [milestone for milestone in milestones if self._lacks(ledger, milestone)]

    def vet(self, ledger: Ledger) -> None:
        """At a start, before anything is added to an old log. A crash may have left it ahead."""
        if lacking := self.lacking(ledger):
            raise self._diverged(ledger, max(lacking, key=lambda milestone: milestone.number))
        self.remember(ledger)

    def remember(self, ledger: Ledger) -> None:
        """The ledger's last commit must be in the log already."""
        milestones = []
        if number := ledger.commits:
            batch = self._journal.commit(number).result.batch
            milestones.append(Milestone(number, batch, self._journal.hash_at(number)))
        self._keep(ledger, milestones)

    def hear(self, ledger: Ledger, company: str, receipt: Receipt) -> None:
        """Raises `Diverged` if the receipt proves a loss. Any other is ignored."""
        known, signer = self._memory.milestones(ledger.negotiation), self._journal.signer
        if signer is None or any(receipt.log_hash == milestone.log_hash for milestone in known):
            return  # nearly every receipt is of the last commit, and costs no more than this
        if (receipt.negotiation, receipt.company) != (ledger.negotiation, company):
            return
        self._journal.check()  # a file that has taken the log's place may well have the commit
        milestone = Milestone(receipt.number, receipt.batch, receipt.log_hash, company)
        if receipts.verify(receipt, signer.public_keys) and self._lacks(ledger, milestone):
            if not ledger.closed:  # or else nothing can be settled, and nothing more is sold
                self._keep(ledger, [*known, milestone])
            raise self._diverged(ledger, milestone)

    def _keep(self, ledger: Ledger, milestones: list[Milestone]) -> None:
        self._memory.keep(
            ledger.negotiation, ledger.settings, milestones, ledger.losses, closed=ledger.closed
        )

    def _lacks(self, ledger: Ledger, milestone: Milestone) -> bool:
        if milestone.number > ledger.commits:
            return True
        settled = ledger.is_settled(milestone.company, milestone.number)
        return not settled and self._journal.hash_at(milestone.number) != milestone.log_hash

    def _diverged(self, ledger: Ledger, milestone: Milestone) -> Diverged:
        witness = f"{self._memory.name} remembers"
        if milestone.company is not None:
            witness = f"{quoted(milestone.company)} holds a valid receipt for"
        log = f"ends at commit {ledger.commits}"
        if milestone.number <= ledger.commits:
            log = "has another commit of that number"
        return Diverged(
            f"the books have diverged: {witness} commit {milestone.number} (batch "
            f"{quoted(milestone.batch)}), but the log in {printable(self._memory.out)} {log}. "
            "Was it restored from an older copy? Nothing more is sold. Put back the newest "
            "negotiation.log and go on with --resume; or, if that is lost for good, run "
            "`curbcast settle` first"
        )
