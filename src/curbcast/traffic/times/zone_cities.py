"""The cities that time zones are named after: a coarse map of where people live."""

import math
import re
from functools import cache
from importlib import resources

import tzdata

_ENTRY = re.compile(r"^\w\w\t([-+]\d\d)(\d\d)\d*([-+]\d{3})(\d\d)\d*\t\S*/(\S+)", re.MULTILINE)
_POLAR = 66  # degrees; stations beyond it have zones, and no traffic
_KM_A_DEGREE = 111.2


def nearest_city(lat: float, lon: float) -> tuple[float, str]:
    """Its distance in kilometres, roughly, and its name."""

    def km(y: float, x: float) -> float:
        east = ((x - lon + 180) % 360 - 180) * math.cos(math.radians((y + lat) / 2))
        return math.hypot(east, y - lat) * _KM_A_DEGREE

    return min((km(y, x), name) for y, x, name in _cities())


@cache
def _cities() -> list[tuple[float, float, str]]:
    text = resources.files(tzdata).joinpath("zoneinfo", "zone.tab").read_text("utf-8")
    cities = [
        (_degrees(*found[:2]), _degrees(*found[2:4]), found[4].replace("_", " "))
        for found in _ENTRY.findall(text)
    ]
    return [city for city in cities if abs(city[0]) < _POLAR]


def _degrees(whole: str, minutes: str) -> float:
    return float(whole) + math.copysign(int(minutes) / 60, float(whole))
