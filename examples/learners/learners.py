"""Bandit learners find out that understating their values pays, but not in an auction.

python learners.py --days 100 --plot learners.png
python learners.py --days 30 --mechanism auction
"""

import argparse
import math
import random
from statistics import fmean

from matplotlib.figure import Figure

import curbcast
from curbcast.testing import profile

HOURS = 24  # batches a day
FACTORS = [k / 10 for k in range(1, 11)]  # the arms: the share of its values that it states
EXPLORATION = 0.1  # the share of batches in which it tries an arm next to its best
STEP_SIZE = 0.1  # constant, since its rivals learn too and old rewards go stale
VALUES = {"acme": (90, 40), "bolt": (70, 55), "cora": (60, 75)}  # in each of the blocks
BLOCKS = {"north": 12, "docks": 8}  # and their mean densities
SCALE = 600
FLOOR = 0.1  # the least price a second, which a deep lie falls under
MECHANISMS = {"posted": "under posted prices", "auction": "in an auction"}
NO_BETTER = 1.01  # of its honest utility: what a lie may gain, since batches stop at a gap


class Bandit:
    """A cautious epsilon-greedy learner. It starts honest, and sees only its own bookings."""

    def __init__(self, company: curbcast.Profile) -> None:
        self.company = company
        self.random = random.Random(company.name)
        self.estimates: dict[float, float] = {}  # of the utility, for each arm that it has tried
        self.densities: dict[str, float] = {}
        self.factors: list[float] = []  # one for each batch so far
        self.utilities: list[float] = []

    def on_batch(self, batch: str) -> None:
        factor = max(self.estimates, key=self.estimates.get, default=1.0)
        if self.estimates and self.random.random() < EXPLORATION:
            arm = FACTORS.index(factor)
            factor = self.random.choice(FACTORS[max(arm - 1, 0) : arm] + FACTORS[arm + 1 : arm + 2])
        self.factors.append(factor)

    def respond(self, block: str, density: float, price: float) -> float:
        self.densities[block] = density
        # Scaling the value down is the same as scaling the price up.
        return self.company.best_response(block, density, price / self.factors[-1])

    def on_commit(self, batch: str, bookings: list) -> None:
        values = self.company.values
        gained = sum(utility(values[b.block], self.densities[b.block], b) for b in bookings)
        self.utilities.append(gained)
        factor = self.factors[-1]
        estimate = self.estimates.get(factor, gained)
        self.estimates[factor] = estimate + STEP_SIZE * (gained - estimate)


class Honest(Bandit):
    """Keeps the same books, and always states its true values."""

    def on_batch(self, batch: str) -> None:
        self.factors.append(1.0)


class Scripted(Bandit):
    """Keeps the same books, and states the shares that it is given, batch by batch."""

    def __init__(self, company: curbcast.Profile, script: list[float]) -> None:
        super().__init__(company)
        self.script = script

    def on_batch(self, batch: str) -> None:
        self.factors.append(self.script[len(self.factors)])


def utility(value: float, density: float, booking) -> float:
    """What a booking is truly worth on the exponential curve, less what it costs."""
    return value * (1 - math.exp(-density * booking.time / SCALE)) - booking.price * booking.time


def market_of(days: int) -> curbcast.Market:
    """Three companies and two blocks. The traffic rises and falls, alike on every day."""
    density = [
        {"batch": f"{hour:02}:00", "block": block, "density": mean * rush(hour)}
        for hour in range(days * HOURS)
        for block, mean in BLOCKS.items()
    ]
    demand = [
        {"company": company, "block": block, "value": value, "scale": SCALE}
        for company, values in VALUES.items()
        for block, value in zip(BLOCKS, values, strict=True)
    ]
    return curbcast.Market.from_tables(
        blocks=[{"block": block, "duration": 300, "floor": FLOOR} for block in BLOCKS],
        companies=[{"company": company, "max_blocks": 2} for company in VALUES],
        demand=demand,
        density=density,
    )


def rush(hour: int) -> float:
    return 1 - 0.2 * math.cos(2 * math.pi * hour / HOURS)


