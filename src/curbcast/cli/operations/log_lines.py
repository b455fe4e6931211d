"""A log's records as lines to read. Long lists are cut short; the JSON Lines have them whole."""

from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from itertools import repeat
from typing import Any

from curbcast.base.text import counted, listed, printable, quoted, skipped_batches
from curbcast.model.results import lying_limit
from curbcast.replay.timeline import Entry

_SHOWN = 4


def lines(entry: Entry) -> Iterator[str]:
    head = f"{_clock(entry['time'])}  {entry['record']:<12}  "
    yield printable(head + _summary(entry)).rstrip()
    for detail in _details(entry):
        yield printable(" " * len(head) + detail)


def _summary(entry: Entry) -> str:
    company = quoted(entry.get("company") or "")
    batch = (
        f"{'the forecast of ' if entry.get('forecast') else ''}batch {quoted(entry['batch'] or '')}"
    )
    match entry:
        case {"record": "started", "negotiation": name, "blocks": blocks}:
            return f"negotiation {name}, {counted(len(blocks), 'block')}{_setup(entry)}"
        case {"record": "resumed"}:
            return f"any open batch begins again{_setup(entry)}"
        case {"record": "roster", "companies": companies}:
            return listed(companies)
        case {"record": "joined", "max_blocks": limit, "blocks": blocks}:
            caps = "".join(f", {kind} {_number(cap)}" for kind, cap in entry["budgets"].items())
            return f"{company} wants up to {limit} of {counted(len(blocks), 'block')}{caps}"
        case {"record": "lost", "first": first, "number": number}:
            lost = f"commits {first} to {number}" if first < number else f"commit {number}"
            witness = company if entry["company"] else "the leader"
            return f"{lost} written off, up to {batch}, which {witness} knew of"
        case {"record": "declared", "spent": spent}:
            return f"{company} has spent {_number(spent['total'])}, lost commits included"
        case {"record": "noted", "text": text}:
            return str(text)
        case {"record": "opened" | "forecasting", "densities": densities}:
            return f"{batch}, traffic in {counted(sum(d > 0 for d in densities), 'block')}"
        case {"record": "abandoned"}:
            return f"{batch} is not used up, as every company went missing"
        case {"record": "outage", "since": since, "until": until}:
            return f"the market was down from {_clock(since)} to {_clock(until)}"
        case {"record": "skipped", "first": first, "last": last, "count": count}:
            return skipped_batches(first, last, count)
        case {"record": "withdrawn", "batches": batches}:
            return f"no longer expected: {listed(batches)}"
        case {"record": "planned", "batches": batches, "method": method, "cap_duals": duals}:
            binding = counted(len(duals), "budget")
            return f"{counted(len(batches), 'batch')} by {method}, with {binding} binding"
        case {"record": "proved", "result": result}:
            return _period(result)
        case {"record": "round", "purpose": purpose, "request": request}:
            return f"request {request}: {purpose}"
        case {"record": "asked", "message": {"payment": float()} as message}:
            return f"{company}, {_award(message)}"
        case {"record": "asked", "message": message}:
            asked = list(zip(message["blocks"], message["prices"], strict=True))
            prices = _some(asked, lambda pair: f"{quoted(pair[0])} at {_numbers(pair[1])}", "; ")
            kind = "forecast" if message.get("forecast") else message["type"]
            return f"{company}, {kind} {message['request']}: {prices}"
        case {"record": "answered", "request": request, "times": times}:
            seconds = _some(times, lambda row: f"{_numbers(row)} s", "; ")
            return f"{company}, reply {request}: {seconds}"
        case {"record": "excluded", "reason": reason}:
            return f"{company} from {batch}: {reason}"
        case {"record": "unfitted", "reason": reason}:
            return f"{company} is quoted ladders of prices from here: {reason}"
        case {"record": "solved"}:
            return f"{_outcome(entry)}, in {entry['seconds']:.3g} s"
        case {"record": "committed" | "refuted", "result": result}:
            return f"{batch}: {result['verdict']}, {_outcome(result)}"
        case {"record": "committed", "bookings": bookings}:
            return f"{batch}: {counted(len(bookings), 'booking')}"
        case {"record": "acknowledged", "number": number}:
            return f"{company} holds the commits up to number {number}"
        case {"record": "closed", "batches": batches}:
            return f"batches committed: {batches}"
    return company if entry.get("company") else batch


def _details(entry: Entry) -> Iterator[str]:
    for check in entry.get("result", {}).get("checks", []):
        if not check["passed"]:
            yield f"not passed, {check['check']}: {check['detail']}"
    if entry["record"] == "proved":
        for use in entry["result"]["budgets"]:
            spend, cap, multiplier = (_number(use[k]) for k in ("spend", "budget", "multiplier"))
            whose = f"{quoted(use['company'])}, {use['kind']} for {quoted(use['period'])}"
            yield f"{whose}: spent {spend} of {cap}, multiplier {multiplier}"
    for booking, spot in zip(entry.get("bookings", []), _spots(entry), strict=False):
        time, start, price, pay = (
            _number(booking[k]) for k in ("time", "start", "price", "payment")
        )
        who = f"{quoted(booking['company'])} in {quoted(booking['block'])}"
        yield f"{who}: {time} s from {start} at {price}, pays {pay}{spot}"


def _spots(entry: Entry) -> Iterator[str]:
    """What to add to each booking's line, without end."""
    for spot in entry.get("spots", []):
        yield f", in spots of {_number(spot)} s" if spot else ""
    yield from repeat("")


def _award(message: Entry) -> str:
    awarded = list(zip(message["blocks"], message["seconds"], strict=True))
    times = _some(awarded, lambda pair: f"{pair[1]:.4g} s in {quoted(pair[0])}", "; ")
    return f"award {message['request']}: {times}, for {_number(message['payment'])}"


def _period(result: Entry) -> str:
    span = f"batches {quoted(result['first'])} to {quoted(result['last'])}"
    return f"{span}: {result['verdict']}, revenue {_number(result['revenue'])}, {_bound(result)}"


def _bound(result: Entry) -> str:
    return f"bound {_number(result['upper_bound'])} ({result['bound_source']})"


def _setup(entry: Entry) -> str:
    text = f", method {entry['settings']['method']}" if "settings" in entry else ""
    if "mechanism" in entry:
        text += f", mechanism {entry['mechanism']}"
    return text + (f", companies {listed(entry['companies'])}" if "companies" in entry else "")


def _outcome(result: Entry) -> str:
    """A solver's decision names no welfare, which the verification computes."""
    sold = f"revenue {_number(result['revenue'])} by {result['method']}"
    if result.get("welfare") is not None:
        lying = lying_limit(result["lying_gain"])
        return f"{sold}, welfare {_number(result['welfare'])}, {_bound(result)}, lying gain {lying}"
    return f"{sold}, {'welfare ' if result.get('rivalry') else ''}{_bound(result)}"


def _clock(time: float | None) -> str:
    try:
        moment = datetime.fromtimestamp(time, UTC)  # type: ignore[arg-type]
    except (OverflowError, OSError, TypeError, ValueError):
        return "(no valid time)".ljust(24)
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def _some(items: list[Any], show: Callable[[Any], str], between: str) -> str:
    rest = [f"and {len(items) - _SHOWN} more"] if len(items) > _SHOWN else []
    return between.join([*map(show, items[:_SHOWN]), *rest])


def _numbers(values: list[float]) -> str:
    return _some(values, lambda value: f"{value:.4g}", ", ")


def _number(value: float | None) -> str:
    return "(not finite)" if value is None else f"{value:.7g}"
