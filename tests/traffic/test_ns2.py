"""ns-2 mobility traces, against sums by hand and against small steps of time."""

import gzip
import math
import random
from collections import Counter

import pytest
from support.importing import imported

from curbcast.base.errors import BadInput


def placed(node, x, y):
    return f"$node_({node}) set X_ {x}\n$node_({node}) set Y_ {y}\n$node_({node}) set Z_ 0\n"


def sent(node, time, x, y, speed):
    return f'$ns_ at {time} "$node_({node}) setdest {x} {y} {speed}"\n'


def by_block(city):
    return {row["block"]: float(row["density"]) for row in city.densities}


@pytest.mark.parametrize("codec", ["utf-8", "utf-8-sig", "utf-16", "gzip"])
def test_an_interrupted_move(tmp_path, codec):
    # It waits 10 s, turns at x = 700 after 60 s, and is back at x = 400 after 30 s more.
    text = "# a comment\n" + placed(0, 100, 50) + placed(1, -5, 50) + "$god_ set-dist 0 1 1\n"
    text += sent(0, 70, 400, 50, 10) + sent(0, 10, 5000, 50, 10)
    text = text.replace("\n", "\r\n")
    city = imported(
        tmp_path, gzip.compress(text.encode()) if codec == "gzip" else text.encode(codec)
    )
    assert by_block(city) == pytest.approx({"W1-N0": 1, "E0-N0": 0.6, "E1-N0": 0.4})
    assert "present every node throughout" in city.said
    assert "a command that moves no node (first in row 8)" in city.said


def test_a_sampled_vehicle_is_present_while_it_is_commanded(tmp_path):
    text = placed(0, 10, 10) + "".join(sent(0, t, 10 + t, 10, 1) for t in range(20))
    text += placed(1, 900, 10) + "".join(sent(1, t, 900, 10, 0) for t in range(5, 10))
    city = imported(tmp_path, text)
    assert by_block(city) == pytest.approx({"E0-N0": 1, "E1-N0": 0.25})
    assert "until 1 s after its last" in city.said


def test_a_timed_position_is_a_jump(tmp_path):
    text = placed(0, 10, 10) + '$ns_ at 30 "$node_(0) set X_ 1200"\n' + sent(0, 30, 1300, 10, 10)
    assert by_block(imported(tmp_path, text)) == pytest.approx({"E0-N0": 0.75, "E2-N0": 0.25})


def test_random_waypoints_agree_with_small_steps(tmp_path):
    draw, tick = random.Random(3), 0.01
    times = [0, *sorted(draw.sample(range(1, 300), 9))]
    moves = {t: (draw.uniform(0, 2000), draw.uniform(0, 2000), draw.uniform(5, 40)) for t in times}
    moves[300] = (0, 0, 0)
    here, seconds = complex(700, 700), Counter()
    for k in range(30_000):
        if k % 100 == 0 and k // 100 in moves:
            x, y, speed = moves[k // 100]
        way = complex(x, y) - here
        here += way * min(1, speed * tick / abs(way)) if way else 0
        seconds[f"E{math.floor(here.real / 500)}-N{math.floor(here.imag / 500)}"] += tick
    text = placed(0, 700, 700) + "".join(sent(0, t, *move) for t, move in moves.items())
    expected = {block: time / 300 for block, time in seconds.items()}
    assert by_block(imported(tmp_path, text)) == pytest.approx(expected, abs=2e-4)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (sent(0, 1, 5, "five", 1), "row 4.*cannot be read"),
        (sent(0, 1, 5, 5, -1), "row 4.*cannot be read"),
        (sent(0, 1, 5, "nan", 1), "row 4.*cannot be read"),
        (sent(7, 1, 5, 5, 1), "no first position"),
    ],
)
def test_a_bad_command_is_refused(tmp_path, line, message):
    with pytest.raises(BadInput, match=message):
        imported(tmp_path, placed(0, 1, 1) + line)


def test_a_sampled_vehicle_is_away_in_a_long_gap(tmp_path):
    times = [*range(0, 200, 10), *range(600, 800, 10)]
    text = placed(0, 10, 10) + "".join(sent(0, time, 10, 10, 0) for time in times)
    assert by_block(imported(tmp_path, text)) == pytest.approx({"E0-N0": 0.5})


def test_one_slow_node_does_not_prolong_the_simulation(tmp_path):
    text = placed(0, 10, 10) + placed(1, 600, 10) + sent(0, 0, 400, 10, 0.001)
    text += "".join(sent(1, k * k, 600 + k, 10, 1) for k in range(21))
    assert imported(tmp_path, text).totals == {"00:00": 2}


def test_a_command_with_no_effect_is_counted(tmp_path):
    text = placed(0, 10, 10) + '$node_(0) set X_ 700\n$ns_ at 1 "$node_(0) set Z_ 3"\n'
    city = imported(tmp_path, text)
    assert by_block(city) == {"E1-N0": 1}
    assert "1: a first position that a later line replaces (first in row 1)" in city.said
    assert "1: a change of height (first in row 5)" in city.said
