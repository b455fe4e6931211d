"""A seed's market: tiny, so that a run spends its time in the protocol."""

from dataclasses import dataclass

from msgspec.structs import replace

from curbcast.base.settings import Settings
from curbcast.model.budgets import NO_BUDGETS, Budgets
from curbcast.model.city import Batch, Block
from curbcast.model.company import Company

BUDGETED = 0.4  # the share of seeds
FLAT = 0.15  # the share of companies
HOURS = tuple(f"2026-03-{hour}:00+00:00" for hour in ("12T22", "12T23", "13T00", "13T01"))


@dataclass(frozen=True)
class Market:
    """`edits` has the terms that a company changes to at some time.

    Each side's care for the budgets would hide a fault in the other's, so `enforcers` may be
    only "leader" or only "follower".
    """

    blocks: list[Block]
    batches: list[Batch]
    companies: dict[str, Company]
    settings: Settings
    edits: dict[str, Company]
    enforcers: tuple[str, ...]


def draw_market(random, mechanism="posted"):
    posted = mechanism == "posted"  # an auction takes neither budgets nor a heuristic
    budgeted = posted and random.random() < BUDGETED
    blocks = [Block(f"block-{j}", random.uniform(1, 10)) for j in range(random.randint(1, 3))]
    count = random.choice((2, 2, 3) if budgeted else (1, 2, 2, 3))
    batches = [
        Batch(label, [random.uniform(1, 9) * (random.random() > 0.1) for _ in blocks])
        for label in sorted(random.sample(HOURS, count))
    ]
    names = [f"company-{i}" for i in range(random.randint(2, 3))]
    companies = {name: _company(random, name, blocks, budgeted) for name in names}
    settings = Settings(
        mechanism=mechanism,
        method="heuristic" if posted else "fast",
        reply_timeout=random.choice((8.0, 15.0)),
        join_timeout=random.choice((3.0, 15.0)),
    )
    both = ("leader", "follower")
    enforcers = random.choice((both, both, ("leader",), ("follower",))) if budgeted else both
    if "leader" not in enforcers:
        # Offers then ignore the budgets, and only a cap that takes one but not two tests a memory.
        for name in random.sample(names, 2):
            cap = {random.choice(("budget", "budget", "daily_budget")): random.uniform(4, 12)}
            companies[name] = replace(companies[name], budgets=Budgets(**cap))
    edits = {
        name: replace(company, budgets=_budgets(random))
        for name, company in companies.items()
        if budgeted and _may_edit(company, enforcers) and random.random() < 0.4
    }
    return Market(blocks, batches, companies, settings, edits, enforcers)


def _may_edit(company, enforcers):
    """A follower alone learns what it spent with no budget only over a link that keeps order."""
    return "follower" in enforcers and ("leader" in enforcers or company.budgets)


def _company(random, name, blocks, budgeted):
    wanted = [block.block for block in blocks if random.random() < 0.85]
    values, scales = ([random.uniform(1, 20) for _ in wanted] for _ in range(2))
    curve = "flat" if random.random() < FLAT else "exponential"
    budgets = _budgets(random) if budgeted and random.random() < 0.8 else NO_BUDGETS
    return Company(name, random.randint(1, 2), wanted, values, scales, "", curve, budgets)


def _budgets(random):
    """With no cap, a company pays about 5 a batch."""

    def amount():
        return random.choices((0.0, 1e-6, random.uniform(1, 15)), weights=(1, 1, 10))[0]

    kinds = random.sample(("budget", "daily_budget", "batch_budget"), random.choice((1, 1, 2, 3)))
    return Budgets(**{kind: amount() for kind in kinds})
