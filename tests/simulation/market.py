"""A seed's market: tiny, so that a run spends its time in the protocol."""

from dataclasses import dataclass

from curbcast.base.settings import Settings
from curbcast.model.city import Batch, Block
from curbcast.model.company import Company


@dataclass(frozen=True)
class Market:
    blocks: list[Block]
    batches: list[Batch]
    companies: dict[str, Company]
    settings: Settings


def draw_market(random):
    blocks = [Block(f"block-{j}", random.uniform(1, 10)) for j in range(random.randint(1, 3))]
    batches = [
        Batch(f"batch-{k}", [random.uniform(1, 9) * (random.random() > 0.1) for _ in blocks])
        for k in range(1, random.choice((1, 2, 2, 3)) + 1)
    ]
    names = [f"company-{i}" for i in range(random.randint(2, 3))]
    companies = {name: _company(random, name, blocks) for name in names}
    settings = Settings(
        method="heuristic",
        reply_timeout=random.choice((8.0, 15.0)),
        join_timeout=random.choice((3.0, 15.0)),
    )
    return Market(blocks, batches, companies, settings)


def _company(random, name, blocks):
    wanted = [block.block for block in blocks if random.random() < 0.85]
    values, scales = ([random.uniform(1, 20) for _ in wanted] for _ in range(2))
    return Company(name, random.randint(1, 2), wanted, values, scales)
