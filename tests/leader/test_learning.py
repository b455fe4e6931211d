"""Curves are recovered from replies alone, and absurd replies are doubted quietly."""

from itertools import product

import numpy as np
import pytest
from support.oracle import BUYERS

from curbcast.leader.demand import trials
from curbcast.leader.demand.learning import Learner
from curbcast.leader.demand.pairs import Blocks, Interest, Pairs
from curbcast.leader.demand.quotes import NO_HINTS, Quotes
from curbcast.model.city import Batch, Block

pytestmark = pytest.mark.filterwarnings("error")
ONLY = np.arange(1)
PAIRS = Pairs(Blocks([Block("north", 1.0)]), Batch("noon", [1.0]), {"acme": Interest(1, ONLY)})
CURVED = ["exponential", "log", "quadratic"]


def replies(buyer, *asked):
    pair, price = map(np.concatenate, zip(*asked, strict=True))
    return Quotes(pair, price, np.array([buyer.reply(p) for p in price.tolist()]))


def rounds(learner, buyer):
    """Each round's lesson and honest replies, until the fit has been tested."""
    yield learner.learn, replies(buyer, trials.learning_prices(ONLY))
    if len(learner.unlocated(ONLY)):
        yield learner.locate, replies(buyer, trials.locating_prices(ONLY))
    tests = trials.testing_prices(PAIRS, learner.known, ONLY, NO_HINTS)
    yield learner.sharpen, replies(buyer, *tests)


@pytest.mark.slow
@pytest.mark.parametrize("curve", CURVED)
@pytest.mark.parametrize("width", [1e-200, 1e-12, 0.37, 1e12, 1e200])
def test_curves_are_recovered_at_every_allowed_choke_price(curve, width):
    kind, factor = BUYERS[curve]
    for choke in factor * np.append(np.logspace(-30, 30, 42), [1e9, 1e9 + 1e-6, 1e-1 - 1e-12]):
        learner = Learner(PAIRS)
        for lesson, quotes in rounds(learner, kind(width, float(choke))):
            lesson(quotes)
        formulas = learner.known.formulas
        assert not learner.suspicions.misfits
        assert formulas.kinds[0] == CURVED.index(curve)
        assert formulas.width[0] == pytest.approx(width, rel=1e-13, abs=0)
        assert formulas.choke[0] == pytest.approx(choke, rel=2e-15, abs=0)


@pytest.mark.parametrize("curve", CURVED)
@pytest.mark.parametrize("stage", range(2))
def test_absurd_replies_are_doubted_without_warnings(curve, stage):
    for times in product([0.0, 5e-324, 1.0, 1e200, 1.7e308], repeat=3):
        learner = Learner(PAIRS)
        for k, (lesson, honest) in enumerate(rounds(learner, BUYERS[curve][0](1.3, 2.0))):
            time = np.resize(times, len(honest.pair)) if k >= stage else honest.time
            lesson(Quotes(honest.pair, honest.price, time))
            if learner.suspicions.misfits or not (stage or any(times)):
                break
        if stage or any(times):
            assert "north" in learner.suspicions.misfits["acme"]
        else:
            assert not learner.suspicions.misfits
