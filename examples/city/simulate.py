"""Simulate a weekday in Wrenmouth, an invented city, and make a scenario of it.

    python examples/city/simulate.py [FOLDER]

Drivers take the quickest way through a street grid with two arterials, a ring road and a river.
A counter at each junction counts them by the hour. The companies are invented too.
"""

import csv
import heapq
import math
import random
import subprocess
import sys
from collections import Counter
from pathlib import Path

SEED = 7
DAY = "2025-05-14"
TRIPS = 240_000
CENTRE = 47.3483, 2.2481  # latitude and longitude; the middle of a block
SPACING = 500  # metres between junctions

# A junction for each letter: C centre, H homes, W works, S shopping centre, U university,
# o outskirts. The river (~) is crossed at the bridges (B).
PLAN = """
. . . . o H o . . . . .
. . o H H H H H ~ o . .
. o H H H H H U ~ H o .
. H H H C C U ~ H H H .
o H H C C C C B H H S o
. H H H C C C ~ H H H .
. o H H H H ~ H H H o .
. . W W H H B H H o . .
. . W W W ~ H H o . . .
. . . W ~ . o . . . . .
"""
JUNCTIONS = {
    (x, y): kind
    for y, row in enumerate(PLAN.strip().splitlines())
    for x, kind in enumerate(row.split())
    if kind not in ".~"
}
HOMES = {"H": 10, "o": 9, "C": 4, "U": 6, "W": 1}
JOBS = {"C": 20, "W": 14, "U": 16, "S": 12, "H": 1.5, "o": 1}
SHOPS = {"C": 14, "S": 60, "H": 2, "U": 3, "o": 0.5}
NIGHTLIFE = {"C": 20, "U": 18, "H": 0.6}

# Share of the trips, from, to, and the mean and spread of the hour of departure.
JOURNEYS = [
    (0.24, HOMES, JOBS, 8.2, 0.9),
    (0.24, JOBS, HOMES, 17.5, 1.2),
    (0.15, HOMES, SHOPS, 12.5, 2.8),
    (0.15, SHOPS, HOMES, 15.0, 2.8),
    (0.06, HOMES, NIGHTLIFE, 19.8, 1.2),
    (0.06, NIGHTLIFE, HOMES, 23.0, 1.5),
    (0.10, JOBS, JOBS, 12.0, 5.5),
]

# Name, max_blocks, wealth, the junctions of its outlets, and its reach in junctions.
COMPANIES = [
    ("Bramblewick Coffee", 18, 1.0, [(4, 4), (7, 2)], 3.0),
    ("Copperfinch Bank", 16, 1.2, [(5, 4)], 4.0),
    ("Dunmarrow Tyres", 14, 0.8, [(3, 8)], 3.5),
    ("Fernhollow Grocers", 22, 0.9, [(2, 3), (9, 5), (5, 1)], 2.5),
    ("Larkspindle Cinemas", 12, 1.1, [(10, 4), (5, 5)], 2.5),
    ("Ottermere Insurance", 22, 0.7, [(5, 4)], 9.0),
    ("Quillbeck Pizza", 14, 0.9, [(6, 3), (7, 7)], 2.5),
    ("Tansywell Fitness", 12, 0.8, [(3, 2), (8, 6)], 2.5),
]
# Two more companies state campaigns instead. Name, max_blocks and budget:
ADVERTISERS = [("Harrowgale Radio", 10, 4000), ("Wickerdown Theatre", 8, 2500)]
CAMPAIGN_COLUMNS = "company,campaign,cpm,spot,max_share,days,hours,lat,lon,radius"
CAMPAIGNS = [
    ("Harrowgale Radio", "drive time", 18, 10, 25, "mon-fri", "7-10 16-19", "", "", ""),
    ("Wickerdown Theatre", "tonight", 30, 20, 50, "wed-sun", "15-20", *CENTRE, 1200),
]


