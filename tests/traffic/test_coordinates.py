"""Hemispheres, scaled degrees and the order of a pair, against the place that was written."""

import re

import pytest
from support.importing import imported, table

from curbcast.base.errors import BadInput

SANTIAGO = (-33.45, -70.65)


def fixes(header, place):
    body = [("a", f"2024-03-14 08:0{minute}:00", place) for minute in range(3)]
    return table(f"vehicle,time,{header}", body)


def place(city):
    (block,) = city.blocks
    return pytest.approx((float(block["lat"]), float(block["lon"])), abs=0.005)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("header", "cells", "right"),
    [
        ("lat,N/S,lon,E/W", "33.45,S,70.65,W", SANTIAGO),
        ("lat,lon,lat_dir,lon_dir", "33.45,70.65,South,West", SANTIAGO),
        ("lat,dir,lon,dir", "33.45,S,70.65,W", SANTIAGO),
        ("lat,lon,a,b", "33.45,70.65,S,W", SANTIAGO),
        ("lat,lon,hemisphere", "33.45,70.65,W", (33.45, -70.65)),
        ("lat,ns,lon,ew", "-33.45,S,-70.65,W", SANTIAGO),
        ("lat,ns,lon,ew", "3327.000,S,07039.000,W", SANTIAGO),
        ("lat,lon,direction", "33.45,70.65,W", (33.45, 70.65)),
        ("lat,lon,street,crossing", "33.45,-70.65,S,W", (33.45, -70.65)),
        ("latitudeE7,longitudeE7", "-334500000,-706500000", SANTIAGO),
        ("lat (1e-6),lon (1e-6)", "-33450000,-70650000", SANTIAGO),
        ("lat_e7,lon_e7", "-33.45,-70.65", SANTIAGO),
    ],
)
def test_the_file_settles_the_place(tmp_path, header, cells, right):
    assert place(imported(tmp_path, fixes(header, cells))) == right


def test_hemispheres_with_no_header_and_across_the_meridian(tmp_path):
    text = "a,2024-03-14 08:00,51.48,N,0.02,W\na,2024-03-14 08:01,51.48,N,0.02,E\n"
    city = imported(tmp_path, text, "vehicle=#1", "lat=#3", "lon=#5")
    assert sorted(round(float(block["lon"]), 2) for block in city.blocks) == [-0.02, 0.02]


def test_hemispheres_of_sites(tmp_path):
    sites = "site,lat,NS,lon,EW\na,33.45,S,70.65,W\n"
    city = imported(tmp_path, "site,time,count\na,08:00,60\n", sites=sites, interval=60)
    assert place(city) == SANTIAGO


def test_o_is_east_or_west(tmp_path):
    with pytest.raises(BadInput, match="write E or W"):
        imported(tmp_path, fixes("lat,ns,lon,eo", "33.45,S,70.65,O"))


@pytest.mark.parametrize(
    ("header", "cells", "order"),
    [
        ("lat,lon", "-334500000,-706500000", None),
        ("lat,lon", "-33450000,-70650000", None),
        ("position_lat,position_long", "-399074045,-842887332", None),
        ("lat,lon", "-3327.001,-7039.001", None),
        ("position", "-334500000 -706500000", "lat-lon"),
    ],
)
def test_the_advice_for_scaled_degrees_leads_to_the_place(tmp_path, header, cells, order):
    with pytest.raises(BadInput) as error:
        imported(tmp_path, fixes(header, cells))
    crs = re.search(r"--crs (\w+) for latitude -33.45, longitude -70.65", str(error.value))[1]
    city = imported(tmp_path, fixes(header, cells), crs=crs, position_order=order)
    assert place(city) == SANTIAGO


@pytest.mark.parametrize(
    ("header", "cells", "flags", "follow"),
    [
        ("#3", "POINT(41.89 12.49)", "--position-order lat-lon", {"position_order": "lat-lon"}),
        ("geo_point_2d", "12.49 41.89", "--position-order lon-lat", {"position_order": "lon-lat"}),
        ("x,y", "41.8901,12.4901", "--column 'lat=#3' --column 'lon=#4'", {}),
    ],
)
def test_a_guessed_order_is_told_with_its_flag(tmp_path, header, cells, flags, follow):
    text = fixes(header, cells)
    text = text.partition("\n")[2] if header == "#3" else text
    said = imported(tmp_path, text, "vehicle=#1").said
    assert f"at latitude 12.49, longitude 41.89; if the two are swapped, give {flags}" in said
    city = imported(tmp_path, text, "vehicle=#1", *re.findall("'(.*?)'", flags), **follow)
    assert place(city) == (41.89, 12.49)
    assert "swapped" not in city.said


def test_a_guessed_order_of_sites_is_told(tmp_path):
    sites = "site,geometry\na,POINT (41.89 12.49)\n"
    city = imported(tmp_path, "site,time,count\na,08:00,60\n", sites=sites, interval=60)
    assert "swapped, give --position-order lat-lon" in city.said


@pytest.mark.parametrize(("header", "cells"), [("lat,lon", "9.1,7.4"), ("wkt", "POINT (139 35)")])
def test_a_settled_order_draws_no_doubt(tmp_path, header, cells):
    assert "swapped" not in imported(tmp_path, fixes(header, cells)).said
