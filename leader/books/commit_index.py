"""Where each commit lies in the log, kept on disk so that memory is flat.

    file = magic, format (4 bytes), then for each commit its offset (8 bytes)

It is a cache, and is never synced. The journal checks each record that it leads to.
"""

import struct

from curbcast.protocol.log import Storage

_HEADER = b"curbcast index" + (1).to_bytes(4, "big")
_OFFSET = struct.Struct(">Q")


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

    def add(self, offset: int) -> None:
        self._storage.append(_OFFSET.pack(offset))

    def offset(self, number: int) -> int:
        """Commits count from 1. It is 0 for one that the index lacks."""
        entry = self._storage.read(_size(number - 1), _OFFSET.size)
        return int(_OFFSET.unpack(entry)[0]) if len(entry) == _OFFSET.size else 0


def _size(commits: int) -> int:
    return len(_HEADER) + commits * _OFFSET.size
