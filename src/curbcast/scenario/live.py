"""Following a `density.csv` that is still being written, in flat memory."""

import os
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

from curbcast.errors import BadInput
from curbcast.protocol.records import Batch, Block
from curbcast.scenario.table import Table, parse_table
from curbcast.text import printable, quoted

_CHUNK_BYTES = 2**18


def clock_time(label: str) -> datetime | None:
    """The moment that a label names, if it is ISO 8601 with an offset."""
    try:
        moment = datetime.fromisoformat(label)
    except ValueError:
        return None
    return moment if moment.tzinfo is not None else None


@dataclass
class Pending:
    label: str
    time: float
    densities: dict[int, float] = field(default_factory=dict)


class DensityFeed:
    """An iterator that stops when no batch is whole, and goes on when the file has grown."""

    def __init__(self, path: Path, blocks: list[Block]) -> None:
        self._path, self._name = path, printable(str(path))
        self._blocks = [block.block for block in blocks]
        self._taken = float("-inf")  # times only rise, so no list of past labels is needed
        self._start_over(None)

    def __iter__(self) -> "DensityFeed":
        return self

    def __next__(self) -> Batch:
        while (head := self.waiting_for) is None or len(head.densities) < len(self._blocks):
            if not self._read_more():
                raise StopIteration
        del self._pending[head.label]
        self._taken = head.time
        return Batch(head.label, [head.densities[j] for j in range(len(self._blocks))])

    @property
    def waiting_for(self) -> Pending | None:
        return next(iter(self._pending.values()), None)

    def missing(self, pending: Pending) -> list[str]:
        return [name for j, name in enumerate(self._blocks) if j not in pending.densities]

    def _start_over(self, inode: int | None) -> None:
        self._inode, self._offset, self._rows = inode, 0, 0
        self._header = self._last_line = b""
        self._pending: dict[str, Pending] = {}
        self._skip_until = self._newest = self._taken

    def _read_more(self) -> bool:
        lines = self._whole_lines()
        if not self._header and lines:
            self._header = lines[: lines.index(b"\n") + 1]
            lines = lines[len(self._header) :]
        elif not lines:
            return False
        columns = ("batch", "block", "density")
        self._add(parse_table(self._header + lines, self._name, columns, skipped=self._rows))
        self._rows += lines.count(b"\n")
        return True

    def _whole_lines(self) -> bytes:
        try:
            with self._path.open("rb") as file:
                inode = os.fstat(file.fileno()).st_ino
                file.seek(self._offset - len(self._last_line))
                # An editor or a log rotation has put another file in its place.
                if inode != self._inode or file.read(len(self._last_line)) != self._last_line:
                    self._start_over(inode)
                    file.seek(0)
                chunk = file.read(_CHUNK_BYTES)
        except FileNotFoundError:
            return b""
        except OSError as error:
            raise BadInput(f"{self._name}: {error.strerror}") from None
        lines = chunk[: chunk.rfind(b"\n") + 1]
        if not lines and len(chunk) == _CHUNK_BYTES:
            raise BadInput(f"{self._name}, row {self._rows + 2}: the line has no end")
        self._offset += len(lines)
        self._last_line = lines[-200:] or self._last_line
        return lines

    def _add(self, table: Table) -> None:
        labels, densities = table.names("batch"), table.numbers("density")
        for index, block in enumerate(table.references("block", self._blocks, "blocks.csv")):
            pending = self._pending.get(labels[index]) or self._begin(table, index, labels[index])
            if pending is not None and block in pending.densities:
                what = f"block {quoted(self._blocks[block])} in batch {quoted(pending.label)}"
                raise table.error(index, f"{what} is a duplicate; keep one")
            if pending is not None:
                pending.densities[block] = densities[index]

    def _begin(self, table: Table, index: int, label: str) -> Pending | None:
        moment = clock_time(label)
        if moment is None:
            cause = "is not a time with an offset, such as 2026-03-12T08:00+01:00"
            raise table.error(index, f"batch {quoted(label)} {cause}")
        if moment.timestamp() <= self._skip_until:
            return None
        if moment.timestamp() <= self._newest:
            cause = "was already taken, or is no later than the batch before it"
            raise table.error(index, f"batch {quoted(label)} {cause}")
        self._newest = moment.timestamp()
        return self._pending.setdefault(label, Pending(label, self._newest))
