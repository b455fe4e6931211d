"""The PettingZoo environment, held against PettingZoo's own tests, `solve` and the formulas."""

import math
import re
import subprocess
import sys

import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from pettingzoo.test import parallel_api_test, parallel_seed_test
from support.commands import ROOT

import curbcast
from curbcast import BadInput
from curbcast.env import parallel_env

HONEST = {"acme": 1, "bolt": 1}
TRAFFIC = {"08:00": [12, 5], "09:00": [6, 9], "10:00": [10, 10]}
BLOCKS = ["north", "docks"]
# By the share u of the company's scale that was seen.
SATISFACTION = {
    "exponential": lambda u: 1 - math.exp(-u),
    "log": lambda u: math.log(1 + u),
    "quadratic": lambda u: 2 * min(u, 1) - min(u, 1) ** 2,
    "flat": lambda u: min(u, 1),
}


def market_of(acme=(), bolt=(), acme_value=90, bolt_value=70, campaigns=None):
    """`acme` and `bolt` are further cells of their rows. Given `campaigns`, they are acme's."""
    values = {"bolt": bolt_value} if campaigns else {"acme": acme_value, "bolt": bolt_value}
    return curbcast.Market.from_tables(
        blocks={"block": BLOCKS, "duration": [120, 90]},
        companies=[
            {"company": "acme", "max_blocks": 2, **dict(acme)},
            {"company": "bolt", "max_blocks": 1, **dict(bolt)},
        ],
        demand=[
            {"company": company, "block": block, "value": value, "scale": 600}
            for company, value in values.items()
            for block in BLOCKS
        ],
        density=[
            {"batch": label, "block": block, "density": density}
            for label, densities in TRAFFIC.items()
            for block, density in zip(BLOCKS, densities, strict=True)
        ],
        campaigns=campaigns,
    )


def episode(env, actions, seed=0):
    """Each step's observations, rewards and infos. `actions` come round again as needed."""
    env.reset(seed=seed)
    steps = []
    while env.agents:
        seen, rewards, _, _, infos = env.step(actions[len(steps) % len(actions)])
        assert all(env.observation_space(name).contains(seen[name]) for name in seen)
        steps.append((seen, rewards, infos))
    return steps


def bookings_of(steps, name):
    return [booking for _, _, infos in steps for booking in infos[name]["bookings"]]


@pytest.mark.slow
@pytest.mark.filterwarnings("error::UserWarning:pettingzoo")
@pytest.mark.parametrize("acme", [{}, {"budget": 60}])
def test_it_passes_the_tests_of_pettingzoo(acme):
    parallel_api_test(parallel_env(market_of(acme)))
    parallel_seed_test(lambda: parallel_env(market_of(acme)))


def test_each_step_sells_the_market_as_it_was_stated_in_that_step():
    factors = [0.5, 1.5, 1.0]
    steps = episode(parallel_env(market_of(), gap=1e-7), [HONEST | {"acme": f} for f in factors])
    for place, factor in enumerate(factors):
        stated = curbcast.solve(market_of(acme_value=90 * factor), gap=1e-7)
        for name in HONEST:
            batch = stated.batches[place].batch
            due = [b.payment for b in stated.bookings if (b.batch, b.company) == (batch, name)]
            paid = [booking.payment for booking in steps[place][2][name]["bookings"]]
            assert paid == pytest.approx(due, rel=1e-3)


@pytest.mark.parametrize("curve", SATISFACTION)
def test_the_reward_is_the_true_utility_and_not_the_stated_one(curve):
    env = parallel_env(market_of({"curve": curve}))
    for _, rewards, infos in episode(env, [{"acme": 0.7, "bolt": 0.4}]):
        own = infos["acme"]["bookings"]
        seen = [TRAFFIC[b.batch][BLOCKS.index(b.block)] * b.time for b in own]
        worth = sum(90 * SATISFACTION[curve](each / 600) for each in seen)
        assert own
        assert rewards["acme"] == pytest.approx(worth - sum(b.price * b.time for b in own))


def test_a_campaign_states_a_share_of_its_bid_and_keeps_its_hours_when_repeated():
    campaign = {"company": "acme", "campaign": "rush", "cpm": 300, "hours": "08:00-09:00"}
    env = parallel_env(market_of(campaigns=[campaign]), repeat=2)
    steps = episode(env, [{"acme": 0.25, "bolt": 0}])
    worth = 300 / 1000 * (12 * 120 + 5 * 90) / 15
    rewards = [rewards["acme"] for _, rewards, _ in steps]
    assert rewards == pytest.approx(2 * [0.75 * worth, 0, 0], rel=1e-5)


def test_an_observation_holds_the_coming_traffic_and_the_company_s_own_books():
    env = parallel_env(market_of({"budget": 500, "batch_budget": 40}))
    first, _ = env.reset()
    assert {key: list(cells) for key, cells in first["acme"].items()} == {
        "densities": [12, 5],
        "prices": [0, 0],
        "times": [0, 0],
        "spent": [0],
        "remaining": [500, -1, 40],
        "batches_left": [3],
    }
    seen, _, ended, _, infos = env.step(HONEST)
    paid = sum(booking.payment for booking in infos["acme"]["bookings"])
    assert paid > 0
    assert list(seen["acme"]["densities"]) == [6, 9]
    assert seen["acme"]["prices"] @ seen["acme"]["times"] == pytest.approx(paid)
    assert seen["acme"]["spent"] == pytest.approx([paid])
    assert seen["acme"]["remaining"] == pytest.approx([500 - paid, -1, 40])
    assert not any(ended.values())


