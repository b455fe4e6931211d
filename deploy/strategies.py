"""Which company has which strategy. These are only names: no strategy's code runs here."""

import logging
import unicodedata
from collections.abc import Collection, Iterable, Mapping

from curbcast.base.errors import BadInput
from curbcast.base.progress import Note, Progress
from curbcast.base.text import listed, printable, quoted


def by_company(options: list[str], companies: list[str]) -> dict[str, str]:
    """Read `COMPANY=NAME`. Either side may hold `=`, so the longest company that fits wins."""
    known, chosen = set(companies), dict[str, str]()
    for option in options:
        splits = [
            (unicodedata.normalize("NFC", option[:at]), option[at + 1 :])
            for at, character in enumerate(option)
            if character == "="
        ]
        if not splits:
            raise BadInput(f"--strategy {quoted(option)} names no company; give COMPANY=NAME")
        company, name = next((each for each in splits[::-1] if each[0] in known), splits[-1])
        if company in chosen:
            raise BadInput(f"--strategy is given twice for {quoted(company)}; keep one")
        chosen[company] = name
    return chosen


def checked_names(strategies: Mapping[str, object], companies: list[str]) -> dict[str, str]:
    require_companies(strategies, companies)
    names = {}
    for company, name in strategies.items():
        if not isinstance(name, str) or not name.isprintable():
            raise BadInput(
                f"the strategy of {quoted(company)} loads in that company's process, so give its "
                "name, such as 'module:Class'; for a class or an instance, pass processes=False"
            )
        names[company] = name
    return names


def name_of(strategy: object) -> str:
    """A name stays as it was given. A class, or an instance of it, is `module:Class`."""
    if isinstance(strategy, str):
        return printable(strategy)
    kind = strategy if isinstance(strategy, type) else type(strategy)
    return f"{kind.__module__}:{kind.__qualname__}"


def require_companies(names: Iterable[str], companies: Collection[str]) -> None:
    if unknown := [str(name) for name in names if name not in companies]:
        known = listed(list(companies))
        raise BadInput(f"the market has no company {listed(unknown)}; it has {known}")


def log_warnings(news: Progress) -> None:
    """Without a command line, this is how a strategy's author hears of its errors."""
    if isinstance(news, Note) and news.warning:
        logging.getLogger("curbcast").warning("%s", printable(news.text))
