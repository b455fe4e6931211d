"""Columns separated by spaces, one or many. Each line is rewritten with tabs, and read as CSV."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from statistics import mode

import polars as pl

from curbcast.tables.encoding import marked
from curbcast.tables.sheet import Layout, Score
from curbcast.traffic.formats.delimited import Delimited
from curbcast.traffic.formats.headers import is_data

_WORD = r'"[^"]*"|(?i:point) ?\([^)]*\)|'
_CLOCK = r"\d\d?:\d\d\S*(?: [AaPp][Mm]\b)?(?: (?:UTC|GMT|[-+]\d\d:?\d\d)\b)?"
_APART = rf"{_WORD}{_CLOCK}|\S+"
_JOINED = rf"\d{{1,4}}[-/.]\d\d?[-/.]\d{{2,4}} +{_CLOCK}|{_APART}"  # a date and its time as one
_COMMENT = re.compile(r"^\s*[#%] ?", re.MULTILINE)
_NUMBER = re.compile(r"-?\d+([.,]\d+)?")
_LINES = 200  # that are looked at, to tell the form


class Spaced(Delimited):
    @staticmethod
    def recognises(head: bytes) -> bool:
        text = head.decode(marked(head[:4096]) or "latin-1", "replace")
        lines = [line.strip() for line in text.splitlines()[:_LINES] if line.strip()]
        return 2 * sum(map(_is_spaced, lines)) > len(lines)

    def _has_decimal_dots(self) -> bool:
        return True

    def _layout(self, head: bytes, encoding: str, score: Score) -> Layout:
        text = head.decode(encoding, "replace").lstrip("\ufeff")
        ending = "\r" if "\n" not in text and "\r" in text else "\n"
        lines = text.split(ending, _LINES)[:_LINES]
        lines = [_COMMENT.sub(lambda found: " " * len(found[0]), line) for line in lines]
        self._choose_cuts([line for line in lines if line.strip()], score)
        tabbed = self._cells(pl.Series(lines)).list.join("\t").str.join("\n").item()
        layout = super()._layout(f"{tabbed}\n".encode(), "utf-8", score)
        return replace(layout, delimiter="\t", encoding=encoding, line_end=ending)

    def _choose_cuts(self, lines: list[str], score: Score) -> None:
        """Cells are words, unless some are empty or hold spaces, and the columns are aligned."""
        self._cuts: list[int] = []
        words = [re.findall(_APART, line) for line in lines]
        start = next((at for at, cells in enumerate(words) if is_data(cells)), 0)
        width = mode(map(len, words[start:]))
        top = max(reversed(range(start)), key=lambda at: score(words[at]), default=0)
        # A header with a word for the date and another for the time keeps the two apart.
        self._pattern = _APART if top < start and len(words[top]) == width else _JOINED
        lines = lines[top:]
        filled = {at for line in lines for at, mark in enumerate(line) if not mark.isspace()}
        # Two spaces part aligned columns; one may stand within a cell.
        cuts = [at - 1 for at in sorted(filled)[1:] if not {at - 1, at - 2} & filled]
        worded = self._cells(pl.Series(lines)).to_list()
        if len(cuts) > 1 and (len(set(map(len, worded))) > 1 or len(worded[0]) == len(cuts) + 1):
            self._cuts = cuts
            if self._cells(pl.Series(lines)).to_list() == worded:
                self._cuts = []  # Words also serve where a later row is wider.

    def _cells(self, lines: pl.Series) -> pl.Series:
        if not self._cuts:
            return lines.str.extract_all(self._pattern)
        spans = pairwise([0, *self._cuts, 2**20])
        cells = (pl.first().str.slice(start, end - start).str.strip_chars() for start, end in spans)
        return lines.to_frame().select(pl.concat_list(cells)).to_series()

    def parsed(
        self, block: bytes, columns: list[int], floats: Sequence[int], first: int
    ) -> pl.DataFrame:
        lines = pl.Series([block.decode().removesuffix("\n")]).str.split("\n").explode()
        lines = lines.fill_null("")
        width = len(self.header)
        if not self._cuts and _one_space_apart(block, lines, width):
            return super().parsed(block.replace(b" ", b"\t"), columns, floats, first)
        lines = lines.str.replace(r"^\s*[#%](\s.*)?$", "")  # A comment is as a blank line.
        cells = self._cells(lines)
        uneven = ~cells.list.len().is_in([0, width])
        for cut in self._cuts:
            uneven |= lines.str.slice(cut - 1, 2).str.contains(r"\S\S")
        if uneven.any():
            raise self.problem(
                f"spaces do not part it into {width} cells; write NA in an empty cell, "
                "and quote one that holds a space",
                first + uneven.arg_true()[0],
            )
        tabbed = cells.list.join("\t").str.join("\n").item()
        return super().parsed(f"{tabbed}\n".encode(), columns, floats, first)


def _is_spaced(line: str) -> bool:
    """Among bare numbers, a tab is one more space, and a comma is a decimal mark."""
    words = line.split()
    numbers = re.search(r"\d +-?\d", line) and all(map(_NUMBER.fullmatch, words))
    return len(words) > 2 and bool(numbers or not re.search(r"[,;|\t]", line))


def _one_space_apart(block: bytes, lines: pl.Series, width: int) -> bool:
    """The usual case, which needs no regular expression."""
    if any(mark in block for mark in (b"  ", b'"', b"(", b"\t", b"\n ", b" \n", b" \r")):
        return False
    spaces = lines.str.count_matches(" ", literal=True)
    return not block.startswith(b" ") and (spaces == width - 1).all()
