"""Running the real command, and reading what it writes."""

import csv
import json
import socket
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

from curbcast.base.files import File
from curbcast.deploy.site.making import init_site
from curbcast.protocol.log import NEGOTIATION, Reader

ROOT = Path(__file__).parents[2]
COMMAND = [sys.executable, "-P", "-m", "curbcast"]


def curbcast(*arguments, status=0, **options):
    """With `status` None, any exit status will do."""
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, text=True, **options
    )
    assert "Traceback" not in done.stderr, done.stderr
    assert status in (None, done.returncode), done.stderr
    return done


@contextmanager
def started(*arguments, **options):
    """The command in the background, with its standard error to read. It ends with the block."""
    command = [*COMMAND, *map(str, arguments)]
    streams = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, **(streams | options)) as process:
        try:
            yield process
        finally:
            process.kill()


def read_until(process, text):
    seen = []
    for line in process.stderr:
        if text in line:
            return line
        seen.append(line)
    raise AssertionError(f"ended without saying {text!r}:\n{''.join(seen)}")


def ends(process, status=0):
    said = process.stderr.read()
    assert process.wait() == status, said
    assert "Traceback" not in said
    return said


def free_port(host="127.0.0.1"):
    with socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET) as probe:
        probe.bind((host, 0))
        return probe.getsockname()[1]


def make_site(scenario, site, port=None):
    init_site(scenario, site, f"tcp://127.0.0.1:{port or free_port()}", overwrite=False)
    return site


def logged(out, kind):
    with File(out / "negotiation.log") as file:
        return [each for each in Reader(file, NEGOTIATION) if isinstance(each.record, kind)]


def result(out):
    return json.loads((out / "result.json").read_text(encoding="utf-8"))


def rows(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def write_rows(path, header, body):
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([header.split(","), *body])


def add_batches(scenario, count):
    """Give a one-batch scenario `count` batches of differing traffic."""
    blocks = rows(scenario / "blocks.csv")
    body = [
        (f"hour-{k}", row["block"], float(row["density"]) + (k * (j + 1)) % 7)
        for k in range(count)
        for j, row in enumerate(blocks)
    ]
    write_rows(scenario / "density.csv", "batch,block,density", body)


def every_command():
    """By its full name, such as `curbcast deploy up`."""
    from typer.main import get_command

    from curbcast.cli import application

    found, waiting = {}, [("curbcast", get_command(application()))]
    while waiting:
        name, command = waiting.pop()
        found[name] = command
        waiting += [(f"{name} {k}", v) for k, v in getattr(command, "commands", {}).items()]
    return found
