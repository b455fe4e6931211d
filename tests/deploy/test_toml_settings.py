"""Settings as people type and save them."""

import msgspec
import pytest

from curbcast import BadInput
from curbcast.deploy.site.toml_settings import read_toml

CLEAN = 'format = 1\n# Für später\nname = "Café #1"\ntime_limit = 0.5\nseed = 7\n'


class Settings(msgspec.Struct):
    name: str
    time_limit: float = 60
    seed: int = 0


def read(folder, data):
    (folder / "s.toml").write_bytes(data.encode() if isinstance(data, str) else data)
    return read_toml(folder / "s.toml", Settings)


@pytest.mark.filterwarnings("ignore:.*cp1252")
@pytest.mark.parametrize("codec", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, codec, end):
    assert read(tmp_path, CLEAN.replace("\n", end).encode(codec)) == Settings("Café #1", 0.5, 7)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("0.5", "0,5  # seconds"),
        ("0.5", ".5"),
        ("0.5", '"0.5"'),
        ("7", "7.0"),
        ("7", "007"),
        ("time_limit", "Time Limit"),
        ("time_limit", "time-limit"),
        ("format", "FORMAT"),
        ('"Café #1"', "“Café #1”"),
        ("Café #1", " Cafe\u0301 #1 "),
        (" = ", "\u00a0=\u00a0"),
    ],
)
def test_typing_that_can_mean_one_thing_only(tmp_path, old, new):
    assert read(tmp_path, CLEAN.replace(old, new)) == Settings("Café #1", 0.5, 7)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.5", "1,500", "line 4: time_limit is '1,500', .*ambiguous"),
        ("0.5", "5 min", "line 4: time_limit .*not a number"),
        ("seed = 7", "Time-Limit = 1", "line 5: the key time_limit stands twice"),
        ("seed", "sead", "line 5: .*did you mean seed"),
        ('#1"', "#1", "not valid TOML.*line 3"),
    ],
)
def test_other_typing_is_refused_with_its_line(tmp_path, old, new, message):
    with pytest.raises(BadInput, match=message):
        read(tmp_path, CLEAN.replace(old, new))
