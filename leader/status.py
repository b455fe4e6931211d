"""`status.json`: who is up and which batch is open, for operators and `deploy status`."""

import os
from contextlib import suppress
from pathlib import Path

import msgspec

from curbcast.leader.state.machine import LeaderMachine

FORMAT = 1


class StatusFile:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._written = b""

    def update(self, machine: LeaderMachine) -> None:
        ledger, sessions = machine.ledger, machine.sessions
        label = ledger.batch.pairs.batch if ledger.batch else None
        forecast = ledger.batch is not None and ledger.batch.forecast
        status = {
            "format": FORMAT,
            "pid": os.getpid(),
            "phase": "done" if ledger.closed else machine.phase.name.lower(),
            "batch": None if forecast else label,
            "forecast": label if forecast else None,
            "committed": ledger.commits,
            "companies": {
                name: "left" if name in ledger.left else sessions.absence(name) or "joined"
                for name in sessions.peers
            },
        }
        text = msgspec.json.encode(status)
        if text != self._written:
            # The market does not depend on this file, so a failure here must not stop it.
            with suppress(OSError):
                draft = self._path.with_suffix(".tmp")
                draft.write_bytes(text)
                draft.replace(self._path)
                self._written = text
