"""Markets from a program's tables, held against the same tables as files."""

import csv
import json
import pickle
import random
from datetime import date, datetime, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pytest

import curbcast
from curbcast import BadInput, Market
from curbcast.tables.problems import InputWarning

SQUARE = {"type": "Polygon", "coordinates": [[[0, 0], [2, 0], [2, 2], [0, 2], [0, 0]]]}
BLOCKS = {"block": ["a", "b"], "duration": [60, 30.5], "lat": [1, 5], "lon": [1, 5]}
LABELS = ["2026-03-12T00:00+01:00", "2026-03-12T08:00:30+01:00"]
TABLES = {
    "blocks": BLOCKS,
    "density": {"batch": LABELS, "block": ["a", "b"], "density": [1.234, 20.0]},
    "companies": {"company": ["A", "B"], "max_blocks": [1, None], "budget": [None, 2.5]},
    "demand": {"company": ["A", "A"], "block": ["a", "b"], "value": [9, 8], "scale": [1, 2]},
    "campaigns": {"company": ["B"], "cpm": [4.125], "start": [date(2026, 3, 1)]},
}


def rows(columns):
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


SHAPES = {
    "columns": dict,
    "rows": rows,
    "sparse rows": lambda t: ({k: v for k, v in row.items() if v is not None} for row in rows(t)),
    "arrays": lambda table: {title: np.array(values) for title, values in table.items()},
    "pandas": pd.DataFrame,
    "nullable": lambda table: pd.DataFrame(table).convert_dtypes(),
    "categorical": lambda table: pd.DataFrame(table).astype("category"),
    "indexed": lambda table: pd.DataFrame(table).set_index(list(table)[:2]),
    "records": lambda table: pd.DataFrame(table).to_records(index=False),
    "polars": lambda table: pl.DataFrame(table, strict=False),
    "lazy": lambda table: pl.LazyFrame(table, strict=False),
}


def market(**columns):
    """`TABLES`, with some columns of some tables changed."""
    return Market.from_tables(**{name: t | columns.get(name, {}) for name, t in TABLES.items()})


def from_files(folder, tables):
    for name, table in tables.items():
        with (folder / f"{name}.csv").open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows([table, *zip(*table.values(), strict=True)])
    return curbcast.load(folder)


@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_gives_the_market_of_the_files(shape, tmp_path):
    given = {name: SHAPES[shape](table) for name, table in TABLES.items()}
    assert Market.from_tables(**given) == from_files(tmp_path, TABLES)


@pytest.mark.parametrize(
    ("table", "column", "values"),
    [
        ("blocks", "duration", [1, -1]),
        ("blocks", "duration", [1, None]),
        ("blocks", "duration", [1, float("inf")]),
        ("blocks", "duration", [1, "1,234"]),
        ("blocks", "lat", [1, 91]),
        ("companies", "max_blocks", [1, 1.5]),
        ("demand", "scale", [1, 0]),
        ("demand", "block", ["a", "c"]),
    ],
)
def test_a_fault_is_told_as_in_a_file(table, column, values, tmp_path):
    with pytest.raises(BadInput) as in_file:
        from_files(tmp_path, TABLES | {table: TABLES[table] | {column: values}})
    with pytest.raises(BadInput) as given:
        market(**{table: {column: values}})
    assert str(given.value) == f"{table}, row 2: {in_file.value.cause.replace('.csv', '')}"
    assert given.value.column == column


