"""What the leader's own folder remembers of its negotiation, apart from the output folder."""

from collections.abc import Sequence

import msgspec
from msgspec import Struct

from curbcast.base.errors import BadInput
from curbcast.base.files import Slate
from curbcast.base.formats import Versioned
from curbcast.base.settings import Settings
from curbcast.base.text import printable, quoted
from curbcast.model.fields import Count, Name
from curbcast.protocol.messages import Digest
from curbcast.protocol.records import Lost

FORMAT = 1


class Milestone(Struct, frozen=True, omit_defaults=True):
    """A commit that the log must have. `company` showed its receipt; None is the leader itself."""

    number: Count
    batch: Name
    log_hash: Digest
    company: Name | None = None


class Remembered(Versioned, frozen=True):
    """`milestones` has the last commit, and any receipts since that the log was found to lack.

    A log that takes the place of a lost one begins with `settings`, of which some cannot change.
    `losses` are all that were settled, since a restore can take their records from the log too.
    """

    negotiation: Name
    out: str
    milestones: list[Milestone]
    closed: bool
    settings: Settings | None = None
    losses: tuple[Lost, ...] = ()


class Memory:
    """`out` is the output folder of this start. With no `slate`, nothing outlives the process."""

    def __init__(self, slate: Slate | None, out: str) -> None:
        self._slate, self.out = slate, out
        self.name = slate.name if slate else ""
        self.last = None if slate is None else _read(slate)

    def milestones(self, negotiation: str) -> list[Milestone]:
        last = self.last
        return last.milestones if last is not None and last.negotiation == negotiation else []

    def losses_beyond(self, negotiation: str, logged: Sequence[Lost]) -> list[Lost]:
        """The settled losses that a log with these has no record of."""
        if self.last is None or self.last.negotiation != negotiation:
            return []
        known = {(loss.log_hash, loss.company) for loss in logged}
        return [loss for loss in self.last.losses if (loss.log_hash, loss.company) not in known]

    def keep(
        self,
        negotiation: str,
        settings: Settings,
        milestones: list[Milestone],
        losses: Sequence[Lost] = (),
        *,
        closed: bool,
    ) -> None:
        """It is durable when this returns. `losses` add to those that it has."""
        losses = (*self.losses_beyond(negotiation, losses), *losses)
        remembered = Remembered(FORMAT, negotiation, self.out, milestones, closed, settings, losses)
        if self._slate is not None and remembered != self.last:
            self._slate.write(msgspec.json.format(msgspec.json.encode(remembered)) + b"\n")
        self.last = remembered

    @property
    def unfinished(self) -> Remembered | None:
        """One that has closed stands in nobody's way, nor does one elsewhere that sold nothing.

        In the same folder it may have sold after all: the memory can be an older copy too.
        """
        last = self.last
        if last is None or last.closed:
            return None
        return last if last.milestones or last.out == self.out else None

    def admit(self, negotiation: str | None) -> None:
        """Refuse any log but that of the unfinished negotiation. None stands for no log."""
        last = self.unfinished
        if last is None or last.negotiation == negotiation:
            return
        progress = "began"
        if last.milestones:
            latest = max(last.milestones, key=lambda milestone: milestone.number)
            progress = f"reached commit {latest.number} (batch {quoted(latest.batch)})"
        found = "no log" if negotiation is None else "the log of another negotiation"
        raise BadInput(
            f"{printable(self.out)} holds {found}, but this leader has an unfinished one, which "
            f"{progress} in {printable(last.out)}. To go on, mount or put back that folder, and "
            "give it to --out with --resume. If its log is lost for good, run `curbcast settle`. "
            f"To start afresh on purpose, which may bill the same hours again, delete {self.name}"
        )


def _read(slate: Slate) -> Remembered | None:
    if (data := slate.read()) is None:
        return None
    try:
        msgspec.json.decode(data, type=Versioned).refuse_newer(slate.name, FORMAT)
        return msgspec.json.decode(data, type=Remembered)
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        raise BadInput(
            f"{slate.name} is damaged: {printable(str(error))}. Make sure that the output folder "
            "holds the newest log, then delete this file and go on with --resume"
        ) from None
