"""How the leader is doing, for `status.json`, `deploy status` and the monitor."""

import os
import time
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path

import msgspec
from msgspec import Struct

from curbcast.base.crashes import descriptors_remedy, lacks_descriptors
from curbcast.base.progress import Note, Watcher
from curbcast.base.text import listed, printable
from curbcast.leader.state.machine import LeaderMachine, Phase

FORMAT = 1
# An unchanged status is written no more often than this, and never synced, to spare the disk.
HEARTBEAT_SECONDS = 2.0
_NAMES_SHOWN = 20


class Status(Struct, frozen=True):
    """It holds nothing of any company's demand."""

    phase: str
    batch: str | None
    forecast: str | None
    committed: int
    companies: dict[str, str]
    waiting_for: str | None


# Called from the event loop several times a second, so that its silence means a stuck loop.
Observer = Callable[[Status], None]


def status_of(machine: LeaderMachine, source_waits_for: str | None) -> Status:
    ledger, sessions = machine.ledger, machine.sessions
    label = ledger.batch.pairs.batch if ledger.batch else None
    forecast = ledger.batch is not None and ledger.batch.forecast
    companies = {
        name: "left" if name in ledger.left else sessions.absence(name) or "joined"
        for name in sessions.peers
    }
    return Status(
        phase="done" if ledger.closed else machine.phase.name.lower(),
        batch=None if forecast else label,
        forecast=label if forecast else None,
        committed=ledger.commits,
        companies=companies,
        waiting_for=None if ledger.closed else _awaited(machine, companies, source_waits_for),
    )


def _awaited(machine: LeaderMachine, companies: dict[str, str], source: str | None) -> str | None:
    match machine.phase:
        case Phase.IDLE:
            return source
        case Phase.DESERTED:
            return "a company: none is there"
        case Phase.GATHERING:
            what = "companies to join"
            names = [name for name, state in companies.items() if state not in ("joined", "left")]
        case Phase.ASKING:
            what = "replies"
            names = sorted(machine.ledger.open_batch().waiting)
        case Phase.CLOSING:
            what = "companies to take their last commits"
            names = [name for name, state in companies.items() if state == "joined"]
        case _:
            return None
    return f"{what}: {listed(names, _NAMES_SHOWN)}" if names else what


class StatusFile:
    """The market does not depend on this file, so a failure to write it is only told, once."""

    def __init__(self, path: Path, watch: Watcher) -> None:
        self._path = path
        self._watch = watch
        self._latest: Status | None = None
        self._next_beat = 0.0
        self._failing = False

    def update(self, status: Status) -> None:
        if status == self._latest and time.monotonic() < self._next_beat:
            return
        self._latest = status
        self._next_beat = time.monotonic() + HEARTBEAT_SECONDS
        updated = datetime.now(UTC).isoformat(timespec="milliseconds")
        head = {"format": FORMAT, "pid": os.getpid(), "updated": updated}
        try:
            draft = self._path.with_suffix(".tmp")
            draft.write_bytes(msgspec.json.encode(head | msgspec.structs.asdict(status)))
            draft.replace(self._path)
        except OSError as error:
            if not self._failing:
                cause = descriptors_remedy() if lacks_descriptors(error) else error.strerror
                self._watch(Note(f"cannot write {printable(self._path)}: {cause}", warning=True))
            self._failing = True
        else:
            self._failing = False
