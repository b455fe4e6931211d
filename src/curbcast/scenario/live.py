"""Following a `density.csv` that is still being written, in flat memory."""

from dataclasses import dataclass, field
from itertools import islice, takewhile
from pathlib import Path

from curbcast.base.errors import BadInput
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
        self.blocks = blocks
        self._blocks = [block.block for block in blocks]
        self._file = GrowingTable(path, DENSITY_COLUMNS, lambda: self._blocks, self._start_over)
        self._taken = float("-inf")  # times only rise, so no list of past labels is needed
        self._newest = self._taken
        self._problem: BadInput | None = None
        self._start_over()

    def __iter__(self) -> "DensityFeed":
        return self

    def __next__(self) -> Batch:
        # Rows may have been corrected since they were read ahead.
        self._file.notice_replacement()
        if self._problem is not None:
            raise self._problem
        while (head := self.waiting_for) is None or not self._whole(head):
            if (table := self._file.more()) is None:
                raise StopIteration
            self._add(table)
        del self._pending[head.label]
        self._taken = head.time
        return self._batch(head)

    def held(self, most: int, until: float) -> list[Batch]:
        """The whole batches that come next, up to the Unix time `until`, without taking them.

        A bad row ends the reading. It is raised when the next batch is taken.
        """
        try:
            while self._problem is None and len(self._pending) <= most and self._newest <= until:
                if (table := self._file.more()) is None:
                    break
                self._add(table)
        except BadInput as problem:
            self._problem = problem
        whole = takewhile(lambda p: self._whole(p) and p.time <= until, self._pending.values())
        return [self._batch(each) for each in islice(whole, most)]

    @property
    def waiting_for(self) -> Pending | None:
        return next(iter(self._pending.values()), None)

    def missing(self, pending: Pending) -> list[str]:
        return [name for j, name in enumerate(self._blocks) if j not in pending.densities]

    def _whole(self, pending: Pending) -> bool:
        return len(pending.densities) == len(self._blocks)

    def _batch(self, pending: Pending) -> Batch:
        return Batch(pending.label, [pending.densities[j] for j in range(len(self._blocks))])

    def _start_over(self) -> None:
        self._problem = None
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
