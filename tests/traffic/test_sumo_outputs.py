"""Samples of SUMO's vehicles, its edge output, and its tables, on files with known answers."""

import gzip

import pytest
from support.importing import imported, table

from curbcast import BadInput

CAR = '<vehicle id="a" x="700" y="5"/><person id="p" x="0" y="0"/>'


def fcd(**options):
    header = "".join(
        f'<{name.replace("_", ".")} value="{value}"/>' for name, value in options.items()
    )
    steps = "".join(f'<timestep time="{time}">{CAR}</timestep>' for time in range(3))
    return f'<!-- <fcd-output value="f"/>{header} --><fcd-export>{steps}</fcd-export>'


@pytest.mark.parametrize(
    ("options", "total", "said"),
    [
        ({"device_fcd_probability": 0.25}, 4, "scaled by 4, as the file holds 25%"),
        ({"device_fcd_probability": 1, "device_fcd_explicit": "a"}, 1, "3: a person"),
        ({"device_fcd_probability": 0}, 1, "only chosen vehicles"),
        ({"device_fcd_explicit": "a," * 200_000}, 1, "warning only the vehicles of"),
        ({"device_fcd_probability": 0.5, "device_fcd_explicit": "a"}, 2, "too high"),
        ({"fcd-output_filter-shapes": "centre"}, 1, "outside that selection"),
        ({"fcd-output_filter-edges_input-file": "e.txt"}, 1, "outside that selection"),
    ],
)
def test_vehicles_that_were_left_out_are_scaled_for_or_warned_of(tmp_path, options, total, said):
    city = imported(tmp_path, fcd(**options))
    assert city.totals == {"00:00": total}
    assert said in city.said


def test_a_sample_with_its_neighbours_asks_for_the_share(tmp_path):
    text = fcd(device_fcd_probability=0.1, device_fcd_radius=50)
    with pytest.raises(BadInput, match="give --share"):
        imported(tmp_path, text)
    assert imported(tmp_path, text, share=0.5).totals == {"00:00": 2}
    assert imported(tmp_path, text, share=1).totals == {"00:00": 1}


def test_a_fleet_is_scaled_by_its_share(tmp_path):
    fixes = [("a", f"2025-03-12T08:0{minute}", 45.1, 9.1) for minute in range(5)]
    city = imported(tmp_path, table("vehicle,time,lat,lon", fixes), share=0.05)
    assert list(city.totals.values()) == [20]


ROADS = """
<edge id="long"><lane id="long_0" allow="pedestrian" shape="0,-900 9,-900"/>
  <lane id="long_1" shape="200,100,7 700,100,9 700,600,9"/></edge>
<edge id="wide"><lane id="wide_0" shape="10,-2 90,-2"/><lane id="wide_1" shape="10,2 90,2"/></edge>
<edge id=":j_0" function="internal"><lane id=":j_0_0" shape="1200,1 1200,1"/></edge>
<edge id="bare" from="a" to="b"/><junction id="a" x="400" y="1"/><junction id="b" x="800" y="1"/>
"""


@pytest.fixture
def net(tmp_path):
    path = tmp_path / "city.net.xml.gz"
    path.write_bytes(gzip.compress(f'<net><location projParameter="!"/>{ROADS}</net>'.encode()))
    return path


def edge(name, seconds):
    return f'<edge id="{name}" sampledSeconds="{seconds}"/>'


def meandata(*intervals):
    body = (f'<interval begin="{a}" end="{b}">{inside}</interval>\n' for a, b, inside in intervals)
    return f"<meandata>\n{''.join(body)}</meandata>"


@pytest.mark.parametrize(
    ("inside", "expected"),
    [
        (edge("long", 36000), {"E0-N0": 3, "E1-N0": 6, "E1-N1": 1}),
        (edge("wide", 7200), {"E0-S1": 1, "E0-N0": 1}),
        ('<edge id="wide"><lane id="wide_0" sampledSeconds="7200"/></edge>', {"E0-S1": 2}),
        (edge(":j_0", 3600) + edge("long", 0), {"E2-N0": 1}),
        (edge("bare", 14400), {"E0-N0": 1, "E1-N0": 3}),
    ],
)
def test_an_edge_is_spread_over_the_blocks_that_it_crosses(tmp_path, net, inside, expected):
    city = imported(tmp_path, gzip.compress(meandata((0, 3600, inside)).encode()), net=net)
    found = {row["block"]: float(row["density"]) for row in city.densities}
    assert found == pytest.approx(expected)
    assert "dropped nothing" in city.said


def test_intervals_need_not_match_the_batches(tmp_path, net):
    text = meandata(
        (0, 2400, edge("wide", 7200)),
        ("00:40:00", "01:20:00", edge("wide", 14400)),
        (4800, 6000, ""),
    )
    city = imported(tmp_path, text, net=net)
    assert city.totals == {"00:00": 4, "01:00": 3}
    assert "1 spread evenly" in city.said


def test_what_cannot_be_used_is_counted(tmp_path, net):
    inside = edge("wide", 10800) * 2 + edge("gone", 3600) + edge("long", "x") + '<edge id="bare"/>'
    city = imported(tmp_path, meandata((0, 3600, inside)), net=net)
    assert city.totals == {"00:00": 3}
    for said in ("5 rows", "25.0% of the", "1: an edge or", "2: no sampledSeconds", "1: a repeat"):
        assert said in city.said


ONE = (0, 60, edge("wide", 60))
BAD = {
    "two intervals cover second 30": meandata(ONE, (30, 90, "")),
    "line 3: an interval runs from '60' to 'x'": meandata(ONE, (60, "x", "")),
    "a second, different reading": meandata(ONE, (0, 60, edge("wide", 9))),
    "no edge has sampledSeconds": meandata((0, 60, '<edge id="wide" entered="2"/>')),
    "places none of the edges": meandata((0, 60, edge("AGGREGATED", 9))),
    "no traffic to sell": meandata(),
    "cut short": meandata(ONE)[:-5],
    "--net does not apply": fcd(),
}


@pytest.mark.parametrize("message", BAD)
def test_bad_edge_output_is_refused(tmp_path, net, message):
    with pytest.raises(BadInput, match=message):
        imported(tmp_path, BAD[message], net=net)


def test_edge_output_asks_for_the_network(tmp_path, net):
    with pytest.raises(BadInput, match="give --net"):
        imported(tmp_path, meandata(ONE))
    assert imported(tmp_path, meandata(ONE), net=net).totals == {"00:00": 1}
    net.write_text("<routes/>")
    with pytest.raises(BadInput, match="it holds 'routes'; give --net the"):
        imported(tmp_path, meandata(ONE), net=net)


def test_a_table_counts_empty_steps_and_no_persons(tmp_path):
    text = (
        "timestep_time;vehicle_id;vehicle_x;vehicle_y;vehicle_lane;vehicle_edge\n"
        "0.00;;;;;\n1.00;a;700.00;5.00;e_0;\n1.00;p;700.00;5.00;;e\n2.00;;;;;\n3.00;;;;;\n"
    )
    city = imported(tmp_path, text)
    assert city.totals == {"00:00": 0.25}
    assert "give --share" in city.said
    with pytest.raises(BadInput, match=r"row 3.*x and y must be numbers"):
        imported(tmp_path, text.replace("a;700.00", "a;east"))
