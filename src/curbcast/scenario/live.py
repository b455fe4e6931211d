"""What a `density.csv` that belongs to someone else says now about the batches after a time.

Labels rise through the file, so the first piece that matters is found by bisection, and reading
ends once enough batches have been seen. Rows may stray from that order: the last piece, where
rows are appended, is always read, and so is any piece that mentions the first batch's label.

A bad row spoils its own batch and no other. One whose label cannot be read may be of a batch that
has no other rows, so it spoils the batch of the row after it, lest that be sold first.
"""

import heapq
import math
from bisect import bisect_left
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median_low
from typing import NamedTuple

from curbcast.base.text import listed, quoted
from curbcast.model.city import Batch, Block
from curbcast.scenario.city import DENSITY_COLUMNS
from curbcast.scenario.live_rows import FeedRow, FeedRows
from curbcast.tables.growing import GrowingTable, open_growing, version
from curbcast.tables.problems import InputProblem


class Coming(NamedTuple):
    """A batch that the file has rows for. `batch` is None unless they are all there and good."""

    label: str
    time: float
    batch: Batch | None


class FeedState(NamedTuple):
    """`obstacle` says why no whole batch comes first. `faulty` if that is more than late rows."""

    coming: list[Coming]
    obstacle: str = ""
    faulty: bool = False


class _RowFault(NamedTuple):
    piece: int
    number: int
    cause: str


@dataclass
class _BatchRows:
    label: str
    densities: dict[int, float] = field(default_factory=dict)
    fault: _RowFault | None = None


class DensityFeed:
    def __init__(self, path: Path, blocks: list[Block]) -> None:
        self.blocks = blocks
        self._path = path
        self._names = [block.block for block in blocks]
        self._rows: FeedRows | None = None
        self._polled: tuple[object, FeedState] = (None, FeedState([]))

    def poll(self, after: float) -> FeedState:
        """As `read` for one batch, but an unchanged file is not opened."""
        key = (version(self._path), after)
        if key[0] is None or key != self._polled[0]:
            return self.read_next(after)
        return self._polled[1]

    def read_next(self, after: float) -> FeedState:
        key = (version(self._path), after)
        state = self.read(after, 1)
        # A file that could not be read may become readable without changing.
        self._polled = (key if state.coming or not state.faulty else None, state)
        return state

    def read(self, after: float, most: int, until: float = math.inf) -> FeedState:
        """The first `most` batches later than `after`, up to `until`. Both are Unix times."""
        try:
            with open_growing(self._path, DENSITY_COLUMNS, lambda: self._names) as table:
                if self._rows is None or self._rows.first != table.piece(0):
                    self._rows = FeedRows(table, self._names)
                return _FeedScan(table, self._rows, self._names, after, most, until).state()
        except InputProblem as problem:
            return FeedState([], str(problem), faulty=True)


class _FeedScan:
    """One reading of the open file. It holds the rows of `most` batches and a piece, at most."""

    def __init__(
        self,
        table: GrowingTable,
        rows: FeedRows,
        blocks: list[str],
        after: float,
        most: int,
        until: float,
    ) -> None:
        self._table = table
        self._rows = rows
        self._blocks = blocks
        self._after = after
        self._most = most
        self._until = until
        self._drafts: dict[float, _BatchRows] = {}
        self._unread = set(range(table.pieces))
        self._unlabelled: _RowFault | None = None  # since the last row that had a time
        self._seen_enough = False

    def state(self) -> FeedState:
        self._gather()
        drafts = sorted(self._drafts.items())
        coming = [Coming(draft.label, time, self._batch(draft)) for time, draft in drafts]
        if coming and coming[0].batch is not None:
            return FeedState(coming)
        head = drafts[0][1] if drafts else None
        if fault := (head and head.fault) or self._unlabelled or (None if head else self._stray()):
            row = self._table.row(fault.piece, fault.number)
            return FeedState(coming, str(InputProblem(self._table.name, row, fault.cause)), True)
        text = "it has no further batch"
        if head is not None:
            missing = [name for j, name in enumerate(self._blocks) if j not in head.densities]
            text = f"batch {quoted(head.label)} waits for the density of {listed(missing)}"
        if self._table.ends_inside_a_line:
            text += ", and its last line has no line break yet"
        return FeedState(coming, f"{self._table.name}: {text}")

    def _gather(self) -> None:
        pieces = self._table.pieces
        # The piece that is found may begin after the first rows that matter.
        start = max(bisect_left(range(pieces), True, key=self._is_ahead) - 1, 0)
        for index in range(start, pieces):
            self._take(index)
            if self._seen_enough:
                break
        unlabelled = self._unlabelled
        self._take(pieces - 1)
        if self._drafts:
            head = self._drafts[min(self._drafts)]
            # The past is searched only for rows that are missing.
            for index in sorted(self._unread):
                wanted = index > start or len(head.densities) < len(self._blocks)
                if wanted and self._table.mentions(index, head.label):
                    self._unlabelled = None
                    self._take(index)
        self._unlabelled = unlabelled

    def _is_ahead(self, index: int) -> bool:
        """By the median, which a few mistyped labels do not move."""
        times = [row.time for row in self._piece(index) if row.time is not None]
        return not times or median_low(times) > self._after

    def _piece(self, index: int) -> list[FeedRow]:
        return self._rows.of(self._table.piece(index))

    def _take(self, index: int) -> None:
        if index not in self._unread:
            return
        self._unread.remove(index)
        rows = self._piece(index)
        for row in rows:
            if row.time is None:
                self._unlabelled = self._unlabelled or _RowFault(index, row.number, row.fault)
                continue
            if self._after < row.time <= self._until:
                self._add(self._drafts.setdefault(row.time, _BatchRows(row.label)), index, row)
            self._unlabelled = None
        self._drafts = dict(heapq.nsmallest(self._most, self._drafts.items()))
        horizon = max(self._drafts) if len(self._drafts) == self._most else self._until
        times = [row.time for row in rows if row.time is not None]
        self._seen_enough = bool(times) and median_low(times) > horizon

    def _add(self, draft: _BatchRows, index: int, row: FeedRow) -> None:
        cause = row.fault
        if not cause and row.block in draft.densities:
            what = f"block {quoted(self._blocks[row.block])} in batch {quoted(row.label)}"
            cause = f"{what} is a duplicate; keep one"
        own = _RowFault(index, row.number, cause) if cause else None
        draft.fault = draft.fault or self._unlabelled or own
        if not cause:
            draft.densities[row.block] = row.density

    def _batch(self, draft: _BatchRows) -> Batch | None:
        if draft.fault or len(draft.densities) < len(self._blocks):
            return None
        return Batch(draft.label, [draft.densities[j] for j in range(len(self._blocks))])

    def _stray(self) -> _RowFault | None:
        """The last row, if it was appended for a time that the file had already left behind."""
        index = self._table.pieces - 1
        *earlier, last = self._piece(index) or [FeedRow(0, "", None)]
        if last.time is None or last.time > self._after:
            return None
        place = (last.time, last.block)
        if any(
            row.time and (row.time > last.time or (row.time, row.block) == place) for row in earlier
        ):
            cause = (
                "was already taken, or is no later than the batch before it; the row is not used"
            )
            return _RowFault(index, last.number, f"batch {quoted(last.label)} {cause}")
        return None
