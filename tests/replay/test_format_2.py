"""The kept log of format 2: signed, with a budget, a campaign, an exclusion and a resume."""

import csv
import json

import pytest
from support.commands import ROOT, curbcast

from curbcast import read_log

SAMPLE = ROOT / "tests/samples/log-2"
LOG = SAMPLE / "negotiation.log"


def holds(found, kept):
    """Whether `found` has all that was `kept`. A later release may add keys."""
    if isinstance(kept, dict):
        return all(key in found and holds(found[key], value) for key, value in kept.items())
    if isinstance(kept, list):
        return len(found) == len(kept) and all(map(holds, found, kept))
    return found == kept


def results(folder):
    return [
        json.loads((folder / "result.json").read_text()),
        list(map(json.loads, (folder / "city.jsonl").read_text().splitlines())),
        list(csv.DictReader((folder / "allocations.csv").read_text().splitlines())),
    ]


def test_it_opens():
    assert LOG.read_bytes().startswith(b"curbcast log\0\0\0\2")
    kinds = [entry["record"] for entry in read_log(LOG)]
    assert len(kinds) == 224
    assert {"forecasting", "planned", "excluded", "resumed", "proved", "closed"} < set(kinds)


@pytest.mark.processes
def test_it_replays_with_its_key_to_the_kept_results(tmp_path):
    done = curbcast("replay", LOG, "--key", SAMPLE / "signing.pub", "--out", tmp_path / "out")
    assert "Every signature is valid" in done.stdout
    assert holds(results(tmp_path / "out"), results(SAMPLE))


@pytest.mark.processes
def test_a_signed_statement_agrees_with_it():
    done = curbcast("statement", SAMPLE / "company-1", "--log", LOG)
    assert "signed" in done.stdout
    assert "unsigned" not in done.stdout
