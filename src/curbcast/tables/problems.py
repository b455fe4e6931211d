"""What is wrong with users' files: the first fault raised, or all of them kept for a list."""

import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from curbcast.base.errors import BadInput

LISTED = 10  # of one kind, in one column


class InputWarning(UserWarning):
    """A file was read, but perhaps not as its author meant."""


def warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=2)


def located(table: str, row: int | None) -> str:
    """The header of a program's table is in no row."""
    return f"{table}, row {row}" if row else table


class InputProblem(BadInput):
    """A fault in a file. `cause` names the column, if there is one, and ends with the remedy."""

    def __init__(self, file: str, row: int | None, cause: str, column: str | None = None) -> None:
        super().__init__(file, row, cause, column)
        self.file, self.row, self.cause, self.column = file, row, cause, column

    def __str__(self) -> str:
        return f"{located(self.file, self.row)}: {self.cause}"


class MissingFile(InputProblem):
    """A table's file is not there."""


class InputProblems:
    """Raises the first problem, unless told to keep them. Readers go on if `add` returns."""

    def __init__(self, *, keep: bool = False) -> None:
        self._keep = keep
        self.unread: set[str] = set()  # files whose names are unknown, so none can be missed
        self.listed: list[InputProblem] = []
        self.counts: Counter[tuple[str, str | None, str]] = Counter()

    def add(
        self, file: str, column: str | None, kind: str, make: Callable[[], InputProblem]
    ) -> None:
        """`make` runs only for a problem that is shown, as a suggestion takes time."""
        if not self._keep:
            raise make() from None
        self.counts[file, column, kind] += 1
        if self.counts[file, column, kind] <= LISTED:
            self.listed.append(make())

    def report(self, problem: InputProblem, kind: str = "") -> None:
        self.add(problem.file, problem.column, kind, lambda: problem)

    @contextmanager
    def catching(self) -> Iterator[None]:
        """For a problem that ends the reading of one file, and not of the others."""
        try:
            yield
        except InputProblem as problem:
            self.report(problem, "file")


FIRST = InputProblems()
