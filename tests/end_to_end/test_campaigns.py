"""Campaigns from the file to the bookings, and who gets to see them."""

import json

import pytest
from fuzz.targets import plain_payloads
from support.commands import curbcast as command
from support.commands import logged, make_site, rows, write_rows

import curbcast
from curbcast.deploy.site.folders import read_company_site
from curbcast.follower.demand import Demand
from curbcast.follower.strategy.responder import Responder
from curbcast.jobs.known_demand import KnownDemand
from curbcast.protocol.messages import Decline, Offer, Quote
from curbcast.protocol.records import Committed

MORNING, NIGHT = "2026-03-12T08:00+01:00", "2026-03-12T23:00+01:00"
RUSH_BID = 12.34 / 1000 * 50 / 10
SECRETS = (b"hush", b"12.34", b"geojson")


@pytest.fixture
def scenario(tmp_path):
    (folder := tmp_path / "scenario").mkdir()
    write_rows(
        folder / "blocks.csv", "block,duration,lat,lon", [("a", 600, 1, 1), ("b", 600, 2, 2)]
    )
    densities = [(batch, block, 50) for batch in (MORNING, NIGHT) for block in "ab"]
    write_rows(folder / "density.csv", "batch,block,density", densities)
    write_rows(folder / "companies.csv", "company", [("acme",), ("bolt",)])
    campaigns = [
        ("acme", "hush rush", 12.34, 10, 25, "7-10", "a.geojson"),
        ("acme", "hush base", 2, 20, 10, "", ""),
        ("acme", "hush wide", 1, 10, 50, "", ""),  # the same bid, and a larger share
        ("bolt", "plain", 6, 30, "", "", ""),
    ]
    write_rows(
        folder / "campaigns.csv", "company,campaign,cpm,spot,max_share,hours,area", campaigns
    )
    ring = [[0.5, 0.5], [1.5, 0.5], [1, 1.5], [0.5, 0.5]]
    (folder / "a.geojson").write_text(json.dumps({"type": "Polygon", "coordinates": [ring]}))
    return folder


def test_the_highest_bid_counts_for_followers_and_for_solve(scenario):
    market = curbcast.load(scenario)
    acme = Demand(market.companies[0])
    assert acme.curve(MORNING, "a", 50) == ("flat", 150, RUSH_BID, 10, "hush rush")
    assert acme.curve(NIGHT, "a", 50) == ("flat", 300, 0.005, 10, "hush wide")
    for batch in market.city.batches:
        curves = [Demand(c).curve(batch.label, b, 50) for c in market.companies for b in "ab"]
        known = KnownDemand(market).of(batch).known.curves
        assert list(zip(known.width, known.choke, strict=True)) == [c[1:3] for c in curves]


def test_a_flat_follower_takes_a_named_part_only_at_its_bid(scenario):
    acme = Demand(curbcast.load(scenario).companies[0])
    prices = [RUSH_BID * factor for factor in (0.99, 1 - 5e-7, 1, 1 + 1e-12)]
    quoted = acme.reply(Quote("n", 1, MORNING, ["a"], [50], [prices]))
    assert (quoted.times, quoted.jumps) == ([[150, 150, 150, 0]], [[RUSH_BID]])
    offered = [acme.reply(Offer("n", 2, MORNING, ["a"], [50], [[p]], [40])) for p in prices]
    assert [reply.times[0][0] for reply in offered] == [150, 40, 40, 0]
    assert offered[0].spots == [10]
    assert isinstance(acme.reply(Quote("n", 3, "no time", ["a"], [50], [prices])), Decline)


def test_a_strategy_gets_the_best_response_of_the_batch_in_question(scenario):
    class Honest:
        def __init__(self, company):
            self.respond = company.best_response

        respond = None

    responder = Responder(curbcast.load(scenario).companies[0], Honest)
    offers = [Offer("n", 1, batch, ["a"], [50], [[RUSH_BID]], [40]) for batch in (MORNING, NIGHT)]
    replies = [responder.ask(offer).result().reply for offer in offers]
    responder.close()
    assert [(reply.times, reply.spots) for reply in replies] == [([[40]], [10]), ([[0]], [10])]


def test_a_site_gives_campaigns_only_to_their_company(scenario, tmp_path):
    site = make_site(scenario, tmp_path / "site")
    for company in curbcast.load(scenario).companies:
        assert read_company_site(site / "companies" / company.name).company == company
    holders = {
        path.parent.name
        for path in site.rglob("*.*")
        if any(secret in path.name.encode() + path.read_bytes() for secret in SECRETS)
    }
    assert holders == {"acme"}


@pytest.mark.processes
def test_a_run_sells_to_the_highest_bids_and_logs_only_the_spots(scenario, tmp_path):
    command("run", scenario, "--out", out := tmp_path / "out", "--no-report")
    revenue = sum(float(row["payment"]) for row in rows(out / "allocations.csv"))
    assert revenue == pytest.approx(150 * RUSH_BID + (4 * 600 - 150) * 0.01, rel=1e-4)
    assert logged(out, Committed)[0].record.spots == [10, 30, 30]
    log = b"".join(plain_payloads((out / "negotiation.log").read_bytes()))
    assert not any(secret in log for secret in SECRETS)
