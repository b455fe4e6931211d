"""Following a `density.csv` that is still being written, in flat memory."""

from dataclasses import dataclass, field
from pathlib import Path

from curbcast.base.text import quoted
from curbcast.model.city import Batch, Block
from curbcast.model.labels import clock_time
from curbcast.scenario.city import DENSITY_COLUMNS
from curbcast.tables.growing import GrowingTable
from curbcast.tables.table import Table


@dataclass
class Pending:
    label: str
    time: float
    densities: dict[int, float] = field(default_factory=dict)


class DensityFeed:
    """An iterator that stops when no batch is whole, and goes on when the file has grown."""

    def __init__(self, path: Path, blocks: list[Block]) -> None:
        self._blocks = [block.block for block in blocks]
        self._file = GrowingTable(path, DENSITY_COLUMNS, lambda: self._blocks, self._start_over)
        self._taken = float("-inf")  # times only rise, so no list of past labels is needed
        self._start_over()

    def __iter__(self) -> "DensityFeed":
        return self

    def __next__(self) -> Batch:
        while (head := self.waiting_for) is None or len(head.densities) < len(self._blocks):
            if (table := self._file.more()) is None:
                raise StopIteration
            self._add(table)
        del self._pending[head.label]
        self._taken = head.time
        return Batch(head.label, [head.densities[j] for j in range(len(self._blocks))])

    @property
    def waiting_for(self) -> Pending | None:
        return next(iter(self._pending.values()), None)

    def missing(self, pending: Pending) -> list[str]:
        return [name for j, name in enumerate(self._blocks) if j not in pending.densities]

    def _start_over(self) -> None:
        self._pending: dict[str, Pending] = {}
        self._skip_until = self._newest = self._taken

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
