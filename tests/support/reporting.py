"""Runs to report on, and reading a page without a browser."""

import json
import re

from curbcast.model.city import Batch, Block
from curbcast.model.results import Account, BatchResult, Booking, Check, Exclusion
from curbcast.output.writer import Output
from curbcast.protocol.records import Closed, Opened
from curbcast.replay.reading import read_run
from curbcast.report.page import render

HOSTILE = [
    "</script><script>window.hacked=1</script>",
    "<img src=x onerror=window.hacked=1>",
    "<a href='x'>a</a>&lt;",
    "<!--<script>%{x}",
]


def made_up(folder, blocks, companies=("a", "b"), batches=2, excluded=(), verdict="equilibrium"):
    """In batch k, block j has density j + k + 1, and company i buys i + 1 seconds at that price."""
    folder.mkdir(exist_ok=True)
    blocks = [Block(each, 100.0) if isinstance(each, str) else each for each in blocks]
    labels = [f"t{k}" for k in range(batches)] if isinstance(batches, int) else batches
    output = Output(folder, 1e-4, "replies", blocks)
    for k, label in enumerate(labels):
        prices = [j + k + 1.0 for j in range(len(blocks))]
        bookings = [
            Booking(label, company, block.block, price, i + 1, (i + 1) * price, i * (i + 1) / 2)
            for block, price in zip(blocks, prices, strict=True)
            for i, company in enumerate(companies)
        ]
        revenue = sum(booking.payment for booking in bookings)
        gap = 0.5 if verdict == "feasible" and k == len(labels) - 1 else 0.0
        result = BatchResult(
            batch=label,
            method="fast",
            revenue=revenue,
            verdict=verdict if k == len(labels) - 1 else "equilibrium",
            iterations=1,
            upper_bound=revenue / (1 - gap),
            bound_source="certificate",
            gap=gap,
            company_utility=None,
            excluded=[Exclusion(name, f"it said {name}") for name in excluded],
            seconds=0.1,
            rounds=1,
            companies=[
                Account(name, (i + 1) * sum(prices), None if i == 1 and k == 0 else 1.0, "fit")
                for i, name in enumerate(companies)
            ],
            checks=[Check("capacity", verdict != "refuted" or k < len(labels) - 1, "too much")],
            baselines={"heuristic": revenue / 1.25, "random": revenue / 2},
        )
        output.keep(Opened(Batch(label, prices)))
        output.add(result, [] if result.verdict == "refuted" else bookings)
    if verdict != "refuted":
        output.keep(Closed(len(labels)))
    return folder


def html_of(source):
    return render(read_run(source)).decode()


def words(html):
    body = html[html.index("<body>") : html.index('<script type="application/json"')]
    return " ".join(re.sub(r"<[^>]*>", " ", body).split())


def data(html):
    return json.loads(re.search(r'id="data">(.*?)</script>', html)[1])
