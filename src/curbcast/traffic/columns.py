"""Which column plays which role: the one that the user names, or else the one that fits best."""

import difflib
import re
from collections.abc import Callable

from curbcast.base.errors import BadInput
from curbcast.base.text import listed, quoted
from curbcast.traffic.source import Source
from curbcast.traffic.vocabulary import folded, rank

Fits = Callable[[int], bool]


class Columns:
    def __init__(self, source: Source, named: dict[str, list[str]]) -> None:
        self.source = source
        self.named = (
            named | {"count": self._expanded(named["count"])} if "count" in named else named
        )
        self.roles: dict[int, str] = {}

    def _expanded(self, names: list[str]) -> list[str]:
        """A name with a `*` stands for each header that it fits, unless it is a header itself."""
        header, found = self.source.header, []
        for name in names:
            pattern = ".*".join(map(re.escape, name.split("*", 2)))
            fitting = [f"#{c + 1}" for c, text in enumerate(header) if re.fullmatch(pattern, text)]
            found += fitting if fitting and name not in header else [name]
        return found

    def find(self, role: str, fits: Fits = lambda _: True, known_as: str = "") -> int | None:
        """Take a column for the role. Two that fit equally well, and differ, are an error."""
        if role in self.named:
            return self.take(role, self.place(role, self.named[role][0]))
        best = self.best(known_as or role, fits)
        if len({tuple(self.source.cells(column)) for column in best}) > 1:
            raise self.error(
                f"the {role} could be in {listed([self.source.header[c] for c in best])}; "
                f"choose with --column {role}=HEADER"
            )
        return self.take(role, best[0]) if best else None

    def find_all(self, role: str) -> list[int]:
        named = [self.place(role, name) for name in self.named.get(role, [])]
        return [self.take(role, column) for column in dict.fromkeys(named or self.best(role))]

    def likely(self, role: str) -> list[int]:
        """The columns named for the role, or else the best. None is taken."""
        named = [self.place(role, name) for name in self.named.get(role, [])]
        return named or self.best(role)[:1]

    def best(self, role: str, fits: Fits = lambda _: True) -> list[int]:
        ranks = {column: rank(role, self.source.header[column]) for column in self.free()}
        found = {column: r for column, r in ranks.items() if r is not None and fits(column)}
        return [column for column in found if found[column] == min(found.values())]

    def free(self) -> list[int]:
        """The columns that hold something, and have no role yet."""
        named = {folded(name) for names in self.named.values() for name in names}
        return [
            column
            for column, header in enumerate(self.source.header)
            if column not in self.roles and folded(header) not in named and self.source.has(column)
        ]

    def take(self, role: str, column: int) -> int:
        self.roles[column] = role
        return column

    def place(self, role: str, name: str) -> int:
        header = self.source.header
        if re.fullmatch(r"#\d{1,6}", name) and 1 <= int(name[1:]) <= len(header):
            return int(name[1:]) - 1
        found = [column for column, text in enumerate(header) if text == name]
        found = found or [c for c, text in enumerate(header) if folded(text) == folded(name)]
        if len(found) == 1:
            return found[0]
        if found:
            remedy = f"give its place, as in --column '{role}=#{found[0] + 1}'"
            raise self.error(f"the column {quoted(name)} stands twice; {remedy}")
        near = difflib.get_close_matches(name, header, 1)
        hint = f"did you mean {quoted(near[0])}?" if near else f"it has {listed(header, 40)}"
        raise self.error(f"there is no column {quoted(name)}; {hint}")

    def missing(self, what: str, remedy: str) -> BadInput:
        header = self.source.header
        known = f"its columns are {listed(header, 40)}"
        if header[0] == "#1":
            cells = [(text or "")[:40] for text in self.source.sample.drop("row").row(0)]
            known += f"\nits first row is {listed(cells, 40)}"
        return self.error(f"no column is recognised as {what}; {remedy}\n{known}")

    def error(self, problem: str) -> BadInput:
        return BadInput(f"{self.source.name}: {problem}")

    def described(self) -> str:
        headers: dict[str, list[str]] = {}
        for column, role in self.roles.items():
            headers.setdefault(role, []).append(self.source.header[column])
        return "; ".join(f"{role} {listed(names, 3)}" for role, names in headers.items())

    def mostly(self, column: int, test: Callable[[str], object]) -> bool:
        """Whether at least half of the column's first cells pass the test."""
        cells = self.source.cells(column)[:200]
        return bool(cells) and 2 * sum(bool(test(cell)) for cell in cells) >= len(cells)
