"""How large users' tables may be. `docs/scenarios.md` states these."""

from typing import IO

from curbcast.tables.problems import InputProblem

MAX_FILE_BYTES = 2**29
MAX_ROWS = 10_000_000
MAX_LINE_BYTES = 2**20
MAX_BLOCKS = 500_000
MAX_CAMPAIGNS = 100_000
MAX_AREA_BYTES = 2**23
MAX_DENSITIES = 50_000_000  # batches x blocks, as a batch holds a density for every block

_ABOVE = 1000  # lines allowed for the title and the header


def refuse_large(file: IO[bytes], name: str) -> None:
    """By counting bytes, which is a hundred times as fast as finding out by reading the rows."""
    if file.seek(0, 2) > MAX_FILE_BYTES:
        limit = f"{MAX_FILE_BYTES // 2**20} MiB"
        raise InputProblem(
            name, None, f"it is larger than the limit of {limit}; split the scenario"
        )
    file.seek(0)
    if file.read(2) != b"PK":
        feeds = returns = 0
        while chunk := file.read(MAX_LINE_BYTES):
            before = feeds + returns
            feeds, returns = feeds + chunk.count(b"\n"), returns + chunk.count(b"\r")
            if feeds + returns == before and len(chunk) == MAX_LINE_BYTES:
                cause = "the line is longer than the limit of 1 MiB; save the table as CSV"
                raise InputProblem(name, max(feeds, returns) + 1, cause)
            if max(feeds, returns) > MAX_ROWS + _ABOVE:
                raise too_many_rows(name, MAX_ROWS)
    file.seek(0)


def too_many_rows(name: str, limit: int) -> InputProblem:
    return InputProblem(
        name, None, f"it has more rows than the limit of {limit:,}; split the scenario"
    )
