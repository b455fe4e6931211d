"""A negotiation log as plain dicts: all of it, one batch, or what one company may see."""

from collections.abc import Callable, Iterable, Iterator
from os import PathLike
from pathlib import Path
from typing import Any

import msgspec

from curbcast.base.errors import BadInput, CheckFailed
from curbcast.base.files import File
from curbcast.base.text import printable, quoted
from curbcast.model.spots import booked_spots
from curbcast.protocol import records as r
from curbcast.protocol.log import NEGOTIATION, Damaged, Logged, Reader

Entry = dict[str, Any]

_OUTSIDE_BATCHES = (
    r.Declared,
    r.Started,
    r.Resumed,
    r.Roster,
    r.Joined,
    r.Noted,
    r.Left,
    r.Closed,
    r.Withdrawn,
    r.Outage,
    r.Skipped,
)
# These belong to an open batch or to a forecast, and do not themselves say which.
_IN_ROUNDS = (r.Round, r.Asked, r.Answered, r.Excluded, r.Unfitted)

# A company sees what it sent, what it was sent, the city, and why it was excluded. A kind or a
# field that is not named here is withheld, at any depth. So is `index`, which counts its rivals.
_ALWAYS = ("time", "batch", "record", "forecast")
_OWN = {
    "joined": ("company", "instance", "max_blocks", "blocks", "budgets"),
    "asked": ("company", "message"),
    "answered": ("company", "request", "times", "jumps", "spots"),
    "excluded": ("company", "reason"),
    "acknowledged": ("company", "number"),
    "left": ("company",),
}
_SHARED = {
    "started": ("negotiation", "blocks", "mechanism"),
    "resumed": (),
    "opened": ("densities",),
    "forecasting": ("densities",),
    "committed": ("number", "bookings", "spots"),
    "refuted": (),
    "abandoned": (),
    "skipped": ("first", "last", "count"),
    "closed": ("batches",),
}
_INSIDE = {
    "blocks": ("block", "duration", "lat", "lon", "name", "floor", "range_m"),
    "budgets": ("budget", "daily_budget", "batch_budget"),
    "message": (
        *("type", "negotiation", "request", "batch", "blocks", "densities", "prices"),
        *("forecast", "seconds", "number", "payment"),
    ),
    "bookings": ("batch", "company", "block", "price", "time", "payment", "start"),
}


def read_log(
    path: str | PathLike[str], company: str | None = None, batch: str | None = None
) -> Iterator[dict[str, Any]]:
    """Yield the records of a negotiation log as `curbcast log --json` prints them.

    The log holds every company's replies; with `company`, only what that company may see comes
    out. A log that is still growing is read to its last whole record, and a finished one ends with
    the record `closed`. Raises CheckFailed on reaching damage, and BadInput if the file is no log
    or has no such company or batch.
    """
    for name, value in (("company", company), ("batch", batch)):
        if not isinstance(value, str | None):
            raise BadInput(f"{name} is {value!r}; names and labels are text, such as '{value}'")
    return iter(Timeline(Path(path), company, batch))


class Timeline:
    """With `wait`, it calls that at the end of the file and reads on, until the run has ended."""

    def __init__(
        self,
        path: Path,
        company: str | None,
        batch: str | None,
        wait: Callable[[], None] | None = None,
    ) -> None:
        self._path, self._company, self._batch, self._wait = path, company, batch, wait
        self.closed = False

    def __iter__(self) -> Iterator[Entry]:
        name = printable(self._path)
        entries = as_entries(self._records())
        if self._company is not None:
            entries = _seen_by(self._company, entries, name)
        if self._batch is not None:
            entries = _of_batch(self._batch, entries, name)
        return entries

    def _records(self) -> Iterator[Logged[r.Record]]:
        with File(self._path) as file:
            reader, inode, refuted = Reader(file, NEGOTIATION), _inode(self._path), False
            while True:
                for logged in reader:
                    refuted = isinstance(logged.record, r.Refuted)
                    self.closed = isinstance(logged.record, r.Closed)
                    yield logged
                    if self.closed and reader.torn:
                        cause = "it comes after the closing record"
                        raise Damaged(file.name, reader.count + 1, reader.end, cause)
                if self.closed or refuted or self._wait is None:
                    return
                if file.size() < reader.end or _inode(self._path) != inode:
                    raise CheckFailed(f"{file.name} was cut, removed or replaced as it was read")
                self._wait()


