"""Saving a log that was deleted or replaced while open, of which the leader holds the last copy."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from curbcast.base.errors import CurbcastError
from curbcast.base.files import File, make_output_folder
from curbcast.protocol.guarded_log import Swapped

_CHUNK_BYTES = 2**20


@contextmanager
def rescuing(log: File) -> Iterator[None]:
    try:
        yield
    except Swapped as swap:
        if not log.deleted:
            raise
        raise Swapped(f"{swap}. {_rescue(log)}") from None


def _rescue(log: File) -> str:
    """Says what came of it. The time in the name keeps an earlier rescue safe."""
    path = log.path.with_name(f"rescued-{time.time_ns()}.log")
    try:
        make_output_folder(path.parent)
        with File(path, write=True) as copy:
            for offset in range(0, log.size(), _CHUNK_BYTES):
                copy.append(log.read(offset, _CHUNK_BYTES))
            copy.sync()
    except CurbcastError as error:
        return f"The log that was open could not be saved: {error}"
    return f"The newest log was still open, and is saved as {copy.name}"
