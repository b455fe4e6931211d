"""Where each commit lies in the log, kept on disk so that memory is flat.

    file = magic, format (4 bytes), then for each commit the offsets of two records
           (8 bytes each): the one that opened its batch, and its own

It is a cache, and is never synced. The journal checks each record that it leads to.
"""

import struct

from curbcast.protocol.log import Storage

_HEADER = b"curbcast index" + (1).to_bytes(4, "big")
_ENTRY = struct.Struct(">QQ")


class CommitIndex:
    def __init__(self, storage: Storage) -> None:
        self._storage = storage

    def keep(self, commits: int) -> bool:
        """Drop all but the first so many. False, with no change, if it has fewer."""
        if self._storage.read(0, len(_HEADER)) != _HEADER or self._storage.size() < _size(commits):
            return False
        self._storage.truncate(_size(commits))
        return True

    def clear(self) -> None:
        self._storage.truncate(0)
        self._storage.append(_HEADER)

    def add(self, opened: int, committed: int) -> None:
        self._storage.append(_ENTRY.pack(opened, committed))

    def offsets(self, number: int) -> tuple[int, ...]:
        """Commits count from 1. They are 0 for one that the index lacks."""
        entry = self._storage.read(_size(number - 1), _ENTRY.size)
        return _ENTRY.unpack(entry) if len(entry) == _ENTRY.size else (0, 0)


def _size(commits: int) -> int:
    return len(_HEADER) + commits * _ENTRY.size