def _inode(path: Path) -> int | None:
    try:
        return path.stat().st_ino
    except OSError:
        return None


def as_entries(records: Iterable[Logged[r.Record]]) -> Iterator[Entry]:
    """A forecast's records belong to the batch that it foresees, and are marked `forecast`."""
    opened: str | None = None
    forecast = False
    committed: dict[int, str] = {}
    for index, _, time, record in records:
        batch = None if isinstance(record, _OUTSIDE_BATCHES) else opened
        fields = msgspec.to_builtins(record)
        match record:
            case r.Started(settings=settings) if settings.mechanism != "posted":
                fields["mechanism"] = settings.mechanism  # the one setting that companies may see
            case r.Opened() | r.Forecasting():
                forecast = isinstance(record, r.Forecasting)
                fields |= fields.pop("batch")
                opened = batch = fields.pop("label")
            case r.Committed():
                committed[record.number] = batch = record.result.batch
                fields["bookings"] = list(map(msgspec.structs.asdict, record.bookings))
            case r.Proved():
                batch = record.result.last
            case r.Lost():
                batch = record.batch
            case r.Acknowledged():
                batch = committed.get(record.number)
        if forecast and isinstance(record, (r.Forecasting, r.Forecasted, *_IN_ROUNDS)):
            fields["forecast"] = True
        # These three come first, and no field of a record can take their place.
        place = {"index": index, "time": time, "batch": batch}
        entry = place | fields | place
        # Through JSON, so that Python's records and the printed ones cannot differ.
        yield msgspec.json.decode(msgspec.json.encode(entry))


def _seen_by(company: str, entries: Iterable[Entry], name: str) -> Iterator[Entry]:
    """Begins with the start, and goes on from where the company came onto the roster."""
    start: list[Entry] = []
    listed = False
    for entry in entries:
        if not listed:
            if entry["record"] == "started":
                start = [entry]
            listed = entry["record"] in ("started", "roster") and company in entry["companies"]
            if listed:
                yield from filter(None, (company_view(each, company) for each in start))
        elif (view := company_view(entry, company)) is not None:
            yield view
    if not listed:
        raise BadInput(f"{name} has no company {quoted(company)}; give its name as in the roster")


def company_view(entry: Entry, company: str) -> Entry | None:
    kind = entry["record"]
    fields = _OWN.get(kind) if entry.get("company") == company else None
    if fields is None and "company" not in entry:
        fields = _SHARED.get(kind)
    if fields is None or (kind == "forecasting" and company not in entry["companies"]):
        return None
    if kind == "committed":
        own = [k for k, each in enumerate(entry["bookings"]) if each["company"] == company]
        spots = booked_spots(entry["spots"][k] for k in own if k < len(entry["spots"]))
        entry = entry | {"bookings": [entry["bookings"][k] for k in own], "spots": spots}
    view: Entry = _only(entry, _ALWAYS + fields)
    return view


def _only(value: Any, fields: tuple[str, ...]) -> Any:
    if isinstance(value, dict):
        return {key: _only(value[key], _INSIDE.get(key, ())) for key in fields if key in value}
    return [_only(item, fields) for item in value] if isinstance(value, list) else value


def _of_batch(batch: str, entries: Iterable[Entry], name: str) -> Iterator[Entry]:
    found = False
    for entry in entries:
        if entry["batch"] == batch:
            found = True
            yield entry
    if not found:
        raise BadInput(f"{name} has no batch {quoted(batch)}; give the label of one that has begun")
