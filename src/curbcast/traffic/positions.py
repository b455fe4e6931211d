"""The position of each row, from two columns or one."""

import re
import unicodedata

import polars as pl

from curbcast.base.text import quoted
from curbcast.tables.numbers import NotANumber, Style
from curbcast.traffic.account import ImportAccount
from curbcast.traffic.columns import Columns
from curbcast.traffic.grid import METRES, to_degrees
from curbcast.traffic.options import TrafficOptions
from curbcast.traffic.source import cell
from curbcast.traffic.vocabulary import words

_DOTTED = r"([-+\u2212]?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?)"
_COMMAED = r"([-+\u2212]?\d+,\d+)"
_PAIR = rf"{_DOTTED}°?(?:\s*[,;/|]\s*|\s+){_DOTTED}"
_COMMA_PAIR = rf"^[(\[]?{_COMMAED}(?:\s*[,;/|]\s*|\s+){_COMMAED}[)\]]?$"
# An address may come before the brackets, and a height after the pair.
_WHOLE_PAIR = rf"(?:^|[(\[])\s*{_PAIR}(?:[, ]+[-\d.]+)?°?\s*(?:[)\]]|$)"
_LON_FIRST = re.compile(r"(?i)point|coordinates")  # WKT and GeoJSON
_SEXAGESIMAL = re.compile(
    r"([NSEW-]?) ?([\d.]+) ?°? ?(?:([\d.]+) ?['\u2032] ?)?(?:([\d.]+) ?[\"'\u2032]+ ?)?([NSEW]?)"
)


class Positions:
    """`read` gives each row `x` and `y`: longitude and latitude, unless it is on a `plane`."""

    def __init__(self, columns: Columns, options: TrafficOptions) -> None:
        self._columns, self._source, self._crs = columns, columns.source, options.crs
        self.plane = options.crs == METRES
        self.used = self._find()
        self._swap = False
        if len(self.used) == 1:
            self._swap = (options.position_order or self._order()) == "lat-lon"
        if options.crs is None:
            self._check_degrees()

    def read(self, rows: pl.DataFrame, account: ImportAccount) -> pl.DataFrame:
        """Rows without a usable position are dropped."""
        x, y = pl.col("x"), pl.col("y")
        rows = rows.hstack(self._numbers(rows))
        rows = account.without(rows, ~(x + y).is_finite().fill_null(False), "no fix")
        if self.plane:
            return account.without(rows, x.abs() + y.abs() > 1e9, "position off the map")
        rows = account.without(rows, (x == 0) & (y == 0), "position 0,0")
        rows = to_degrees(rows, self._crs)
        return account.without(rows, (x.abs() > 360) | (y.abs() > 90), "position off the map")

    def floats(self, besides: list[int]) -> list[int]:
        """The columns that may come to `read` as numbers, instead of text."""
        return [column for column in self.used if len(self.used) == 2 and column not in besides]

    def _find(self) -> list[int]:
        columns = self._columns
        if "position" not in columns.named:
            halves = [
                role in columns.named or columns.best(role, self._is_number)
                for role in ("lon", "lat")
            ]
            if all(halves):
                return [columns.find(role, self._is_number) or 0 for role in ("lon", "lat")]
        column = columns.find("position", self._is_pair)
        if column is not None:
            return [column]
        shapes = [c for c in columns.free() if columns.mostly(c, _LON_FIRST.search)]
        if len(shapes := [c for c in shapes if self._is_pair(c)]) == 1:
            return [columns.take("position", shapes[0])]
        raise columns.missing(
            "the position",
            "give --column lat=HEADER --column lon=HEADER, or --column position=HEADER, "
            "or for counters a table of their positions with --sites",
        )

    def _is_number(self, column: int) -> bool:
        return any(_coordinate(text) is not None for text in self._source.cells(column)[:200])

    def _is_pair(self, column: int) -> bool:
        return self._columns.mostly(column, lambda text: re.search(_PAIR, text))

    def _numbers(self, rows: pl.DataFrame) -> pl.DataFrame:
        if len(self.used) == 2:
            x, y = (_coordinates(rows[str(column)]) for column in self.used)
            return pl.DataFrame({"x": x, "y": y})
        text = cell(self.used[0])
        halves = [
            pl.coalesce(text.str.extract(_COMMA_PAIR, k), text.str.extract(_WHOLE_PAIR, k))
            for k in (1, 2)
        ]
        x, y = (_coordinates(rows.select(half).to_series()) for half in halves)
        return pl.DataFrame({"x": y, "y": x} if self._swap else {"x": x, "y": y})

    def _order(self) -> str:
        header, example = self._source.header[self.used[0]], self._source.cells(self.used[0])[0]
        if self._columns.mostly(self.used[0], _LON_FIRST.search):
            return "lon-lat"
        if self._crs not in (None, "degrees"):
            return "lon-lat"  # x, then y
        first, second = self._typical()
        if (abs(first) > 90) != (abs(second) > 90):
            return "lon-lat" if abs(first) > 90 else "lat-lon"
        if named := re.search("lat(?=.*(lon|lng))|(lon|lng)(?=.*lat)", header.lower()):
            return "lat-lon" if named[0] == "lat" else "lon-lat"
        if words(header)[:2] == ["geo", "point"] or abs(first) > 90:  # Opendatasoft's; not degrees
            return "lat-lon"
        raise self._columns.error(
            f"in {quoted(header)}, either half of {quoted(example)} could be the latitude; "
            "give --position-order lat-lon or --position-order lon-lat"
        )

    def _typical(self) -> tuple[float, float]:
        sample = self._numbers(self._source.sample).drop_nulls().filter(pl.col("x") != 0)
        x, y = sample.fill_nan(None).median().fill_null(0).row(0)
        return x, y

    def _check_degrees(self) -> None:
        x, y = self._typical()
        if abs(x) > 360 or abs(y) > 180:
            raise self._columns.error(
                f"positions such as {x:.0f}, {y:.0f} are not degrees; name their system, as in "
                f"--crs EPSG:27700, or give --crs {METRES} for blocks without lat and lon"
            )
        if abs(y) > 90:
            raise self._columns.error(
                f"a latitude of {y:g} is impossible; if latitude and longitude are swapped, say so "
                "with --column lat=HEADER --column lon=HEADER, or with --position-order"
            )


def _coordinates(texts: pl.Series) -> pl.Series:
    """No coordinate has a lone mark for thousands, so a lone comma is the decimal mark."""
    numbers = texts.cast(pl.Float64, strict=False)
    if numbers.null_count() > texts.null_count():
        plain = texts.str.strip_chars().str.replace(",", ".", literal=True)
        numbers = plain.cast(pl.Float64, strict=False)
    if numbers.null_count() > texts.null_count():
        odd = {text: _coordinate(text) for text in texts.filter(numbers.is_null()).unique() if text}
        if odd:
            numbers = numbers.fill_null(
                texts.replace_strict(odd, default=None, return_dtype=pl.Float64)
            )
    return numbers


def _coordinate(text: str) -> float | None:
    text = unicodedata.normalize("NFKC", text[:80].replace("º", "°")).replace("\u2212", "-").strip()
    try:
        return Style("," if "," in text else ".").parse(text.removeprefix("'"))
    except NotANumber:
        found = _SEXAGESIMAL.fullmatch(text.replace(",", "."))
    try:
        size = sum(float(found[k + 2] or 0) / 60**k for k in range(3)) if found else None
    except ValueError:
        return None
    return -size if found and size and set(found[1] + found[5]) & set("SW-") else size
