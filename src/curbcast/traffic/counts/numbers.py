"""The cells of counts as numbers, whatever their marks for thousands."""

import polars as pl

from curbcast.base.text import counted, quoted
from curbcast.tables.numbers import Ambiguous, NotANumber, Style, is_doubtful, number_style
from curbcast.tables.problems import InputProblem
from curbcast.traffic.account import ImportAccount
from curbcast.traffic.source import Source, cell

_MAX_COUNT = 1e12


def with_numbers(
    rows: pl.DataFrame, counts: list[int], source: Source, account: ImportAccount
) -> pl.DataFrame:
    """The columns `counts` become numbers, and null where a cell holds no count."""
    texts = pl.concat([rows[str(c)].unique(maintain_order=True) for c in counts])
    texts = texts.unique(maintain_order=True).drop_nulls()
    style = _style([text.strip() for text in texts], source)
    numbers: dict[str, float | None] = {}
    for text in texts:
        try:
            number = style.parse(text.strip())
            numbers[text] = number if 0 <= number <= _MAX_COUNT else None
        except Ambiguous as error:
            row, column = _first(rows, counts, [text])
            cause = f"{quoted(source.header[column])} is {quoted(text)}, {error}"
            raise InputProblem(source.name, row, cause) from None
        except NotANumber:
            numbers[text] = None
    _say_unusable(rows, counts, [t for t in numbers if numbers[t] is None and t.strip()], account)
    if empty := sum(rows.select(cell(c).null_count() for c in counts).row(0)):
        account.say("empty", f"{counted(empty, 'cell')} without a count")
    values = pl.col(*map(str, counts))
    return rows.with_columns(
        values.replace_strict({"": None} | numbers, default=None, return_dtype=pl.Float64)
    )


def _say_unusable(
    rows: pl.DataFrame, counts: list[int], texts: list[str], account: ImportAccount
) -> None:
    if texts:
        total = sum(int(rows[str(column)].is_in(texts).sum()) for column in counts)
        row, column = _first(rows, counts, texts)
        example = rows.filter(row=row)[str(column)][0]
        account.say(
            "unusable",
            f"{counted(total, 'count')} negative or not a number, and so missing "
            f"(first {quoted(example)} in {account.place(row)})",
        )


def _first(rows: pl.DataFrame, counts: list[int], texts: list[str]) -> tuple[int, int]:
    found = ((rows["row"].filter(rows[str(c)].is_in(texts)), c) for c in counts)
    return min((int(numbers[0]), column) for numbers, column in found if len(numbers))


def _style(cells: list[str], source: Source) -> Style:
    lone_dot = source.table.lone_dot_is_decimal
    style = number_style(cells, lone_dot_is_decimal=lone_dot)
    marks = {text[-4] for text in cells if not text.isdigit() and is_doubtful(text)}
    plain = [text for text in cells if text.isdigit()]
    if style.decimal or len(marks) != 1:
        return style
    # Vehicles are whole, so `1.250` has thousands beside 870 and no 1250, or beside `40,42`.
    thousands = Style("," if marks == {"."} else ".", lone_dot)
    others = (text for column in range(len(source.header)) for text in source.cells(column)[:200])
    if max(map(len, plain), default=0) == 3:
        return thousands
    shown = number_style(others, lone_dot_is_decimal=lone_dot)
    return thousands if shown == thousands else style
