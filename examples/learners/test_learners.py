"""A short version of the experiment."""

from statistics import fmean

import pytest
from learners import HOURS, NO_BETTER, Bandit, Honest, against_honesty, daily, negotiate, plot

DAYS = 10
LATE = 2 * HOURS


@pytest.mark.slow
def test_learners_come_to_understate_and_gain_at_the_seller_s_cost(tmp_path):
    honest_hours, honest = negotiate(1, Honest)
    hours, learners = negotiate(DAYS, Bandit)
    assert fmean(hours[-LATE:]) < 0.7 * fmean(honest_hours)
    for name, learner in learners.items():
        assert len(learner.utilities) == DAYS * HOURS
        assert learner.factors[0] == 1
        assert fmean(learner.factors[-LATE:]) < 0.7
        assert fmean(learner.utilities[-LATE:]) > 1.1 * fmean(honest[name].utilities)
    assert against_honesty("acme", learners, "posted") > NO_BETTER
    plot(daily(hours), sum(honest_hours), learners, tmp_path / "plot.png")
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_in_an_auction_learners_are_no_better_off_than_if_honest():
    _, learners = negotiate(4, Bandit, "auction")
    for name, learner in learners.items():
        assert min(learner.factors[-HOURS:]) < 1, "there is a lie to judge"
        assert against_honesty(name, learners, "auction") <= NO_BETTER