def minutes(a, b):
    """The time to drive between two neighbouring junctions."""
    if a[1] == b[1] == 4 or a[0] == b[0] == 5:
        return 0.8  # the arterials
    if a[1] == b[1] in (1, 7) or a[0] == b[0] in (2, 8):
        return 0.8  # the ring road
    return 1.05


def routes_from(origin, draw):
    """The quickest way to every junction, as one group of drivers sees it."""
    routes, queue = {}, [(0.0, origin, [])]
    while queue:
        time, (x, y), route = heapq.heappop(queue)
        if (x, y) in routes:
            continue
        routes[x, y] = route = [*route, ((x, y), time)]
        for step in ((x + 1, y), (x - 1, y), (x, y + 1), (x, y - 1)):
            if step in JUNCTIONS:
                cost = minutes((x, y), step) * draw.uniform(0.55, 1.45)
                heapq.heappush(queue, (time + cost, step, route))
    return routes


def simulate(draw):
    """Vehicles by junction and hour."""
    routes = {origin: [routes_from(origin, draw) for _ in range(12)] for origin in JUNCTIONS}
    counts = Counter()
    for share, *ends, mean, spread in JOURNEYS:
        weights = [[end.get(kind, 0) for kind in JUNCTIONS.values()] for end in ends]
        places = [draw.choices(list(JUNCTIONS), each, k=round(share * TRIPS)) for each in weights]
        for origin, destination in zip(*places, strict=True):
            hour = draw.gauss(mean, spread)
            for junction, time in draw.choice(routes[origin])[destination]:
                counts[junction, math.floor(hour + time / 60) % 24] += 1
    return counts


def position(junction):
    north, east = (4 - junction[1]) * SPACING, (junction[0] - 5) * SPACING
    return CENTRE[0] + north / 111_180, CENTRE[1] + east / 75_560


def count_rows(counts):
    for number, junction in enumerate(JUNCTIONS, 1):
        lat, lon = (f"{degrees:.5f}" for degrees in position(junction))
        for hour in range(24):
            yield f"{number:03}", lat, lon, f"{DAY} {hour:02}:00", counts[junction, hour]


def demand_rows(folder, draw):
    """A block is worth more where it is busy and near an outlet. Each company could fill it."""
    densities = {}
    for row in read(folder / "density.csv"):
        densities.setdefault(row["block"], []).append(float(row["density"]))
    for block in read(folder / "blocks.csv"):
        place = float(block["lat"]), float(block["lon"])
        junction = min(JUNCTIONS, key=lambda each: math.dist(position(each), place))
        density = sum(densities[block["block"]]) / 24
        for name, _, wealth, outlets, reach in COMPANIES:
            distance = min(math.dist(junction, outlet) for outlet in outlets) / reach
            if distance < 1.5:
                value = 60 * wealth * density**0.3 / (1 + distance**2) * draw.uniform(0.85, 1.15)
                scale = density * float(block["duration"]) * draw.uniform(0.8, 2.4)
                yield name, block["block"], round(value, 1), round(scale)


def read(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def write(path, header, rows):
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerows([header.split(","), *rows])


def main(folder):
    draw = random.Random(SEED)
    folder.mkdir(parents=True, exist_ok=True)
    write(folder / "counts.csv", "counter,lat,lon,time,vehicles", count_rows(simulate(draw)))
    command = [sys.executable, "-P", "-m", "curbcast", "traffic", folder / "counts.csv"]
    options = ["--out", folder, "--block-size", str(SPACING), "--batch", "60", "--overwrite"]
    subprocess.run([*command, *options], check=True)
    uncapped = [(name, max_blocks, "") for name, max_blocks, *_ in COMPANIES]
    write(folder / "companies.csv", "company,max_blocks,budget", uncapped + ADVERTISERS)
    write(folder / "campaigns.csv", CAMPAIGN_COLUMNS, CAMPAIGNS)
    write(folder / "demand.csv", "company,block,value,scale", sorted(demand_rows(folder, draw)))


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
