"""What the tests of `deploy up` share."""

import os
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


def with_stand_in_ssh(folder):
    """Options for a command. Like ssh, it hands its last argument to a shell, with another home.

    That is `folder/home/HOST`.
    """
    ssh = folder / "bin/ssh"
    ssh.parent.mkdir()
    ssh.write_text(
        "#!/bin/sh\nfor word; do host=$last; last=$word; done\n"
        f'HOME="{folder}/home/$host" exec sh -c "$last"\n'
    )
    ssh.chmod(0o755)
    return {"env": os.environ | {"PATH": f"{ssh.parent}:{os.environ['PATH']}"}, "cwd": folder}


def place(scenario, hosts):
    companies = rows(scenario / "companies.csv")
    body = [(c["company"], c["max_blocks"], h) for c, h in zip(companies, hosts, strict=True)]
    write_rows(scenario / "companies.csv", "company,max_blocks,host", body)
