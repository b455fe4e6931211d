"""The second table, which gives each counter's position."""

import re
import unicodedata

import polars as pl
from pyproj import Geod

from curbcast.base.text import counted, listed, quoted
from curbcast.model.fields import MAX_NAME
from curbcast.tables.problems import InputProblem
from curbcast.tables.writing import unescape
from curbcast.traffic.account import ImportAccount
from curbcast.traffic.columns import Columns
from curbcast.traffic.options import TrafficOptions
from curbcast.traffic.positions.reading import Positions
from curbcast.traffic.source import cell, open_source
from curbcast.traffic.vocabulary import TOTALS, folded

SAME_SITE = 250  # metres between two listings, as for the two sides of a road


def names(rows: pl.DataFrame, column: int | None) -> pl.Expr:
    """A column's text as every table reads names."""
    if column is None:
        return pl.lit(None, pl.String)
    texts = rows.select(cell(column).unique().drop_nulls()).to_series()
    clean = {text: as_name(text) for text in texts}
    return cell(column).replace(clean) if clean else cell(column)


def locate(
    rows: pl.DataFrame, header: str, options: TrafficOptions, account: ImportAccount
) -> pl.DataFrame:
    """Give each row its counter's `x`, `y` and `name`. `header` heads the counts' ids."""
    sites = _read(header, options, account)
    counters = rows["counter"].unique().sort().to_list()
    found = _matched(counters, sites["counter"].to_list())
    lost = [counter for counter in counters if counter not in found]
    if not found:
        cause = f"it has none of the counters, such as {listed(lost, 3)}"
        raise InputProblem(str(options.sites), None, f"{cause}; check --column site= and counter=")
    if lost:
        account.say("unplaced", f"{counted(len(lost), 'counter')}: {listed(lost, 5)}")
    rows = rows.with_columns(pl.col("counter").replace_strict(found, default=None))
    rows = account.without(rows, pl.col("counter").is_null(), "counter without a position")
    used = sites.filter(pl.col("counter").is_in(list(found.values())))
    return rows.drop("name").join(_merged(used, options), "counter", maintain_order="left")


def counter_columns(columns: Columns, options: TrafficOptions) -> list[int]:
    """The columns headed by a counter's id, in a table with a row for each time."""
    header = columns.source.header
    if not options.sites or {"count", "counter", "vehicle"} & set(columns.named):
        return []
    keys = columns.best("counter", lambda column: not re.search(r"\d", header[column]))
    keys += columns.best("count", lambda column: folded(header[column]) not in TOTALS)
    clocked = any(columns.mostly(c, lambda text: ":" in text) for c in columns.free())
    if keys or not (clocked or "time" in columns.named or columns.best("time")):
        return []
    ids = [as_name(text) for text in header]
    found = _matched(ids, _read("", options, ImportAccount(""))["counter"].to_list())
    places = [column for column, text in enumerate(ids) if text in found]
    for column in places:
        if ids.count(ids[column]) > 1:
            raise columns.error(f"the column {quoted(header[column])} stands twice; keep one")
    return places


def as_name(text: str) -> str:
    return unicodedata.normalize("NFC", unescape(text.strip()))[:MAX_NAME]


def _read(header: str, options: TrafficOptions, account: ImportAccount) -> pl.DataFrame:
    assert options.sites is not None
    named = {r: n for r, n in options.columns.items() if r in ("site", "lat", "lon", "position")}
    with open_source(options.sites, named | {"counter": [header]}) as source:
        columns, own = Columns(source, named), ImportAccount(source.name)
        positions = Positions(columns, options)
        key = _key(columns, header)
        name = next(iter(columns.best("name")), None)
        used = [key, *positions.used, *([] if name is None else [name])]
        rows = positions.read(pl.concat(source.chunks(used)), own)
    rows = rows.select("row", "x", "y", counter=names(rows, key), name=names(rows, name))
    rows = own.without(rows, pl.col("counter").is_null(), "no counter")
    repeats = rows.height - rows["counter"].n_unique()
    notes = [f"{counted(repeats, 'repeated listing')} merged"] if repeats else []
    notes += [f"dropped {text}" for _, text in own.lines() if own.dropped]
    notes += [text for topic, text in own.facts if topic in ("lines", "heights")]
    account.say("sites", "; ".join([columns.described(), *notes]))
    account.facts += [fact for fact in own.facts if fact[0] in ("order", "positions")]
    return rows


def _key(columns: Columns, header: str) -> int:
    same = [c for c in columns.free() if folded(columns.source.header[c]) == folded(header)]
    if header and len(same) == 1 and "site" not in columns.named:
        return columns.take("site", same[0])
    for role in ("counter", "id", "name"):
        if (key := columns.find("site", known_as=role)) is not None:
            return key
    raise columns.missing("the counter", "name it with --column site=HEADER")


def _matched(counters: list[str], sites: list[str]) -> dict[str, str]:
    """A spreadsheet turns `007` into `7`, so that matches too, if nothing else could be meant."""
    known = set(sites)
    found = {counter: counter for counter in counters if counter in known}
    loose: dict[str, list[str]] = {}
    for site in known:
        loose.setdefault(_loose(site), []).append(site)
    for counter in set(counters) - known:
        if len(near := loose.get(_loose(counter), [])) == 1 and near[0] not in found:
            found[counter] = near[0]
    return found


def _loose(name: str) -> str:
    return re.sub(r"^0+(?=\d)|(?<=\d)[.,]0$", "", name).casefold()


def _merged(sites: pl.DataFrame, options: TrafficOptions) -> pl.DataFrame:
    """A counter that is listed twice is one counter, at the position listed first."""
    first = sites.unique("counter", keep="first", maintain_order=True)
    pairs = sites.join(first, "counter", suffix="0", maintain_order="left")
    earth = Geod(ellps="WGS84")
    for site in pairs.filter(pl.col("row") != pl.col("row0")).iter_rows(named=True):
        x, y, x0, y0 = site["x"], site["y"], site["x0"], site["y0"]
        plane = options.crs == "metres"
        apart = abs(complex(x - x0, y - y0)) if plane else earth.inv(x, y, x0, y0)[2]
        if apart > SAME_SITE:
            cause = f"counter {quoted(site['counter'])} is {apart:,.0f} m from its listing"
            raise InputProblem(
                str(options.sites), site["row"], f"{cause} in row {site['row0']}; keep one"
            )
    return first.drop("row")
