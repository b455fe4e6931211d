"""Numbers as people write them: `1234.5`, `1.234,5`, `1 234,5 €`, `$1,234.50`.

Most cells can mean one number only, whatever their neighbours do. The exception is a lone mark
before three digits, `1,234`, which the other cells must settle.
"""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass

_CODES = (
    "AED|ARS|AUD|BGN|BRL|CAD|CHF|CLP|CNY|COP|CZK|DKK|EUR|GBP|HKD|HUF|IDR|ILS|INR|JPY|KRW|MXN|NOK|"
    "NZD|PLN|RMB|RON|RUB|SAR|SEK|SGD|THB|TRY|TWD|UAH|USD|ZAR|"
    r"kr\.?|Fr\.|Rs\.?|zł|Kč|Ft|lei|TL|円|元"
)
_SIGNS = "".join(c for c in map(chr, range(0x2100)) if unicodedata.category(c) == "Sc") + "￥￡＄"  # noqa: RUF001
_ONE_CURRENCY = ({"€", "EUR"}, {"£", "GBP"}, {"$", "US$", "USD"}, {"Fr.", "CHF"}, {"zł", "PLN"})
_MONEY = rf"(?:[A-Z]{{0,2}}[{re.escape(_SIGNS)}]|{_CODES})"
_CELL = re.compile(
    rf"(?P<sign>[-+]?)(?:(?P<before>{_MONEY}) ?(?P<inner>[-+]?))?"
    r"(?P<digits>[.,]?\d(?:[\d.,' ]*\d)?[.,]?)(?P<exponent>[eE][-+]?\d+)?"
    rf"(?: ?(?P<after>{_MONEY}))?"
)
_PLAIN = str.maketrans("\u00a0\u202f\u2009\u2019\u2212\uff0d\uff0e\uff0c", "   '--.,")
DOUBTFUL = re.compile(r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$", re.MULTILINE)
_SIMPLE = re.compile(r"-?\d+([.,])(?:\d\d?|\d{4,})")
_LONGEST = 400  # characters; a double never needs more


def _spelling(mark: str, groups: str) -> re.Pattern[str]:
    western = rf"[1-9]\d{{0,2}}(?P<g>[{groups}])\d{{3}}(?:(?P=g)\d{{3}})*"
    indian = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if "," in groups else ""
    return re.compile(rf"(?P<whole>\d*|{western}{indian})(?:[{mark}](?P<fraction>\d*))?")


_SPELLINGS = {".": _spelling(".", ",' "), ",": _spelling(",", ".' ")}


class NotANumber(ValueError):
    """Its text ends a sentence that begins "value is '1,234', "."""


class Ambiguous(NotANumber):
    """`1,234`, with nothing to settle it."""


@dataclass(frozen=True)
class Style:
    """`decimal` is the mark that the cells show, or empty if they show neither or both."""

    decimal: str = ""
    lone_dot_is_decimal: bool = False  # as in every comma-separated file

    def parse(self, cell: str) -> float:
        """The number in a stripped cell, or `NotANumber`."""
        readings = _readings(cell, self.lone_dot_is_decimal)
        if not readings and cell.lower().lstrip("+-") in ("nan", "inf", "infinity"):
            raise NotANumber("which is not finite; give a number")
        if not readings:
            raise NotANumber("which is not a number; write it in digits, such as 1234.5")
        if len(set(readings.values())) == 1:
            return next(iter(readings.values()))
        if self.decimal:
            return readings[self.decimal]
        small, large = sorted(readings.values(), key=abs)
        mark = "," if "," in cell else "."
        padded = f"{small:.4f}".replace(".", mark)
        raise Ambiguous(
            f"which is ambiguous: the {'comma' if mark == ',' else 'dot'} may mark thousands or "
            f"decimals, and no other number settles it; write {large:.0f} or {padded}"
        )


def number_style(
    cells: Iterable[str], *, lone_dot_is_decimal: bool, others: Iterable[str] = ()
) -> Style:
    """The style of a column, from its distinct cells.

    `others`, the cells of the file's other numeric columns, count only if the column shows no mark.
    """
    marks = _marks(cells, lone_dot_is_decimal) or _marks(others, lone_dot_is_decimal)
    return Style(marks.pop() if len(marks) == 1 else "", lone_dot_is_decimal)


def currency(cell: str) -> str:
    """The currency sign or code that stands with a number, if any."""
    found = _CELL.fullmatch(cell[:_LONGEST].translate(_PLAIN))
    return (found["before"] or found["after"] or "") if found else ""


def same_currency(one: str, other: str) -> bool:
    """Whether two signs or codes may stand for the same money."""
    return one == other or any({one, other} <= each for each in _ONE_CURRENCY)


def is_doubtful(cell: str) -> bool:
    """Whether the cell means another number with a decimal comma than with a point."""
    return len(set(_readings(cell, False).values())) > 1


def fraction(cell: str) -> float:
    """A doubtful cell, where it is known to have no thousands."""
    return min(_readings(cell, False).values(), key=abs)


def telling(cells: Iterable[str], lone_dot_is_decimal: bool) -> list[str]:
    """A cell for each decimal mark that the cells show, to stand for them all."""
    shown = {mark: cell for cell in cells for mark in _marks([cell], lone_dot_is_decimal)}
    return list(shown.values())


def _marks(cells: Iterable[str], lone_dot_is_decimal: bool) -> set[str]:
    readings = (_readings(cell, lone_dot_is_decimal) for cell in cells if not cell.isdigit())
    return {next(iter(found)) for found in readings if len(found) == 1}


def _readings(cell: str, lone_dot_is_decimal: bool) -> dict[str, float]:
    """The cell's value under each decimal mark that fits it."""
    if len(cell) > _LONGEST:
        return {}
    if simple := _SIMPLE.fullmatch(cell):
        return {simple[1]: float(cell.replace(",", "."))}
    if not cell.isascii():
        cell = re.sub(r"\d", lambda digit: str(int(digit[0])), cell.translate(_PLAIN))
    # In prices such as `1.250,-` a dash stands for no cents.
    found = _CELL.fullmatch(re.sub(r"(?<=\d[.,])[-\u2013]{1,2}(?=\D*$)", "00", cell))
    if not found or (found["sign"] and found["inner"]):
        return {}
    digits, sign, exponent = found["digits"], found["sign"] or found["inner"], found["exponent"]
    readings = {}
    for mark, spelling in _SPELLINGS.items():
        parts = spelling.fullmatch(digits)
        if parts and (not exponent or parts["whole"].isdigit() or not parts["whole"]):
            whole = "".join(filter(str.isdigit, parts["whole"])) if parts["whole"] else "0"
            readings[mark] = float(f"{sign or ''}{whole}.{parts['fraction'] or ''}{exponent or ''}")
    if lone_dot_is_decimal and "." in digits and len(readings) == 2:
        del readings[","]
    return readings
