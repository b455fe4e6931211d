"""Columns of N or S, and E or W, that give the signs of a latitude and a longitude."""

import re

import polars as pl

from curbcast.base.text import quoted
from curbcast.traffic.columns import Columns
from curbcast.traffic.positions.notations import coordinates
from curbcast.traffic.source import cell
from curbcast.traffic.vocabulary import folded, rank, says_degrees

# By axis: any mark, and those that make it negative.
_MARKS = {
    "x": r"(?i)^(e|w|o|east|west|ost|o?u?este?)$",
    "y": r"(?i)^(n|s|north?|south|nord|s[uü][dr])$",
}
_NEGATIVE = {"x": r"(?i)^(w|ou?est)", "y": r"(?i)^s"}
_HEADER = re.compile(r"hemis|^hem|^(ns|sn|ew|we|eo|nors|eorw|northsouth|eastwest)(ind|$)")
_NEAR_ZERO = 2  # degrees from the equator or meridian, within which a city may lie on both sides


def hemisphere_columns(columns: Columns, axes: dict[str, int]) -> dict[str, int]:
    """The column of marks for each axis that has one. `axes` are the columns of `x` and `y`.

    A direction of travel has the same letters. So a header must say that these are hemispheres,
    or else both axes must have marks that behave like them.
    """
    header = columns.source.header
    named, unnamed = {}, {}
    for axis, own in axes.items():
        # The nearest comes last, and so holds.
        for column in sorted(columns.free(), key=lambda column: -abs(column - own)):
            if not columns.mostly(column, re.compile(_MARKS[axis]).match):
                continue
            if _HEADER.search(folded(header[column])) or says_degrees(header[column]):
                named[axis] = column
            elif _could_sign(columns, column, own):
                unnamed[axis] = column
    found = unnamed | named
    found = found if len(found) == len(axes) else named
    for column in found.values():
        if "O" in columns.source.cells(column):
            raise columns.error(
                f"O in {quoted(header[column])} may be east (Ost) or west (Ouest); write E or W"
            )
    return {axis: columns.take("hemisphere", column) for axis, column in found.items()}


def _could_sign(columns: Columns, column: int, own: int) -> bool:
    source = columns.source
    numbers = coordinates(source.sample[str(own)]).drop_nulls()
    steady = len(source.cells(column)) == 1 or (numbers < _NEAR_ZERO).all()
    placed = abs(column - own) == 1 or rank("lane", source.header[column]) is None
    return steady and placed and (numbers >= 0).all()


def signed(axis: str, column: int) -> pl.Expr:
    """A number that has its sign already keeps it, and one with no mark is not a position."""
    number, mark = pl.col(axis), cell(column)
    negative = mark.str.contains(_NEGATIVE[axis]) | (number < 0)
    marked = pl.when(mark.str.contains(_MARKS[axis])).then(number)
    return pl.when(negative).then(-number.abs()).otherwise(marked).alias(axis)
