"""Telling, without reading it whole, that a growing file still begins as it once did."""

import hashlib
import os
from pathlib import Path

from msgspec import Struct

from curbcast.base.files import sync_to_disk, writing

# Text that was added or removed anywhere shifts the bytes before the mark.
_SAMPLE_BYTES = 2**12


class Mark(Struct, frozen=True):
    """The file was settled up to `end`. The `digest` is of its last bytes, from `start`."""

    start: int
    end: int
    digest: bytes

    def shifted(self, by: int) -> "Mark":
        return Mark(self.start + by, self.end + by, self.digest)

    def holds(self, path: Path) -> bool:
        try:
            with path.open("rb") as file:
                return self == _mark(file.fileno(), self.start, self.end)
        except OSError:
            return False


def marked(path: Path, settled: range | None = None) -> Mark:
    """`settled` are bytes that will not change; by default all. They are synced to the disk."""
    with writing(path), path.open("rb") as file:
        sync_to_disk(file.fileno())
        span = range(path.stat().st_size) if settled is None else settled
        return _mark(file.fileno(), max(span.start, span.stop - _SAMPLE_BYTES), span.stop)


def _mark(descriptor: int, start: int, end: int) -> Mark:
    digest = hashlib.sha256(os.pread(descriptor, end - start, start)).digest()
    return Mark(start, end, digest)
