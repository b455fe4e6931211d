"""A log's writer that notices when the file at the log's path is no longer the one that it wrote.

An open file takes writes happily after it was deleted, replaced or moved, and nobody will ever read
them. So a synced record counts as stored only once the path is seen to lead to it.
"""

from collections import deque
from collections.abc import Callable, Iterator

from curbcast.base.errors import CurbcastError, RunFailed
from curbcast.protocol.log import Kind, Logged, Place, R, Reader, Storage, Writer


class Swapped(RunFailed):
    """A new start finds out whether the file that is now there will do, so it may be tried."""


class GuardedWriter(Writer[R]):
    """`remedy` ends the message of a `Swapped`."""

    def __init__(self, storage: Storage, kind: Kind[R], remedy: str) -> None:
        super().__init__(storage, kind)
        self._kind, self._remedy = kind, remedy
        self._stamp = storage.stamp()

    def recover(self, after: Place | None = None) -> Iterator[Logged[R]]:
        yield from super().recover(after)
        self._stamp = self._storage.stamp()

    def append(
        self,
        time: float,
        record: R,
        *,
        sync: bool = False,
        seal: Callable[[bytes, bytes], bytes] | None = None,
    ) -> int:
        self.check()
        offset = super().append(time, record, seal=seal)
        self._stamp = self._storage.stamp()
        if sync:
            self._storage.sync()
            self.check()
        return offset

    def check(self) -> None:
        """Raises `Swapped` unless the file at the path has just what was written."""
        stamp = self._storage.stamp()
        if stamp is None:
            cause = "deleted, moved or replaced"
        elif self._storage.size() < self._reader.end:
            cause = "cut short, or overwritten with an older copy,"
        elif self._storage.size() > self._reader.end or not self._unchanged(stamp):
            cause = "written to by another program"
        else:
            self._stamp = stamp
            return
        raise Swapped(f"{self._storage.name} was {cause} while it was in use. {self._remedy}")

    def _unchanged(self, stamp: int) -> bool:
        """A new stamp alone is no harm: `touch` leaves one too."""
        if stamp == self._stamp:
            return True
        try:
            again = Reader(self._storage, self._kind)
            deque(again, maxlen=0)
        except CurbcastError:
            return False
        return again.hash == self._reader.hash
