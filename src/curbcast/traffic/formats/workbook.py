"""A sheet of an .xlsx workbook."""

from collections.abc import Iterator, Sequence
from itertools import chain

import polars as pl

from curbcast.tables.sheet import read_sheet
from curbcast.traffic.formats.headers import is_data, places, scorer
from curbcast.traffic.formats.table import BLANK, Format, framed


class WorkbookTable(Format):
    lone_dot_is_decimal = False

    @staticmethod
    def recognises(head: bytes) -> bool:
        return head.startswith(b"PK\x03\x04")

    def read_header(self, named: list[str]) -> list[str]:
        score = scorer(named)
        _, layout, numbered = read_sheet(self.file, self.name, score)
        header = layout.header
        rows: Iterator[list[str]] = (cells for _, cells in numbered)
        self.first_row = layout.header_row + 1
        if not score(header) and is_data(header):
            rows = chain([header], rows)
            header = places(len(header))
            self.first_row -= 1
        self._whole = framed(rows, list(range(len(header))))
        return header

    def frames(
        self, columns: list[int], size: int, floats: Sequence[int]
    ) -> Iterator[pl.DataFrame]:
        yield self._whole.select(*map(str, columns), BLANK)
