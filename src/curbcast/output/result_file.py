"""Writing `result.json`, which is whole JSON after every batch, however long the market runs.

    head   "budgets": [rows, spaces]   "periods": [rows, spaces]   "batches": [rows]   totals

A new batch is written over the totals, with new totals after it. The other two arrays grow into
the spaces reserved for them. When those run out the file is copied with twice the room, so a row
costs constant time on average. A budget's figures have a fixed width, and are changed in place.
"""

import mmap
import os
import shutil
from dataclasses import dataclass
from pathlib import Path

import msgspec
from msgspec.structs import replace

from curbcast.base.files import replace_end, replacing, writing
from curbcast.base.settings import Settings
from curbcast.model.results import BatchResult, BudgetUse, EarlierSettings, PeriodResult
from curbcast.model.totals import MarketTotals, budget_key
from curbcast.output.folder import RESULT_FORMAT
from curbcast.output.marks import Mark, marked

_FIGURE_BYTES = 24  # the longest that a float is printed
_CHUNK_BYTES = 2**16  # copied at a time, so that memory is flat
_BEFORE_BUDGETS = b',\n"budgets": ['
_BEFORE_PERIODS = b'\n],\n"periods": ['
_BEFORE_BATCHES = b'\n],\n"batches": ['


@dataclass
class _Array:
    """Its rows take `used` bytes from the offset `start`, and spaces fill the rest of `room`."""

    start: int
    used: int = 0
    room: int = 0

    def entry(self, row: bytes) -> bytes:
        return (b",\n" if self.used else b"\n") + row


