"""Showing other people's text without letting it act."""


def printable(text: str) -> str:
    """Escape control characters, so that a name cannot move a terminal's cursor or fake a line."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def quoted(text: str, limit: int = 80) -> str:
    """A name or a cell as it stands in a message."""
    return f"'{printable(text if len(text) <= limit else text[:limit] + '...')}'"


def listed(names: list[str], limit: int = 20) -> str:
    rest = f" and {len(names) - limit} more" if len(names) > limit else ""
    return ", ".join(map(quoted, names[:limit])) + rest
