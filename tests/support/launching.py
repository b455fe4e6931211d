"""What the tests of `deploy up` share."""

import time

from support.commands import rows, write_rows


def until(condition, seconds=60, pause=0.05):
    """Poll a state that another process keeps."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(pause)
    return value


def label(hour):
    return f"2024-03-{1 + hour // 24:02}T{hour % 24:02}:00:00+01:00"


def write_hours(scenario, folder, count):
    """A density.csv of batches that are already due, which a live leader clears and then waits."""
    body = [
        (label(hour), row["block"], float(row["density"]) + hour * j)
        for hour in range(count)
        for j, row in enumerate(rows(scenario / "blocks.csv"))
    ]
    write_rows(folder / "density.csv", "batch,block,density", body)


def place(scenario, hosts):
    companies = rows(scenario / "companies.csv")
    body = [(c["company"], c["max_blocks"], h) for c, h in zip(companies, hosts, strict=True)]
    write_rows(scenario / "companies.csv", "company,max_blocks,host", body)
