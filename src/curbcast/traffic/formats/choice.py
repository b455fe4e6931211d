"""Which format a file has. Its content decides, not its name."""

from typing import IO

from curbcast.traffic.formats.delimited import Delimited
from curbcast.traffic.formats.table import Format
from curbcast.traffic.formats.workbook import WorkbookTable

HEAD_BYTES = 2**16
# The first that recognises a file reads it, and `Delimited` takes any.
FORMATS: tuple[type[Format], ...] = (
    WorkbookTable,
    Delimited,
)


def table_in(file: IO[bytes], name: str, named: list[str]) -> Format:
    head = file.read(HEAD_BYTES)
    file.seek(0)
    return next(kind for kind in FORMATS if kind.recognises(head))(file, name, named)
