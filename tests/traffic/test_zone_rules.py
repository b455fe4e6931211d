"""Offsets against `zoneinfo` asked about each row, and the choice between two sets of rules."""

import zoneinfo
from datetime import UTC, datetime, timedelta
from importlib import resources

import polars as pl
import pytest

from curbcast.traffic.times.zone_rules import ClockChanges, named_zone
from curbcast.traffic.times.zones import Zone

TICK = timedelta(microseconds=1)
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
HOUR = 3600 * 10**6
DECEMBER = datetime(2026, 12, 15, tzinfo=UTC)


def test_vancouver_keeps_summer_time_in_december_2026():
    instants = pl.Series([(DECEMBER - EPOCH) // TICK])
    assert Zone("america/vancouver").offsets(instants).to_list() == [-7 * HOUR]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "year"),
    [("America/Vancouver", 2026), ("Australia/Lord_Howe", 2025), ("Pacific/Apia", 2011)],
)
def test_every_half_hour_of_a_year_and_stray_dates(name, year):
    zone = named_zone(name)
    moments = [datetime(year, 1, 2, tzinfo=UTC) + timedelta(minutes=30 * k) for k in range(17520)]
    moments += [datetime(1900, 7, 1, tzinfo=UTC), datetime(9000, 7, 1, tzinfo=UTC)]
    times = pl.Series([(moment - EPOCH) // TICK for moment in moments])
    changes = ClockChanges(zone, times)
    offsets = [moment.astimezone(zone).utcoffset() // TICK for moment in moments]
    assert changes.offsets(times).to_list() == offsets
    for fold, instants in enumerate(changes.meanings(times)):
        clocks = (moment.replace(tzinfo=zone, fold=fold) for moment in moments)
        assert instants.to_list() == [(clock - EPOCH) // TICK for clock in clocks]


@pytest.mark.parametrize(("version", "hours"), [("2999a", 9), ("2020a", -7), ("unknown", -7)])
def test_the_systems_rules_count_only_if_they_are_newer(tmp_path, version, hours):
    (tmp_path / "America").mkdir()
    tokyo = resources.files("tzdata").joinpath("zoneinfo/Asia/Tokyo").read_bytes()
    (tmp_path / "America/Vancouver").write_bytes(tokyo)
    (tmp_path / "tzdata.zi").write_text(f"# version {version}\n")
    zoneinfo.reset_tzpath([tmp_path])
    try:
        zone = named_zone("America/Vancouver")
    finally:
        zoneinfo.reset_tzpath()
    assert DECEMBER.astimezone(zone).utcoffset() == timedelta(hours=hours)
