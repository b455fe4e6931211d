"""From vehicles' stays in cells to the mean number present, over the time that was recorded."""

import polars as pl

from curbcast.base.text import counted
from curbcast.traffic.account import SECOND, ImportAccount, lasting
from curbcast.traffic.densities import check_size
from curbcast.traffic.times.batches import Batches


class Presence:
    """Vehicle-seconds by batch and cell."""

    def __init__(self, batches: Batches) -> None:
        self._batches = batches
        self._parts: list[pl.DataFrame] = []
        self._unmerged = self._merged = 0

    def add(self, stays: pl.DataFrame) -> None:
        """`stays` have `cell`, `start` and `end`, and a `weight` if each is several vehicles."""
        seconds = pl.col("seconds") * (pl.col("weight") if "weight" in stays.columns else 1)
        pieces = self._batches.spread(stays).group_by("period", "cell").agg(seconds.sum())
        self._parts.append(self._batches.batched(pieces).select("batch", "cell", "seconds"))
        self._unmerged += pieces.height
        if self._unmerged > max(self._merged, 200_000):
            self._merge()

    def _merge(self) -> pl.DataFrame:
        total = pl.concat(self._parts).group_by("batch", "cell").agg(pl.col("seconds").sum())
        check_size(total["cell"].n_unique(), total["batch"].n_unique(), total.height)
        self._parts, self._unmerged, self._merged = [total], 0, total.height
        return total

    def densities(self, recorded: pl.DataFrame, account: ImportAccount) -> pl.DataFrame:
        """`recorded` has a `start` and an `end` for each stretch of the recording."""
        if not self._parts:
            raise account.nothing_left()
        batches = self._batches
        covered = batches.spread(recorded).group_by("period").agg(pl.col("seconds").sum())
        covered = batches.batched(covered.sort("period"))
        whole = (batches.periods["end"] - batches.periods["start"]).gather(covered["period"])
        partial = covered.filter(covered["seconds"] < whole / SECOND - 1e-3)
        if partial.height:
            least = lasting(round(partial["seconds"].sort()[0], 3) * SECOND)
            account.say(
                "partial",
                f"{counted(partial.height, 'batch')} averaged over the part that was recorded "
                f"(the shortest is {least})",
            )
        covered = covered.group_by("batch").agg(covered=pl.col("seconds").sum())
        table = self._merge().join(covered, "batch")
        return table.select("batch", "cell", density=pl.col("seconds") / pl.col("covered"))
