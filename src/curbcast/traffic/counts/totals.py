"""Rows that are not to be added to a counter's others: totals, pedestrians and cycles."""

import re

import polars as pl

from curbcast.base.text import quoted
from curbcast.traffic.account import ImportAccount
from curbcast.traffic.source import cell
from curbcast.traffic.vocabulary import TOTALS, folded, words

# With these, a name may be a total's, as `All vehicles`, or a class's, as `All lorries`.
_OF_TOTALS = TOTALS | {
    "kfz",
    "querschnitt",
    "gesamtverkehr",
    "insgesamt",
    "toutes",
    "alle",
    "tutti",
}
_UNMOTORISED = re.compile(
    r"ped(estrian)?s?|(pedal|bi)?cycl(e|ist)s?|bikes?|velos?|pietons?|(fahr)?rad(er|fahrer)?"
    r"|fussganger|peatones|bici(cletas?|clette)?|pedoni|fiets(en|ers)?|voetgangers"
)
_NEAR = 0.05  # A total also holds the vehicles that were given no class.
_LABEL, _SUM = pl.col("label"), pl.col("sum")


def without_totals(
    rows: pl.DataFrame, lanes: list[int], counts: list[int], account: ImportAccount
) -> pl.DataFrame:
    """The columns `counts` hold numbers, and `lanes` the names of directions or classes."""
    for column in lanes:
        label, labels = _labels(rows, column)
        plain = [text for text in labels if folded(text) in TOTALS]
        rows = _without(rows, label, plain, "a total of other rows", account)
        maybe = [text for text in labels if _OF_TOTALS.intersection(words(text))]
        summed = _adding_up(_sums(rows, label, counts), maybe)
        rows = _without(rows, label, summed, "a total of other rows", account)
        _check_sums(_sums(rows, label, counts), account)
    return rows


def without_unmotorised(
    rows: pl.DataFrame, lanes: list[int], account: ImportAccount
) -> pl.DataFrame:
    for column in lanes:
        label, labels = _labels(rows, column)
        people = [text for text in labels if _UNMOTORISED.fullmatch(folded(text))]
        rows = _without(rows, label, people, "pedestrians or cycles, beside vehicles", account)
    return rows


def _labels(rows: pl.DataFrame, column: int) -> tuple[pl.Expr, list[str]]:
    label = cell(column).fill_null("")
    return label, rows.select(label.unique()).to_series().to_list()


def _without(
    rows: pl.DataFrame, label: pl.Expr, labels: list[str], reason: str, account: ImportAccount
) -> pl.DataFrame:
    """A counter that has no other rows keeps these."""
    named = label.is_in(labels)
    return account.without(rows, named & (~named).any().over("counter"), reason) if labels else rows


def _sums(rows: pl.DataFrame, label: pl.Expr, counts: list[int]) -> pl.DataFrame:
    total = pl.sum_horizontal(*map(str, counts)).sum()
    return rows.group_by("counter", label=label).agg(sum=total)


def _adding_up(sums: pl.DataFrame, labels: list[str]) -> list[str]:
    """Those of `labels` that hold as much as the rest: all together, or else one alone."""
    for some in [labels, *([text] for text in labels)] if labels else []:
        named = _LABEL.is_in(some)
        beside = sums.filter(named.any().over("counter"), (~named).any().over("counter"))
        whole, parts = beside.select(a=_SUM.filter(named).sum(), b=_SUM.filter(~named).sum()).row(0)
        if whole and abs(whole - parts) <= _NEAR * whole:
            return some
    return []


def _check_sums(sums: pl.DataFrame, account: ImportAccount) -> None:
    """Under any name, a row that equals the others at most counters is likely to be their total."""
    sums = sums.filter(_SUM > 0).filter(pl.len().over("counter") > 2)
    halves = sums.filter(_SUM.sum().over("counter") == 2 * _SUM)["label"]
    if len(halves) and 2 * halves.unique_counts().sort()[-1] > sums["counter"].n_unique():
        account.say(
            "warning",
            f"the counts of {quoted(halves.mode().sort()[0])} equal those of the other lanes "
            "together; if it is their total, call it Total, or vehicles are counted twice",
        )
