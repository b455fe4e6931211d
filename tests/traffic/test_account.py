"""Every row is used, or dropped with a reason."""

import polars as pl
import pytest
from support.importing import imported

from curbcast.traffic.account import ImportAccount


def test_a_row_of_several_readings_is_settled_once():
    account = ImportAccount("counts.csv")
    readings = pl.DataFrame({"row": [2, 2, 3, 4], "count": [5, -1, -1, 7]})
    kept = account.without(readings, pl.col("count") < 0, "negative")
    account.use(kept.filter(row=2))
    with pytest.raises(RuntimeError, match="3 rows were read, and 2 used or dropped"):
        account.balance(3)
    account.use(kept)
    account.balance(3)


def test_a_step_that_loses_a_row_fails_the_import(tmp_path, monkeypatch):
    monkeypatch.setattr(ImportAccount, "note", lambda *_: None)
    fixes = "".join(f"a,2024-05-06 08:0{n},48.2{n},16.3\n" for n in range(3))
    with pytest.raises(RuntimeError, match="4 rows were read, and 3 used or dropped"):
        imported(tmp_path, f"vehicle,time,lat,lon\n{fixes}a,2024-05-06 08:05,,\n")
    assert not list(tmp_path.rglob("density.csv"))


@pytest.mark.parametrize(
    "text",
    [
        "$node_(0) set X_ 900\n$node_(0) set Y_ 5\n$god_ set-dist 0 1 1\n",
        '<fcd-export><timestep time="0"><vehicle id="a" x="900" y="5"/></timestep>'
        '<timestep time="1"><vehicle id="a" x="901" y="5"/><person/></timestep></fcd-export>',
    ],
    ids=["ns-2", "fcd"],
)
def test_a_simulations_rows_are_balanced_too(tmp_path, monkeypatch, text):
    monkeypatch.setattr(ImportAccount, "note", lambda *_: None)
    with pytest.raises(RuntimeError, match="3 rows were read, and 2 used or dropped"):
        imported(tmp_path, text)
