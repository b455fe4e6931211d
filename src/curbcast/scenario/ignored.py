"""Warning of an unknown column that was probably meant to limit what a company buys."""

import re

from curbcast.base.text import quoted
from curbcast.tables.problems import located, warn
from curbcast.tables.spelling import heading
from curbcast.tables.table import Table

# Long stems count anywhere in a heading, and short words only whole: `landscape` is no cap.
_MONEY_STEMS = re.compile(
    "budget|budzet|presupuest|orcament|spend|limit|ceiling|maximum|minimum|allowance|amount|"
    "price|preis|precio|money|payment|currency|kosten|obergrenze|plafond|impression|pacing"
)
_MONEY_WORDS = re.compile(
    r"[$€£¥]|\b(?:(?:max|min|daily|total)?caps?|capping|max|min|costs?|bids?|e?cp[mc]|funds?|"
    r"credit|quota|daily|weekly|monthly|etat|tope|eur|usd|gbp|chf)\b"
)
_CONDITION_WORDS = re.compile(
    r"\b(?:from|to|until|begin|dates?|(?:week)?days?|day ?parts?|hours?|times?|flight|share|sov|"
    r"length|duration|region|zone|district|location|geo|target(?:ing)?|exclude|status|active)\b"
)
_BUDGETS = "the caps on spending are budget, daily_budget and batch_budget, in companies.csv"


def warn_of_ignored(table: Table, *, conditions: bool = False) -> None:
    """With `conditions`, also of a column that seems to say when or where."""
    for row, cell in table.ignored:
        words = re.sub(r"_|(?<=[a-z])(?=[A-Z])", " ", cell[:100]).lower()
        ignored = f"{located(table.name, row)}: the column {quoted(cell)} is ignored"
        if _MONEY_STEMS.search(heading(words)) or _MONEY_WORDS.search(words):
            warn(f"{ignored}, and limits nothing; {_BUDGETS}")
        elif conditions and _CONDITION_WORDS.search(words):
            known = "start, end, days, hours, blocks, lat, lon, radius, area and max_share"
            warn(f"{ignored}; a campaign is limited only by {known}")
