"""Which format a file has. Its content decides, not its name."""

from typing import IO

from curbcast.traffic.formats.delimited import Delimited
from curbcast.traffic.formats.geojson import GeoJson
from curbcast.traffic.formats.gpx import Gpx
from curbcast.traffic.formats.parquet import Parquet
from curbcast.traffic.formats.spaced import Spaced
from curbcast.traffic.formats.table import Format
from curbcast.traffic.formats.workbook import WorkbookTable

HEAD_BYTES = 2**16
# The first that recognises a file reads it, and `Delimited` takes any.
FORMATS: tuple[type[Format], ...] = (
    WorkbookTable,
    Parquet,
    GeoJson,
    Gpx,
    Spaced,
    Delimited,
)


def table_in(file: IO[bytes], name: str, named: list[str]) -> Format:
    head = file.read(HEAD_BYTES)
    file.seek(0)
    return next(kind for kind in FORMATS if kind.recognises(head))(file, name, named)
