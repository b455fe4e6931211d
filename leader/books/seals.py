"""Checking the seals in a log.

A seal signs its record and the hash of all before it, so the last seal vouches for the whole
history, an unsigned beginning included. It is part of its record, so no crash can part the two:
an unsealed commit after a sealed one has been tampered with.
"""

from collections.abc import Collection

from curbcast.protocol import records as r
from curbcast.protocol.log import Frame
from curbcast.protocol.receipts import sealed_by

STRIPPED = "it is unsigned, though a commit before it is signed"


def seal_fault(record: r.Sealed, frame: Frame, keys: Collection[bytes]) -> str | None:
    """What is wrong with a record's seal, if anything."""
    key = sealed_by(frame.before, frame.payload) if frame.payload.endswith(record.seal) else None
    if key is None:
        return "its signature does not fit it and the records before it, so the log was rewritten"
    if key not in keys:
        return f"it is signed with another key, {key.hex()}"
    return None
