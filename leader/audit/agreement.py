"""Comparing a recorded result with a recomputed one, whatever fields they have."""

import math
from collections.abc import Iterator
from functools import cache

from msgspec import NODEFAULT, Struct, structs

from curbcast.base.text import quoted
from curbcast.model.results import Check
from curbcast.protocol import records as r

TOLERANCE = 1e-9

# A difference of two larger figures is only as precise as they are.
_Scales = dict[str, float]


def disagreement(
    recorded: r.Committed | r.Refuted, recomputed: r.Committed | r.Refuted
) -> str | None:
    """The first field in which the two differ, if any."""
    if type(recorded) is not type(recomputed):
        failed = [f"; {c.check}: {c.detail}" for c in recomputed.result.checks if not c.passed]
        verdicts = _differs("the verdict", recorded.result.verdict, recomputed.result.verdict)
        return verdicts + "".join(failed)
    # Other fields may hold their default in an older log, but there no reply states a length.
    if getattr(recomputed, "spots", None) and not getattr(recorded, "spots", None):
        return "it lacks the spot lengths that the replies state"
    if isinstance(recorded, r.Committed):
        recorded = structs.replace(recorded, seal=b"")
    return difference(recorded, recomputed)


def difference(
    recorded: r.Committed | r.Refuted | r.Proved, recomputed: r.Committed | r.Refuted | r.Proved
) -> str | None:
    """The same, for two records of one kind."""
    revenue = recomputed.result.revenue
    scales = {"gap": 1.0, "utility": revenue, "company_utility": revenue}
    return next(_differences("", recorded, recomputed, scales), None)


def _differences(path: str, old: object, new: object, scales: _Scales) -> Iterator[str]:
    if old == new:
        return
    if isinstance(old, Struct) and type(old) is type(new):
        for name, default in _defaults(type(old)).items():
            # A log from before a field was added holds its default.
            if (value := getattr(old, name)) != default:
                field = f"{path}.{name}" if path else name
                yield from _differences(field, value, getattr(new, name), scales)
    elif isinstance(old, list) and isinstance(new, list):
        yield from _list_differences(path, old, new, scales)
    elif isinstance(old, float) and isinstance(new, float):
        slack = TOLERANCE * scales.get(path.rpartition(".")[2], 0.0)
        if not math.isclose(old, new, rel_tol=TOLERANCE, abs_tol=slack):
            yield _differs(path, old, new)
    else:
        yield _differs(path, old, new)


def _list_differences(
    path: str, old: list[object], new: list[object], scales: _Scales
) -> Iterator[str]:
    if before := {each.check: each.passed for each in old if isinstance(each, Check)}:
        # Versions differ in which checks they make and in how they word them.
        for each in new:
            if isinstance(each, Check) and before.get(each.check, each.passed) != each.passed:
                outcome = f"the outcome of the check {quoted(each.check)}"
                yield _differs(outcome, before[each.check], each.passed)
    elif len(old) != len(new):
        yield _differs(f"the length of {path}", len(old), len(new))
    else:
        for k, pair in enumerate(zip(old, new, strict=True)):
            yield from _differences(f"{path}[{k}]", *pair, scales)


@cache
def _defaults(kind: type[Struct]) -> dict[str, object]:
    return {
        field.name: field.default if field.default_factory is NODEFAULT else field.default_factory()
        for field in structs.fields(kind)
    }


def _differs(what: str, old: object, new: object) -> str:
    was, now = (quoted(each) if isinstance(each, str) else repr(each) for each in (old, new))
    return f"{what} is {was}, but the records before it give {now}"
