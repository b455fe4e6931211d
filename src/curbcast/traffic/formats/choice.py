"""Which format a file has. Its content decides, not its name."""

import re
from typing import IO

from curbcast.tables.problems import InputProblem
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
# By how they start. Taken for a table, these would draw advice about columns that leads nowhere.
_NO_TABLES = {
    rb"(?s).{257}ustar[\0 ]": "it is a tar archive; unpack it, and give the folder",
    rb"BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd": (
        "it is compressed, but not by zip or gzip; unpack it first"
    ),
    rb"(\xef\xbb\xbf)?\s*<(\?xml|fcd-export|meandata)": (
        "it is XML; of that, only GPX is read, and SUMO's floating-car or edge output, "
        "which must be given as one file"
    ),
    rb"(\s*#.*+)*+\s*\$(node|ns)_": "it is an ns-2 trace, which must be given as one file",
    rb"0\.0( -?\d+\.[\dE-]+){2}(( -?\d+\.[\dE-]+){3}){3,}+\s*0\.0 ": (
        "it is in BonnMotion's own format; `bm NSFile` turns it into an ns-2 trace, which is read"
    ),
}


def table_in(file: IO[bytes], name: str, named: list[str]) -> Format:
    head = file.read(HEAD_BYTES)
    file.seek(0)
    kind = next(kind for kind in FORMATS if kind.recognises(head))
    for start, cause in _NO_TABLES.items() if issubclass(kind, Delimited) else ():
        if re.match(start, head):
            raise InputProblem(name, None, cause)
    return kind(file, name, named)
