"""A result in a notebook: its frames, its summary, its saved form and its report."""

import pickle
import shutil

import polars as pl
import pytest
from msgspec.structs import replace
from support.commands import ROOT

import curbcast

SAMPLES = ROOT / "tests" / "samples"
NAME = "<b>&'x"
MARKET = curbcast.Market.from_tables(
    blocks={"block": ["a", "unsold"], "duration": [1, 1]},
    density={"batch": [1, 2], "block": ["a", "a"], "density": [5, 9]},
    companies=[{"company": NAME, "max_blocks": 1, "budget": 100}],
    demand=[{"company": NAME, "block": "a", "value": 4, "scale": 1}],
)


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    return tmp_path_factory.mktemp("out")


@pytest.fixture(scope="module")
def result(out):
    return curbcast.solve(MARKET, out=out)


def test_the_bookings_are_those_of_the_file(result, out):
    saved = pl.read_csv(out / "allocations.csv", schema_overrides={"batch": pl.String})
    assert result.to_polars().equals(saved)


@pytest.mark.parametrize(
    ("table", "money"),
    [("bookings", "payment"), ("batches", "revenue"), ("companies", "spend"), ("budgets", "spend")],
)
def test_each_frame_adds_up_and_keeps_its_types_when_empty(result, table, money):
    polars, pandas = result.to_polars(table), result.to_pandas(table)
    assert polars[money].sum() == pytest.approx(result.revenue)
    assert pandas.to_dict("list") == polars.to_dict(as_series=False)
    empty = replace(result, bookings=[], batches=[], budgets=[])
    assert empty.to_polars(table).schema == polars.schema
    assert empty.to_pandas(table).dtypes.equals(pandas.dtypes)


def test_an_unknown_table_is_refused(result):
    with pytest.raises(curbcast.BadInput, match="give one of bookings, batches"):
        result.to_polars("booking")


def test_a_result_comes_back_from_its_folder_and_its_pickle(result, out):
    assert curbcast.load_result(out) == result == pickle.loads(pickle.dumps(result))


@pytest.mark.parametrize("source", ["log-1", "log-1/negotiation.log", "log-2/negotiation.log"])
def test_the_runs_of_each_format_load(source):
    saved = pl.read_csv(SAMPLES / source.split("/")[0] / "allocations.csv")
    loaded = curbcast.load_result(SAMPLES / source)
    assert loaded.to_polars()["payment"].to_list() == saved["payment"].to_list()


def test_a_run_that_is_not_whole_does_not_load_silently(result, out, tmp_path):
    shutil.copytree(out, tmp_path, dirs_exist_ok=True)

    def drop_last_line(name):
        lines = (tmp_path / name).read_bytes().splitlines(keepends=True)
        (tmp_path / name).write_bytes(b"".join(lines[:-1]))

    drop_last_line("city.jsonl")
    with pytest.warns(UserWarning, match="has not finished"):
        assert curbcast.load_result(tmp_path) == result
    drop_last_line("allocations.csv")
    with pytest.raises(curbcast.CheckFailed, match="do not add up"):
        curbcast.load_result(tmp_path)


def test_summaries_are_short_and_names_stay_text(result):
    assert repr(MARKET) == "<Market: 1 company, 2 blocks, 2 batches>"
    assert repr(result).endswith("2 batches, 2 bookings>")
    for page in (MARKET._repr_html_(), result._repr_html_()):
        assert "&lt;b&gt;&amp;" in page
        assert "<b>" not in page
    assert len(curbcast.generate(blocks=2000)._repr_html_()) < 1000


def test_an_unsaved_result_has_the_report_of_its_folder(result, out, tmp_path):
    saved = curbcast.write_report(shutil.copytree(out, tmp_path / "Result"))
    assert saved == tmp_path / "Result" / "report.html"
    unsaved = curbcast.write_report(result, tmp_path / "page.html", market=MARKET)
    assert unsaved.read_bytes() == saved.read_bytes()
    assert b"without its market" in curbcast.write_report(result, tmp_path).read_bytes()
    with pytest.raises(curbcast.BadInput, match="the market has no batch '2'"):
        curbcast.write_report(result, tmp_path, market=curbcast.generate())
    with pytest.raises(curbcast.BadInput, match=r"ends in \.html"):
        curbcast.write_report(out, out / "result.json")
