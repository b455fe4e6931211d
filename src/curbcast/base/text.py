"""Wording for messages, in which other people's text cannot act."""

import re


def printable(value: object) -> str:
    """Escape control characters, so that a name cannot move a terminal's cursor or fake a line."""
    text = str(value)
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def quoted(text: str, limit: int = 80) -> str:
    """A name or a cell as it stands in a message."""
    return f"'{printable(text if len(text) <= limit else text[:limit] + '...')}'"


def listed(names: list[str], limit: int = 20) -> str:
    rest = f" and {len(names) - limit} more" if len(names) > limit else ""
    return ", ".join(map(quoted, names[:limit])) + rest


def counted(count: int, noun: str) -> str:
    plural = re.sub(r"(?<=[^aeiou])y$", "ie", noun) + ("es" if noun.endswith(("ch", "x")) else "s")
    return f"{count:,} {noun if count == 1 else plural}"


def skipped_batches(first: str, last: str, count: int) -> str:
    span = quoted(first) if count == 1 else f"{quoted(first)} to {quoted(last)}"
    return f"skipped {counted(count, 'batch')} whose air time had passed: {span}"
