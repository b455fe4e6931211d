"""What the page says in words and tables. All of it stands without a script."""

from collections import Counter, defaultdict
from itertools import accumulate
from typing import NamedTuple

from curbcast.base.text import counted, listed
from curbcast.model.results import BASES, BatchResult, BoundSource
from curbcast.output.run import Run
from curbcast.report.wording import gap


class Verdict(NamedTuple):
    """`tone` is `good`, `doubt` or `bad`."""

    tone: str
    title: str
    name: str
    meaning: str


class Gain(NamedTuple):
    """Over the `batches` that have this baseline."""

    revenue: float
    baseline: float
    batches: int


class CompanyFacts(NamedTuple):
    name: str
    spend: float
    utility: float | None


class Tally(NamedTuple):
    """One check over all batches. `detail` is of its first failure, in `batch`."""

    check: str
    passed: int
    total: int
    batch: str
    detail: str


# These hold a batch to its own bound, which a batch under budgets is not meant to reach.
_OF_A_BATCH_ALONE = ("gap", "no deviation")


def bound_sources(run: Run) -> list[BoundSource]:
    """Of each proof that the market's bound is made of: a period, or a batch outside any."""
    place = {batch.batch: k for k, batch in enumerate(run.committed)}
    sources = [[batch.bound_source] for batch in run.committed]
    for period in run.result.periods:
        if period.first in place:
            first = place[period.first]
            sources[first : first + period.batches] = [[]] * period.batches
    alone = [source for own in sources for source in own]
    return alone + [period.bound_source for period in run.result.periods]


def verdict(run: Run) -> Verdict:
    batches, within = run.result.batches, gap(run.result.requested_gap)
    found = Counter(batch.verdict for batch in batches)
    if found["refuted"]:
        return Verdict(
            "bad", "Refuted", "refuted", "A batch failed a check, so the run stopped without it."
        )
    if run.unbalanced:
        return Verdict("bad", "Inconsistent", "files disagree", "The bookings do not add up.")
    if not batches:
        return Verdict("doubt", "No verdict", "none", "No batch has been committed.")
    if run.result.verdict == "feasible" and run.result.budgets:
        proven = sum(period.batches for period in run.result.periods)
        waiting = proven < sum(bool(batch.budgets) for batch in batches)
        doubt = "a period is proven only when it ends" if waiting else "more might be earned"
        return Verdict("doubt", "Not proven", "feasible", f"The bookings hold, but {doubt}.")
    if run.result.verdict == "feasible":
        where = f" in {found['feasible']:,} of {len(batches):,} batches" if len(batches) > 1 else ""
        doubt = "more might be earned"
        if run.result.welfare is not None:
            doubt = "welfare or the payments are not proven"
        meaning = f"The bookings hold, but {doubt}{where}."
        return Verdict("doubt", "Not proven", "feasible", meaning)
    among = ", exclusions aside" if any(batch.excluded for batch in batches) else ""
    if run.result.welfare is not None:
        meaning = f"Welfare is within {within} of the most that any assignment gives{among}."
        return Verdict("good", "Proven", "equilibrium", meaning)
    subject = "Revenue" if len(batches) == 1 else "Every batch"
    if run.result.budgets or found["feasible"]:
        subject = "The whole market"
    under = " under the budgets" if run.result.budgets else ""
    meaning = f"{subject} is within {within} of the most that can be earned{under}{among}."
    return Verdict("good", "Proven", "equilibrium", meaning)


def warnings(run: Run) -> list[str]:
    found = list(run.warnings)
    for batch in run.result.batches:
        if batch.verdict == "refuted":
            failed = "; ".join(f"{c.check}: {c.detail}" for c in batch.checks if not c.passed)
            found.append(f"Batch {batch.batch} was refuted and is not counted ({failed}).")
    shown = f"the {counted(len(run.committed), 'batch')} committed"
    if run.damage is not None:
        found.append(f"The log is damaged at record {run.damage.number:,}: this is {shown} before.")
    elif not run.city.finished and len(run.committed) == len(run.result.batches):
        found.append(f"The run has not finished: this is {shown} so far.")
    if run.unbalanced:
        found.append(f"The bookings do not add up to the revenue in {listed(run.unbalanced, 3)}.")
    if not run.has_city:
        found.append(f"{run.why_no_city}, so places and densities are unknown.")
    return found


def gain(run: Run, baseline: str) -> Gain | None:
    known = [batch for batch in run.committed if baseline in batch.baselines]
    if not known:
        return None
    return Gain(
        sum(b.revenue for b in known), sum(b.baselines[baseline] for b in known), len(known)
    )


def blocks_for_half(run: Run) -> int:
    """How few blocks earn half of the revenue."""
    sums = list(accumulate(sorted(run.earned.values(), reverse=True)))
    return next((k for k, total in enumerate(sums, 1) if total >= sums[-1] / 2), 0)


def companies(run: Run) -> list[CompanyFacts]:
    """Largest spend first. A utility that is unknown in one batch is unknown."""
    totals: dict[str, CompanyFacts] = {}
    for batch in run.committed:
        for account in batch.companies:
            name, spend, utility = totals.get(account.company, (account.company, 0.0, 0.0))
            if utility is not None:
                utility = None if account.utility is None else utility + account.utility
            totals[name] = CompanyFacts(name, spend + account.spend, utility)
    return sorted(totals.values(), key=lambda company: -company.spend)


def checks(batches: list[BatchResult]) -> list[Tally]:
    tallies: dict[str, Tally] = {}
    for batch in batches:
        for check in batch.checks:
            if batch.budgets and check.check in _OF_A_BATCH_ALONE:
                continue
            name, passed, total, *fault = tallies.get(check.check, (check.check, 0, 0, "", ""))
            if not check.passed and passed == total:
                fault = [batch.batch, check.detail]
            tallies[name] = Tally(name, passed + check.passed, total + 1, *fault)
    return list(tallies.values())


def exclusions(batches: list[BatchResult]) -> list[tuple[str, list[str], str]]:
    """A company, the batches that it missed for one reason, and that reason."""
    missed: dict[tuple[str, str], list[str]] = defaultdict(list)
    for batch in batches:
        for each in batch.excluded:
            missed[each.company, each.reason].append(batch.batch)
    return [(company, labels, reason) for (company, reason), labels in missed.items()]


def bases(run: Run) -> dict[str, str]:
    used = {account.basis for batch in run.committed for account in batch.companies}
    return {basis: words for basis, words in BASES.items() if basis in used}