def negotiate(
    days: int, kind: type[Bandit], mechanism: str = "posted"
) -> tuple[list[float], dict[str, Bandit]]:
    """The seller's revenue in each batch, and the learners with their histories."""
    market = market_of(days)
    learners = {name: kind(profile(market, name)) for name in VALUES}
    return revenues_of(market, learners, mechanism), learners


def revenues_of(
    market: curbcast.Market, learners: dict[str, Bandit], mechanism: str
) -> list[float]:
    result = curbcast.negotiate(
        market,
        mechanism=mechanism,
        processes=False,
        strategies=learners,
        raise_errors=True,
        gap=1e-3,
    )
    return [batch.revenue for batch in result.batches]


def against_honesty(name: str, learners: dict[str, Bandit], mechanism: str) -> float:
    """Its utility on the last day, as a share of that if it alone had been honest instead.

    Its rivals must do as they did, since their lies lower what it pays even in an auction.
    """
    market = market_of(1)
    scripts = {each: learner.factors[-HOURS:] for each, learner in learners.items()}
    scripts[name] = [1.0] * HOURS
    again: dict[str, Bandit] = {
        each: Scripted(profile(market, each), script) for each, script in scripts.items()
    }
    revenues_of(market, again, mechanism)
    return sum(learners[name].utilities[-HOURS:]) / sum(again[name].utilities)


def daily(hourly: list[float]) -> list[float]:
    return [sum(hourly[start : start + HOURS]) for start in range(0, len(hourly), HOURS)]


def plot(
    revenues: list[float],
    honest: float,
    learners: dict[str, Bandit],
    path: str,
    mechanism: str = "posted",
) -> None:
    figure = Figure(figsize=(7, 5.5), layout="constrained")
    seller, companies = figure.subplots(2, sharex=True)
    days = range(1, len(revenues) + 1)
    seller.axhline(honest, color="grey", linestyle="--", label="honest companies")
    seller.plot(days, revenues, color="black", label="learning companies")
    seller.set(title=f"Learning what to state, {MECHANISMS[mechanism]}", ylim=(0, 1.1 * honest))
    seller.set(ylabel="seller's revenue a day")
    seller.legend(loc="lower left", ncols=2)
    for name, learner in learners.items():
        companies.plot(days, [total / HOURS for total in daily(learner.factors)], label=name)
    companies.set(xlabel=f"day, of {HOURS} batches", ylabel="share of value stated", ylim=(0, 1.05))
    companies.legend(loc="lower left", ncols=len(learners))
    figure.savefig(path, dpi=120)


def main() -> None:
    parser = argparse.ArgumentParser(description="Bandit learners that may understate.")
    parser.add_argument("--mechanism", choices=MECHANISMS, default="posted")
    parser.add_argument("--days", type=int, default=100, help=f"of {HOURS} batches each")
    parser.add_argument("--plot", default="learners.png", help="the picture to write")
    options = parser.parse_args()
    if options.days < 1:
        parser.error("--days must be 1 or more")

    mechanism = options.mechanism
    honest_hours, honest = negotiate(1, Honest, mechanism)  # every day is alike, so one will do
    hours, learners = negotiate(options.days, Bandit, mechanism)
    plot(daily(hours), sum(honest_hours), learners, options.plot, mechanism)

    late = HOURS * max(options.days // 5, 1)
    kept = fmean(hours[-late:]) / fmean(honest_hours)
    print(f"Over the last {late} of {len(hours)} batches, against honesty:")
    print(f"the seller earns {kept:.0%}")
    gains = []
    for name, learner in learners.items():
        gains.append(fmean(learner.utilities[-late:]) / fmean(honest[name].utilities))
        stated = fmean(learner.factors[-late:])
        print(f"{name} states {stated:.0%} of its values, and has {gains[-1]:.0%} of the utility")
    alone = {name: against_honesty(name, learners, mechanism) for name in learners}
    print("Utility on the last day, against being honest while its rivals do as they did:")
    print(", ".join(f"{name} has {share:.1%}" for name, share in alone.items()))
    if mechanism == "auction" and max(alone.values()) > NO_BETTER:
        raise SystemExit("a company is better off than if it were honest")
    if mechanism == "posted" and (kept >= 1 or min(gains) <= 1):
        raise SystemExit("understating has not paid for every company")


if __name__ == "__main__":
    main()
