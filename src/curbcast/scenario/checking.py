"""Everything that is wrong with a scenario, found by the readers that a run uses."""

import warnings
from dataclasses import dataclass
from pathlib import Path

from msgspec.structs import astuple

from curbcast.base.text import listed
from curbcast.model.market import Market
from curbcast.scenario.folder import SCENARIO_FILES, Folder
from curbcast.scenario.market import market_in
from curbcast.tables.problems import LISTED, InputProblem, InputProblems, InputWarning
from curbcast.tables.spelling import heading


@dataclass(frozen=True)
class Findings:
    """`unlisted` counts the further problems of a file and column. A market needs none at all."""

    problems: list[InputProblem]
    unlisted: list[tuple[str, str | None, int]]
    warnings: list[str]
    market: Market | None

    @property
    def count(self) -> int:
        return len(self.problems) + sum(count for *_, count in self.unlisted)


def check(path: Path, mechanism: str = "posted") -> Findings:
    problems = InputProblems(keep=True)
    folder = Folder(path, SCENARIO_FILES, problems)
    with warnings.catch_warnings(record=True, action="always", category=InputWarning) as caught:
        market = market_in(folder, mechanism)
    doubts = [str(each.message) for each in caught or () if each.category is InputWarning]
    files = list(dict.fromkeys(problem.file for problem in problems.listed))
    return Findings(
        sorted(problems.listed, key=lambda problem: (files.index(problem.file), problem.row or 0)),
        [
            (file, column, n - LISTED)
            for (file, column, _), n in problems.counts.items()
            if n > LISTED
        ],
        list(dict.fromkeys(doubts)) + ([] if files else _remarks(market)),
        None if files else market,
    )


def _remarks(market: Market) -> list[str]:
    """What is allowed, and seldom meant."""
    city, companies = market.city, market.companies
    sold = {
        block.block
        for j, block in enumerate(city.blocks)
        if block.duration > 0 and any(batch.densities[j] > 0 for batch in city.batches)
    }
    remarks = {
        "max_blocks is 0, so nothing is sold to": [c.name for c in companies if not c.max_blocks],
        "no value above 0 in a block on sale, so nothing is sold to": [
            c.name for c in companies if not c.campaigns and sold.isdisjoint(c.blocks)
        ],
        "a budget is 0, so nothing is sold to": [
            company.name for company in companies if 0 in astuple(company.budgets)
        ],
        "no duration or no density, so nothing is sold in": [
            block.block for block in city.blocks if block.block not in sold
        ],
        "these companies differ only in case, spaces or accents:": _twins(
            [company.name for company in companies]
        ),
        "these batches differ only in case, spaces or accents:": _twins(
            [batch.label for batch in city.batches]
        ),
    }
    found = [f"{remark} {listed(names, 5)}" for remark, names in remarks.items() if names]
    return found if companies else [*found, "there are no companies, so nothing is sold"]


def _twins(names: list[str]) -> list[str]:
    alike: dict[str, list[str]] = {}
    for name in names:
        alike.setdefault("".join(heading(c) or c.strip() for c in name), []).append(name)
    return [name for group in alike.values() if len(group) > 1 for name in group]
