"""Numbers such as 9999, which a counter writes when it has no count."""

import polars as pl

from curbcast.base.text import counted
from curbcast.traffic.account import ImportAccount

# The largest that a field of digits or of bits can hold.
_CODES = [
    *(10.0**digits - 1 for digits in range(3, 13)),
    *(10.0**digits - 2 for digits in range(4, 13)),
    *(2.0**bits - 1 for bits in (8, 15, 16, 31, 32)),
]
_KNOWN_LANE = 8  # other readings, which show how busy a lane gets
_LONG = 999  # A longer code is so rare as a true count that two other readings do.
_ABOVE_LANE = 2  # times the highest of them
_REPEATS = 3  # A true peak does not come out at one number so often.
_ABOVE_FILE = 10  # times the highest other count of any lane


def without_codes(rows: pl.DataFrame, account: ImportAccount) -> pl.DataFrame:
    """Such a number becomes null only if it stands far above the rest. Just above them, it is more
    likely the most that the field can hold, and so nearer the truth than any filled-in count.
    """
    count = pl.col("count")
    suspect = count.is_in(_CODES)
    if not rows.select(suspect.any()).item():
        return rows
    others = pl.when(~suspect).then(count)
    peak = others.max().over("series")
    known = others.count().over("series") >= pl.when(count > _LONG).then(2).otherwise(_KNOWN_LANE)
    far = (count > _ABOVE_LANE * peak).fill_null(True)
    plain = suspect & ((known & far) | (count > _ABOVE_FILE * others.max()))
    # What is plainly a code in one lane is one in a lane with few other readings, or none.
    codes = rows.select(count.filter(plain).unique()).to_series()
    is_code = count.is_in(codes.implode()) & far
    capped = suspect & ~far & (count > peak) & (pl.len().over("series", "count") >= _REPEATS)
    _say("codes", rows.filter(is_code), "taken for a code, and so missing", account)
    kept = "at what seems the counter's limit, and kept; empty them if they are codes"
    _say("capped", rows.filter(capped), kept, account)
    return rows.with_columns(count=pl.when(~is_code).then(count))


def _say(topic: str, rows: pl.DataFrame, text: str, account: ImportAccount) -> None:
    if rows.height:
        row, count = rows.sort("row").select("row", "count").row(0)
        first = f"first {count:.0f} in {account.place(row)}"
        account.say(topic, f"{counted(rows.height, 'count')} {text} ({first})")
