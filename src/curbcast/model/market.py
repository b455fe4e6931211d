"""A whole market: the city, and the companies that bid for its air time."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from curbcast.model.city import City
from curbcast.model.company import Company


@dataclass(frozen=True, repr=False)
class Market:
    """A city and its companies. Get one from `load` or `generate`."""

    city: City
    companies: list[Company]

    def __repr__(self) -> str:
        return (
            f"<Market: {len(self.companies)} companies, {len(self.city.blocks)} blocks, "
            f"{len(self.city.batches)} batches>"
        )

    def save(self, folder: str | PathLike[str], *, overwrite: bool = False) -> None:
        """Write the market as a scenario folder."""
        from curbcast.scenario.market import save  # a shortcut for users, against the layers

        save(self, Path(folder), overwrite=overwrite)
