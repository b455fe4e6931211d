"""The position of each row, from two columns or one."""

import re
from functools import cached_property
from itertools import starmap

import polars as pl

from curbcast.base.text import quoted
from curbcast.traffic.account import ImportAccount
from curbcast.traffic.columns import Columns
from curbcast.traffic.grid import DEGREES, METRES, to_degrees
from curbcast.traffic.options import TrafficOptions
from curbcast.traffic.positions.hemispheres import hemisphere_columns, signed
from curbcast.traffic.positions.notations import (
    NMEA,
    NOTATIONS,
    coordinate,
    coordinates,
    meanings,
    stated_notation,
)
from curbcast.traffic.positions.points import middles, points
from curbcast.traffic.source import cell
from curbcast.traffic.vocabulary import rank, says_degrees, words

_DOTTED = r"([-+\u2212]?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?)"
_COMMAED = r"([-+\u2212]?\d+,\d+)"
_PAIR = rf"{_DOTTED}°?(?:\s*[,;/|]\s*|\s+){_DOTTED}"
_COMMA_PAIR = rf"^[(\[]?{_COMMAED}(?:\s*[,;/|]\s*|\s+){_COMMAED}[)\]]?$"
# An address may come before the brackets, and a height after the pair.
_WHOLE_PAIR = rf"(?:^|[(\[])\s*{_PAIR}(?:[, ]+[-\d.]+)?°?\s*(?:[)\]]|$)"
_LON_FIRST = re.compile(r"(?i)point|linestring|polygon|coordinates")  # WKT and GeoJSON
_WIDEST_MAP = 20  # degrees: positions that spread wider lie beyond the reach of any one map
_STRAYS = 0.05  # the share of positions at either extreme that says nothing about the rest
_LENGTHS = {"km": 1000, "cm": 0.01, "ft": 0.3048, "feet": 0.3048}  # in metres, as in `x (km)`
_ENCODED = re.compile(r"(?=.*[?@^_`{|}~])(?:[_-~]{2,6}[?-^]){2}(?:[_-~]{0,6}[?-^]){2,}")


