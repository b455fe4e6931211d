"""A small market in the files that every release reads, and the checks of its books."""

from support.commands import free_port, result, rows, write_rows
from support.launching import label

COMPANIES = ("company-1", "company-2", "company-3")
EXPONENTIAL = ("exponential",) * 3
MIXED = ("quadratic", "exponential", "log")
# The release learns other curves than the exponential by ladders, which a tight gap makes long.
MIXED_GAP = 0.01

# Scarce enough that the companies compete, and that the floor binds.
_DURATION = 2
FLOOR = 2.5
_DEMAND = [
    ("company-1", "north", 6, 9),
    ("company-1", "south", 5, 12),
    ("company-2", "north", 4, 7),
    ("company-2", "south", 7, 10),
    ("company-3", "north", 3, 6),
    ("company-3", "south", 4, 9),
]


def write_market(folder, curves=EXPONENTIAL, hours=2):
    """With mixed curves, one block also has a floor."""
    folder.mkdir()
    blocks = [("north", _DURATION, 0), ("south", _DURATION, FLOOR if curves == MIXED else 0)]
    companies = [(name, 1, curve) for name, curve in zip(COMPANIES, curves, strict=True)]
    write_rows(folder / "blocks.csv", "block,duration,floor", blocks)
    write_rows(folder / "companies.csv", "company,max_blocks,curve", companies)
    write_rows(folder / "demand.csv", "company,block,value,scale", _DEMAND)
    write_rows(folder / "density.csv", "batch,block,density", [])
    append_hours(folder, range(hours))
    return folder


def append_hours(folder, hours):
    """Batches that are already due, so a live leader clears them at once and then waits."""
    with (folder / "density.csv").open("a", encoding="utf-8") as file:
        for hour in hours:
            file.write(
                f"{label(hour)},north,{8 + hour % 12}\n{label(hour)},south,{12 - hour % 12}\n"
            )


def init_site(installation, folder, curves=EXPONENTIAL, hours=2):
    scenario = write_market(folder / "scenario", curves, hours)
    site = folder / "site"
    address = f"tcp://127.0.0.1:{free_port()}"
    installation.run("deploy", "init", scenario, "--out", site, "--leader", address)
    return site


def check_books(site, hours, buyers=COMPANIES):
    """Each batch is an equilibrium that excluded nobody, and each statement equals the books."""
    batches = result(site / "out")["batches"]
    assert [batch["batch"] for batch in batches] == [label(hour) for hour in range(hours)]
    assert [(b["verdict"], b["excluded"]) for b in batches] == [("equilibrium", [])] * hours
    check_statements(site, buyers)


def check_statements(site, buyers=COMPANIES):
    books = rows(site / "out/allocations.csv")
    assert {row["company"] for row in books} == set(buyers)
    for company in buyers:
        statement = rows(site / "companies" / company / "statement.csv")
        assert _bookings(statement) == _bookings(r for r in books if r["company"] == company)


def _bookings(table):
    return [
        [row[c] for c in ("batch", "block", "price", "time", "payment", "start")] for row in table
    ]