class ResultState(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """All that a `ResultFile` remembers, and a `mark` of the batches that it had written."""

    totals: MarketTotals
    ends: dict[tuple[str, str, str], int]
    arrays: tuple[_Array, _Array, _Array]
    settings: Settings | None
    earlier: list[EarlierSettings]
    mark: Mark

    def located(self, path: Path) -> "ResultState | None":
        """Where its rows lie now, since room may have been made. None if they are gone."""
        budgets, periods, batches = self.arrays
        try:
            with path.open("rb") as file, mmap.mmap(file.fileno(), 0, prot=mmap.PROT_READ) as text:
                if text.find(_BEFORE_BUDGETS) + len(_BEFORE_BUDGETS) != budgets.start:
                    return None
                budgets_room = text.find(_BEFORE_PERIODS, budgets.start) - budgets.start
                start = budgets.start + budgets_room + len(_BEFORE_PERIODS)
                periods_room = text.find(_BEFORE_BATCHES, start) - start
        except (OSError, ValueError):  # an empty file cannot be mapped
            return None
        # Room is only ever doubled, so any other change was someone's edit.
        for before, room in ((budgets.room, budgets_room), (periods.room, periods_room)):
            if room != before and room <= 2 * before:
                return None
        shift = budgets_room + periods_room - budgets.room - periods.room
        arrays = (
            _Array(budgets.start, budgets.used, budgets_room),
            _Array(start, periods.used, periods_room),
            _Array(batches.start + shift, batches.used),
        )
        mark = self.mark.shifted(shift)
        return replace(self, arrays=arrays, mark=mark) if mark.holds(path) else None


class ResultFile:
    def __init__(
        self,
        path: Path,
        gap: float,
        evidence: str,
        state: ResultState | None = None,
        mechanism: str = "posted",
    ) -> None:
        self._path = path
        self._totals = MarketTotals(gap, mechanism)
        self._settings: Settings | None = None
        self._earlier: list[EarlierSettings] = []
        # Where the figures of each budget that may still change end, from the array's start.
        self._ends: dict[tuple[str, str, str], int] = {}
        if state is not None:
            self._go_back_to(state)
            return
        known = _members(
            format=RESULT_FORMAT, requested_gap=gap, evidence=evidence, mechanism=mechanism
        )
        text = f"{{\n{known}".encode() + _BEFORE_BUDGETS
        self._budgets = _Array(len(text))
        text += _BEFORE_PERIODS
        self._periods = _Array(len(text))
        text += _BEFORE_BATCHES
        self._batches = _Array(len(text))
        with writing(path):
            path.write_bytes(text + self._tail())

    def use_settings(self, settings: Settings, batches: int) -> None:
        """They hold from now on, after `batches` in all. Any that sold nothing are forgotten."""
        if settings == self._settings:
            return
        accounted_for = self._earlier[-1].batches if self._earlier else 0
        if self._settings is not None and batches > accounted_for:
            self._earlier.append(EarlierSettings(batches, self._settings))
        self._settings = settings
        with writing(self._path):
            self._write_end(b"")

    def state(self) -> ResultState:
        """It syncs the file. It is not a copy, so encode it before anything is added."""
        start = self._batches.start
        mark = marked(self._path, range(start, start + self._batches.used))
        arrays = (self._budgets, self._periods, self._batches)
        return ResultState(self._totals, self._ends, arrays, self._settings, self._earlier, mark)

    def _go_back_to(self, state: ResultState) -> None:
        """Figures that were changed in place stay so, until the same batches set them again."""
        self._totals = state.totals
        self._ends = state.ends
        self._settings, self._earlier = state.settings, state.earlier
        self._budgets, self._periods, self._batches = state.arrays
        with writing(self._path):
            for array in (self._budgets, self._periods):
                self._blank_room(array)
            self._write_end(b"")

    def _blank_room(self, array: _Array) -> None:
        with self._path.open("r+b") as file:
            file.seek(array.start + array.used)
            for size in _chunks(array.room - array.used):
                if file.read(size).isspace():
                    break
                file.seek(-size, os.SEEK_CUR)
                file.write(b" " * size)

    def add_batch(self, result: BatchResult) -> None:
        self._totals.add(result)
        with writing(self._path):
            self._write_end(self._batches.entry(msgspec.json.encode(result)))
            if result.verdict != "refuted":
                for use in result.budgets:
                    self._set_budget(use)

    def add_period(self, result: PeriodResult) -> None:
        """The proof settles the multipliers. Budgets and spend stay as the batches left them."""
        self._totals.add(result)
        with writing(self._path):
            self._append(self._periods, msgspec.json.encode(result))
            for use in result.budgets:
                if budget_key(use) in self._ends:
                    self._overwrite(use, _figure(use.multiplier))
            self._write_end(b"")
        for use in result.budgets:
            if use.kind == "batch_budget":
                self._ends.pop(budget_key(use), None)

    def close(self) -> None:
        """Give back the room that was reserved."""
        with writing(self._path):
            for array in (self._budgets, self._periods):
                if array.room > array.used:
                    self._resize(array, array.used)

    def _set_budget(self, use: BudgetUse) -> None:
        amounts = (_figure(use.budget), _figure(use.spend), _figure(use.multiplier))
        figures = b'"budget":%s,"spend":%s,"multiplier":%s' % amounts
        if budget_key(use) in self._ends:
            self._overwrite(use, figures)
            return
        names = {"company": use.company, "period": use.period, "kind": use.kind}
        self._append(self._budgets, b"%s,%s}" % (msgspec.json.encode(names)[:-1], figures))
        self._ends[budget_key(use)] = self._budgets.used - len(b"}")

    def _overwrite(self, use: BudgetUse, last_figures: bytes) -> None:
        end = self._budgets.start + self._ends[budget_key(use)]
        self._write_at(end - len(last_figures), last_figures)

    def _append(self, array: _Array, row: bytes) -> None:
        entry = array.entry(row)
        needed = array.used + len(entry)
        if needed > array.room:
            self._resize(array, 2 * needed)
        self._write_at(array.start + array.used, entry)
        array.used = needed

    def _resize(self, array: _Array, room: int) -> None:
        with replacing(self._path) as draft, self._path.open("rb") as old, draft.open("wb") as new:
            for size in _chunks(array.start + array.used):
                new.write(old.read(size))
            new.writelines(b" " * size for size in _chunks(room - array.used))
            old.seek(array.room - array.used, os.SEEK_CUR)
            shutil.copyfileobj(old, new, _CHUNK_BYTES)
        for later in (self._periods, self._batches):
            if later.start > array.start:
                later.start += room - array.room
        array.room = room

    def _write_at(self, offset: int, data: bytes) -> None:
        with self._path.open("r+b") as file:
            file.seek(offset)
            file.write(data)

    def _write_end(self, entry: bytes) -> None:
        replace_end(self._path, self._batches.start + self._batches.used, entry + self._tail())
        self._batches.used += len(entry)

    def _tail(self) -> bytes:
        used = {"settings": self._settings, "earlier_settings": self._earlier}
        return f"\n],\n{_members(**used, **self._totals.fields())}\n}}\n".encode()


def _members(**values: object) -> str:
    """Top-level keys, one a line."""
    return ",\n".join(
        f'"{key}": {msgspec.json.encode(value).decode()}' for key, value in values.items()
    )


def _figure(value: float) -> bytes:
    return msgspec.json.encode(value).rjust(_FIGURE_BYTES)


def _chunks(size: int) -> list[int]:
    return [min(_CHUNK_BYTES, size - done) for done in range(0, size, _CHUNK_BYTES)]