class Positions:
    """`read` gives each row `x` and `y`: longitude and latitude, unless it is on a `plane`."""

    def __init__(
        self, columns: Columns, options: TrafficOptions, *, moving: bool = False, dated: bool = True
    ) -> None:
        """If things are `moving`, each point of a line becomes a row; if not, its middle does."""
        self._columns, self._source, self._crs = columns, columns.source, options.crs
        self._moving = moving
        self._said: set[str] = set()
        self._places = self._find()
        self._paired = len(self._places) == 1
        axes = {} if self._paired else dict(zip("xy", self._places, strict=True))
        self._marks = hemisphere_columns(columns, axes)
        self.used = [*self._places, *self._marks.values()]
        self._swap = False
        self._notation: str | None = None
        self._notation = self._find_notation()
        self._crs = DEGREES if self._notation else self._crs
        self._guess: str | None = None  # the ground for an order that the file does not settle
        if self._paired:
            self._swap = (options.position_order or self._order()) == "lat-lon"
        elif self._crs is None and "lat" not in columns.named and not self._says_degrees:
            self._guess = "y is taken for the latitude"
        if self._crs is None and not self._is_degrees(dated=dated):
            self._crs = METRES
        self.plane = self._crs == METRES
        self._unit = re.split(r"[\W_]+", self._source.header[self.used[0]].lower().strip(")]"))[-1]

    @property
    def has_lines(self) -> bool:
        """Whether a cell of the first rows holds several points."""
        return self._sample.height > self._source.sample.height

    @property
    def unswap(self) -> str:
        """The flags that exchange latitude and longitude."""
        if self._paired:
            return f"--position-order {'lon-lat' if self._swap else 'lat-lon'}"
        return "--column 'lat=#{}' --column 'lon=#{}'".format(*(c + 1 for c in self._places))

    def read(self, rows: pl.DataFrame, account: ImportAccount) -> pl.DataFrame:
        """Rows without a usable position are dropped. The points of a moving thing's line have
        their number as `point`, and `seconds` if they carry a time.
        """
        x, y = pl.col("x"), pl.col("y")
        found = self._numbers(rows)
        rows = self._with_points(rows, found, account) if "at" in found else rows.hstack(found)
        rows = account.without(rows, ~(x + y).is_finite().fill_null(False), "no fix")
        if self.plane:
            self._say_metres(account)
            rows = rows.with_columns(pl.col("x", "y") * _LENGTHS.get(self._unit, 1))
            return account.without(rows, x.abs() + y.abs() > 1e9, "position off the map")
        rows = account.without(rows, (x == 0) & (y == 0), "position 0,0")
        rows = to_degrees(rows, self._crs)
        rows = account.without(rows, (x.abs() > 360) | (y.abs() > 90), "position off the map")
        self._say_degrees(rows, account)
        return rows

    def floats(self, besides: list[int]) -> list[int]:
        """The columns that may come to `read` as numbers, instead of text."""
        return [column for column in self._places if not self._paired and column not in besides]

    @property
    def _says_degrees(self) -> bool:
        return bool(self._marks) or any(says_degrees(self._source.header[c]) for c in self._places)

    def _find_notation(self) -> str | None:
        """That of --crs, or else of a header. Beside hemispheres, large numbers may be NMEA's."""
        if self._crs:
            return self._crs if self._crs in NOTATIONS else None
        stated = {stated_notation(self._source.header[column]) for column in self._places}
        if stated == {None} and not self._marks:
            return None
        x, y = self._quantile(0.5)
        if _could_be_degrees(x, y):  # They were converted, and the header was kept.
            return None
        if stated == {None}:
            return NMEA if list(meanings(x, y)) == [NMEA] else None
        return stated.pop() if len(stated) == 1 else None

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
        if column is None or not self._has_pair(column):
            self._refuse_encoded(columns.best("position") if column is None else [column])
        if column is not None and columns.source.has(column) and not self._has_pair(column):
            raise columns.error(
                f"{quoted(columns.source.cells(column)[0][:60])} is not a position; give another "
                "--column position=HEADER, or in its place --column lat=HEADER --column lon=HEADER"
            )
        if column is not None:
            return [column]
        shapes = [c for c in columns.free() if columns.mostly(c, _LON_FIRST.search)]
        if len(shapes := [c for c in shapes if self._is_pair(c)]) == 1:
            return [columns.take("position", shapes[0])]
        raise columns.missing(
            "the position",
            "give --column lat=HEADER --column lon=HEADER (for y and x too), or --column "
            f"position=HEADER{'' if self._moving else ', or a table of the counters with --sites'}",
        )

    def _refuse_encoded(self, candidates: list[int]) -> None:
        for column in candidates:
            if self._columns.mostly(column, _ENCODED.fullmatch):
                raise self._columns.error(
                    f"{quoted(self._source.header[column])} holds encoded polylines, which are not "
                    "read; decode each into a list such as [[lon, lat], [lon, lat]]"
                )

    def _is_number(self, column: int) -> bool:
        return any(coordinate(text) is not None for text in self._source.cells(column)[:200])

    def _has_pair(self, column: int) -> bool:
        return any(re.search(_PAIR, text[:200]) for text in self._source.cells(column))

    def _is_pair(self, column: int) -> bool:
        return self._columns.mostly(column, lambda text: re.search(_PAIR, text[:200]))

    def _with_points(
        self, rows: pl.DataFrame, found: pl.DataFrame, account: ImportAccount
    ) -> pl.DataFrame:
        rows = rows.drop(str(self.used[0]), strict=False) if self._moving else rows
        if (found["more"] & found["seconds"].is_null()).any():
            self._say("heights", "numbers after a point's first two are not used", account)
        if self._moving:
            found = found.with_columns(point=pl.int_range(pl.len()).over("at"))
            return rows[found["at"]].hstack(found.drop("at", "more"))
        if found.height > rows.height:
            self._say("lines", "a cell with several points stands halfway along them", account)
        found = middles(found, degrees=self._crs in (None, DEGREES))
        rows = rows.with_row_index("at").join(found, "at", "left", maintain_order="left")
        return rows.drop("at")

    def _say_metres(self, account: ImportAccount) -> None:
        unit = self._unit if self._unit in _LENGTHS else METRES
        self._say("positions", f"x and y in {unit}", account)
        if unit == METRES and "warning" not in self._said and 0 < self._spread < 1:
            doubt = "the first positions lie within 1 m; if they are degrees, give --crs degrees"
            self._say("warning", doubt, account)

    def _say_degrees(self, rows: pl.DataFrame, account: ImportAccount) -> None:
        if self._notation:
            self._say("positions", f"degrees written as {self._notation}", account)
        if self._guess and rows.height:
            lon, lat = rows.select("x", "y").row(0)
            if abs(lon) <= 90 or self._crs not in (None, DEGREES):
                self._say(
                    "order",
                    f"{self._guess}, so the first position is at latitude {lat:.2f}, longitude "
                    f"{lon:.2f}; if the two are swapped, give {self.unswap}",
                    account,
                )
            self._guess = None

    def _say(self, topic: str, text: str, account: ImportAccount) -> None:
        if topic not in self._said:
            self._said.add(topic)
            account.say(topic, text)

    def _numbers(self, rows: pl.DataFrame) -> pl.DataFrame:
        """`x` and `y` for each row; or, if a cell holds more, for each point, as `points` does."""
        if self._paired:
            found = self._pairs(rows)
        else:
            x, y = (coordinates(rows[str(column)]) for column in self._places)
            found = pl.DataFrame({"x": x, "y": y})
        if self._marks:
            marks = rows.select(*map(str, self._marks.values()))
            found = found.hstack(marks).with_columns(starmap(signed, self._marks.items()))
            found = found.select("x", "y")
        return to_degrees(found, self._notation)

    def _pairs(self, rows: pl.DataFrame) -> pl.DataFrame:
        texts = rows.select(cell(self.used[0])).to_series()
        lines = points(texts)
        text = pl.when(~pl.int_range(pl.len()).is_in(lines["at"].unique().implode())).then(texts)
        halves = [
            pl.coalesce(text.str.extract(_COMMA_PAIR, k), text.str.extract(_WHOLE_PAIR, k))
            for k in (1, 2)
        ]
        a, b = (coordinates(rows.select(half).to_series()) for half in halves)
        found = pl.DataFrame({"a": a, "b": b})
        if lines.height:
            pairs = found.with_row_index("at").join(lines, "at", "anti")
            found = pl.concat([pairs, lines], how="diagonal").sort("at", maintain_order=True)
        return found.rename({"a": "y", "b": "x"} if self._swap else {"a": "x", "b": "y"})

    def _order(self) -> str:
        """What the file settles, or else what its notation suggests, which is then a `_guess`."""
        header = self._source.header[self.used[0]]
        if self._columns.mostly(self.used[0], _LON_FIRST.search):
            self._guess = "the longitude is taken to be first, as in WKT and GeoJSON"
            return "lon-lat"
        if self._crs not in (None, DEGREES):
            self._guess = "x is taken to be first"
            return "lon-lat"
        first, second = self._quantile(0.5)
        if (abs(first) > 90) != (abs(second) > 90):
            return "lon-lat" if abs(first) > 90 else "lat-lon"
        if named := re.search("lat(?=.*(lon|lng))|(lon|lng)(?=.*lat)", header.lower()):
            return "lat-lon" if named[0] == "lat" else "lon-lat"
        if words(header)[:2] == ["geo", "point"] or abs(first) > 90:  # Opendatasoft's; not degrees
            self._guess = "the latitude is taken to be first"
            return "lat-lon"
        example = next(iter(self._source.cells(self.used[0])), "")
        raise self._columns.error(
            f"in {quoted(header)}, either half of {quoted(example[:60])} could be the latitude; "
            "give --position-order lat-lon or --position-order lon-lat"
        )

    @property
    def _sample(self) -> pl.DataFrame:
        return self._numbers(self._source.sample).select("x", "y").fill_nan(None)

    def _quantile(self, share: float) -> tuple[float, float]:
        placed = self._sample.drop_nulls().filter((pl.col("x") != 0) | (pl.col("y") != 0))
        x, y = placed.quantile(share).fill_null(0).row(0)
        return x, y

    @cached_property
    def _spread(self) -> float:
        low, high = self._quantile(_STRAYS), self._quantile(1 - _STRAYS)
        return max(high[0] - low[0], high[1] - low[1])

    def _is_degrees(self, *, dated: bool) -> bool:
        """False for a simulation's metres. Where the file leaves a doubt, it asks."""
        x, y = self._quantile(0.5)
        unnamed = self._moving and not self._paired and not self._says_degrees
        if not _could_be_degrees(x, y):
            if unnamed and not dated:
                return False
            raise self._columns.error(
                f"positions such as {x:.0f}, {y:.0f} are not degrees; {self._notations(x, y)}name "
                f"their system, as in --crs EPSG:27700, or give --crs {METRES} for blocks without "
                "lat and lon"
            )
        coarse = x == round(x, 1) and y == round(y, 1)  # As degrees, no finer than 10 km.
        if unnamed and (coarse or self._spread > (_WIDEST_MAP if dated else 1)):
            raise self._columns.error(
                f"positions such as {x:g}, {y:g} may be metres or degrees; give --crs {METRES} "
                "or --crs degrees"
            )
        if abs(y) > 90:
            raise self._columns.error(
                f"a latitude of {y:g} is impossible; if latitude and longitude are swapped, give "
                f"{self.unswap}; if they are no degrees, --crs {METRES}"
            )
        return True

    def _notations(self, x: float, y: float) -> str:
        """Advice that shows where each notation would put the traffic. An easting needs none."""
        header = self._source.header[self.used[0]]
        if rank("lon", header) is not None and not self._says_degrees:
            return ""
        found = meanings(x, y) or (meanings(y, x) if self._paired else {})
        flags = [
            f"--crs {notation} for latitude {lat:.2f}, longitude {lon:.2f}"
            for notation, (lon, lat) in found.items()
        ]
        return f"give {', or '.join(flags)}; or else " if flags else ""


def _could_be_degrees(x: float, y: float) -> bool:
    """In either order, and with longitudes that may run to 360."""
    return abs(x) <= 360 and abs(y) <= 180 and min(abs(x), abs(y)) <= 90