def test_a_rival_s_figures_show_only_once_they_change_the_company_s_own_bookings():
    def view(market):
        env = parallel_env(market)
        seen, infos = env.reset()
        yield seen["acme"], infos["acme"]
        for actions in ({"acme": 0, "bolt": 1}, HONEST):
            yield tuple(part["acme"] for part in env.step(actions))

    rich = market_of(bolt={"curve": "quadratic", "batch_budget": 900}, bolt_value=300)
    pairs = zip(view(market_of()), view(rich), strict=True)
    assert [data_equivalence(*pair, exact=True) for pair in pairs] == [True, True, False]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "span"), [("budget", 6), ("daily_budget", 3), ("batch_budget", 1)]
)
@pytest.mark.parametrize("factors", [[2], [0.3, 2, 0], [0, 2, 1]])
def test_budgets_hold_whatever_is_stated(kind, span, factors):
    env = parallel_env(market_of({kind: 20}), repeat=2)
    steps = episode(env, [HONEST | {"acme": factor} for factor in factors])
    paid = [math.fsum(b.payment for b in bookings_of([step], "acme")) for step in steps]
    periods = [math.fsum(paid[start : start + span]) for start in range(0, 6, span)]
    assert 10 < max(periods) <= 20
    if all(factors):  # or what the leader saved for a later batch may go unspent
        assert max(periods) == pytest.approx(20, rel=1e-3)
    assert steps[-1][0]["acme"]["spent"] == pytest.approx([sum(paid)])


def test_a_company_that_states_nothing_buys_nothing_and_may_come_back():
    actions = [{"acme": 0, "bolt": 0}, {"acme": 1e-300, "bolt": 1}, HONEST]
    steps = episode(parallel_env(market_of()), actions)
    assert [rewards["acme"] > 0 for _, rewards, _ in steps] == [False, False, True]
    assert {booking.batch for booking in bookings_of(steps, "acme")} == {"10:00"}


def test_an_action_outside_the_range_is_clipped():
    env = parallel_env(market_of(), max_factor=1.5)
    wild = episode(env, [{"acme": np.array([7], np.float32), "bolt": -math.inf}])
    assert data_equivalence(wild, episode(env, [{"acme": 1.5, "bolt": 0}]), exact=True)


@pytest.mark.parametrize(
    ("actions", "cause"),
    [
        (HONEST | {"bolt": math.nan}, "the action of 'bolt' is nan"),
        (HONEST | {"bolt": [1, 1]}, r"the action of 'bolt' is \[1, 1\]"),
        (HONEST | {"bolt": "1"}, "the action of 'bolt' is '1'"),
        ({"acme": 1}, "the action of 'bolt' is None"),
        (HONEST | {"blot": 1}, "'blot', which is no company"),
    ],
)
def test_a_bad_action_is_refused_and_loses_no_batch(actions, cause):
    env = parallel_env(market_of())
    env.reset()
    with pytest.raises(BadInput, match=cause):
        env.step(actions)
    assert env.step(HONEST)[4]["acme"]["batch"] == "08:00"


def test_a_step_needs_an_episode():
    env = parallel_env(market_of())
    episode(env, [HONEST])
    with pytest.raises(BadInput, match="call reset"):
        env.step(HONEST)


def test_the_seed_decides_an_episode_and_those_after_it():
    env = parallel_env(market_of(), method="random")

    def two_episodes(seed):
        return [bookings_of(episode(env, [HONEST], each), "acme") for each in (seed, None)]

    first, second = two_episodes(1)
    assert first != second
    assert two_episodes(2)[0] != first
    assert two_episodes(1) == [first, second]


@pytest.mark.parametrize("option", [{"gap": 2}, {"method": "best"}, {"max_factor": 0}])
def test_a_bad_option_is_refused_at_once(option):
    with pytest.raises(BadInput, match=next(iter(option))):
        parallel_env(market_of(), **option)


def test_without_pettingzoo_it_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "pettingzoo", None)
    with pytest.raises(ImportError, match=r"pip install 'curbcast\[env\]'"):
        parallel_env(market_of())


@pytest.mark.processes
def test_the_manual_s_example_runs_after_a_plain_import():
    page = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    code = re.search(r"## A PettingZoo environment.*?```python\n(.*?)```", page, re.DOTALL)[1]
    ran = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert len(ran.stdout.splitlines()) == 5


def first_rewards(mechanism, acme_factor):
    env = parallel_env(market_of(), mechanism=mechanism, gap=1e-6)
    env.reset(seed=0)
    _, rewards, *_ = env.step(HONEST | {"acme": acme_factor})
    env.close()
    return rewards


def test_in_an_auction_the_reward_is_true_utility_and_no_factor_beats_honesty():
    honest = first_rewards("auction", 1)
    batch = curbcast.solve(market_of(), mechanism="auction", gap=1e-6).batches[0]
    assert honest == pytest.approx({a.company: a.utility for a in batch.companies}, rel=1e-4)
    for factor in (0, 0.5, 0.8, 1.5):
        assert first_rewards("auction", factor)["acme"] < honest["acme"]
    assert first_rewards("posted", 0.8)["acme"] > first_rewards("posted", 1)["acme"]


def test_an_auction_refuses_a_market_with_budgets_at_once():
    with pytest.raises(BadInput, match="budget"):
        parallel_env(market_of(acme={"budget": 5}), mechanism="auction")