@pytest.mark.parametrize(
    ("blocks", "message"),
    [
        (BLOCKS | {"duration": [1, True]}, "blocks, row 2: duration is 'True', which is a truth"),
        (BLOCKS | {"block": np.array([True, False])}, "row 1: block is 'True'"),
        (BLOCKS | {"duration": [1, 10**5000]}, "row 2: duration .* out of range"),
        (BLOCKS | {"duration": [1, [2]]}, "row 2: duration is '<list>'"),
        (BLOCKS | {"duration": np.array([1, 2], "M8[ns]")}, "row 1: duration .* not a number"),
        (BLOCKS | {"block": ["a", pd.NaT]}, "row 2: block is empty"),
        (BLOCKS | {"duration": [1]}, "blocks: the column 'duration' has 1 value, and 'block' has"),
        (BLOCKS | {"block": "ab"}, "the column 'block' is not a list"),
        (BLOCKS | {"duration": np.ones((2, 2))}, "the column 'duration' is not a list"),
        ({"block": ["a"]}, "blocks: the column duration is missing"),
        ({"block": pd.Series(["a"]), "duration": pd.Series([1], [7])}, "different indexes"),
        ({"block": range(10**9), "duration": range(10**9)}, "more rows than the limit"),
        (pd.DataFrame([["a", 1, 2]], columns=["block", "duration", "duration"]), "stands twice"),
        ([("a", 1)], "blocks, row 1: it is of type tuple"),
        ("blocks.csv", "use curbcast.load"),
        (None, "blocks: the table is missing"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_what_has_no_meaning_is_refused(blocks, message):
    with pytest.raises(BadInput, match=message):
        Market.from_tables(**TABLES | {"blocks": blocks})


def test_an_ignored_cap_is_warned_of():
    with pytest.warns(InputWarning, match="^companies: the column 'spend_cap' is ignored"):
        market(companies={"spend_cap": [1, 2]})


def test_numbers_stay_exact_also_beside_text():
    draw = random.Random(1)
    numbers = [1.234, 12.345, 5e-324, *(draw.random() * 10.0**k for k in range(-30, 30))]
    durations = [*numbers, Decimal("1.125"), timedelta(minutes=2), "2,5"]
    blocks = [{"block": j, "duration": d, "density": 1} for j, d in enumerate(durations)]
    city = Market.from_tables(blocks=blocks, companies=[], demand=[]).city
    assert [block.duration for block in city.blocks] == [*numbers, 1.125, 120, 2.5]


@pytest.mark.parametrize("names", [["'=a", "''b"], ["=a", "'t Zand"], [7, 2**60 + 1]])
def test_names_stay_as_they_are(names, tmp_path):
    named = {"block": names}
    made = market(blocks=named, density=named, demand=named, campaigns={"blocks": [names[::-1]]})
    assert [block.block for block in made.city.blocks] == list(map(str, names))
    assert made.companies[1].campaigns[0].blocks == set(map(str, names))
    made.save(tmp_path)
    assert curbcast.load(tmp_path) == made == made.replace()


def test_an_integer_name_that_became_a_float_is_the_same_name():
    whole, floats = {"block": [1, 2]}, {"block": np.array([1.0, 2.0])}
    assert market(blocks=whole, density=floats, demand=floats).companies[0].blocks == ["1", "2"]


@pytest.mark.parametrize("column", [list, pd.Series, pd.DatetimeIndex, pl.Series])
def test_times_are_labels_on_their_own_clock(column):
    times = [datetime.fromisoformat(x).astimezone(ZoneInfo("Europe/Berlin")) for x in LABELS]
    assert market(density={"batch": column(times)}) == market()


def test_numpy_times_are_labels():
    times = np.array([label[:-6] for label in LABELS], "M8[ns]")
    batches = market(density={"batch": times}).city.batches
    assert [batch.label for batch in batches] == [label[:-6] for label in LABELS]


def test_lists_of_days_and_hours():
    listed = market(campaigns={"days": [["mon", "thu"]], "hours": [("7-10", "16-19")]})
    assert listed == market(campaigns={"days": ["mon thu"], "hours": ["7-10 16-19"]})
    for column, cell in (("blocks", []), ("days", [0, 1]), ("blocks", ["a", None])):
        with pytest.raises(BadInput, match=f"campaigns, row 1: {column} is"):
            market(campaigns={column: [cell]})


def test_an_area_is_a_dict_or_a_path(tmp_path):
    path = tmp_path / "square.geojson"
    path.write_text(json.dumps(SQUARE))
    made = market(campaigns={"area": [SQUARE]})
    assert made.companies[1].blocks == ["a"]
    assert made == market(campaigns={"area": [path]}) == market(campaigns={"area": [str(path)]})
    assert Market.from_tables(**made.tables()) == made
    with pytest.raises(BadInput, match=r"campaigns, row 1: area .* holds a 'Point'"):
        market(campaigns={"area": [{"type": "Point", "coordinates": [0, 0]}]})


@pytest.mark.parametrize("campaigns", [False, True])
@pytest.mark.parametrize("frame", [dict, pd.DataFrame, pl.DataFrame])
def test_a_market_comes_back_from_its_tables_and_its_pickle(frame, campaigns):
    made = curbcast.generate(campaigns=campaigns, budgets=True)
    assert Market.from_tables(**{name: frame(t) for name, t in made.tables().items()}) == made
    assert pickle.loads(pickle.dumps(made)) == made


def test_a_copy_has_the_change_and_is_checked():
    made = market()
    assert made.replace(floor=1e-4) == market(blocks={"floor": [1e-4, 1e-4]})
    assert made.replace(budget={"A": 7}) == market(companies={"budget": [7, 2.5]})
    assert made.replace(budget=None) == market(companies={"budget": [None, None]})
    both = made.replace(demand=TABLES["demand"] | {"value": [1, 2]}, max_blocks=2)
    assert both == market(demand={"value": [1, 2]}, companies={"max_blocks": [2, 2]})
    assert made == market() != both
    for change, message in (
        ({"floor": -1}, "blocks, row 1: floor"),
        ({"budget": {"C": 1}}, "'C', which is no company"),
        ({"flor": 1}, "no table or setting 'flor'"),
        ({"companies": [{"company": "B"}]}, "demand, row 1: company 'A' is not in companies"),
    ):
        with pytest.raises(BadInput, match=message):
            made.replace(**change)
