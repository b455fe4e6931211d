"""Telling a header from a title, and from a row of data."""

import re
from functools import lru_cache

from curbcast.tables.sheet import Score
from curbcast.traffic.formats.table import MAX_COLUMNS
from curbcast.traffic.options import ROLES
from curbcast.traffic.times.spellings import heading
from curbcast.traffic.vocabulary import folded, rank

_POSITION = re.compile(r"-?\d+[.,]\d{3,}|(?i:point) ?\(.*\d.*\)")
_MOMENT = re.compile(r"\d{1,4}[-/.]\d\d?[-/.]\d{2,4}([ T].*)?|\d{10,19}(\.\d+)?")
_NUMBER = re.compile(r"[-+]?\d+([.,]\d+)?")


def scorer(named: list[str]) -> Score:
    """A row scores by the roles that its cells name."""
    wanted = {folded(name) for name in named if not re.fullmatch(r"#\d+", name)}

    def score(cells: list[str]) -> float:
        cells = [text.strip() for text in cells[:MAX_COLUMNS]]
        roles = {text if folded(text) in wanted else _role(text) for text in cells}
        times = sum(heading(text) is not None and not text.isdigit() for text in cells)
        found = len(roles - {None}) + (times > 2)
        return found if found > 1 else 0  # One word alone may be data, or a title.

    return score


def is_data(cells: list[str]) -> bool:
    """Whether a row holds what no header does: a position, a moment, or only numbers."""
    cells = [text.strip() for text in cells if text.strip()]
    if any(map(_POSITION.fullmatch, cells)):
        return True
    if len(cells) < 2 or _names_a_key(cells):
        return False
    moments = sum(bool(_MOMENT.fullmatch(text)) for text in cells)
    # More moments than a start and an end are the headings of a wide table.
    return 0 < moments <= 2 or all(map(_NUMBER.fullmatch, cells))


def is_preamble(cells: list[str], below: list[list[str]]) -> bool:
    """Whether a row only states settings, as a logger's or simulator's first lines do: it is mostly
    numbers, with no position or moment, and unlike any row of the data below.
    """
    cells = [text.strip() for text in cells]
    if any(_POSITION.fullmatch(text) or _MOMENT.fullmatch(text) for text in cells):
        return False
    numbers = sum(bool(_NUMBER.fullmatch(text)) for text in cells)
    widths = {len(row) for row in below if len(row) > 1 and is_data(row)}
    settings = 2 * numbers > len(cells) and not _names_a_key(cells)
    return settings and len(widths) == 1 and len(cells) not in widths


def places(width: int) -> list[str]:
    """The header of a table that has none."""
    return [f"#{place + 1}" for place in range(width)]


def _names_a_key(cells: list[str]) -> bool:
    """A wide table's header may be all numbers but for these."""
    return any(_role(text) in ("time", "date", "counter") for text in cells)


@lru_cache(2**14)
def _role(text: str) -> str | None:
    if re.search(r"\d\d", text) or len(text) > 60:  # data, or a title
        return None
    roles = (role for role in (*ROLES, "id") if role != "site" and rank(role, text) is not None)
    return min(roles, default=None)
