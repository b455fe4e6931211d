"""Curves are recovered from replies alone, and absurd replies are doubted quietly."""

import math
from itertools import product

import numpy as np
import pytest

from curbcast.leader.demand.learning import Learner
from curbcast.leader.demand.pairs import Blocks, Interest, Pairs
from curbcast.leader.demand.quotes import Quotes
from curbcast.model.city import Batch, Block

pytestmark = pytest.mark.filterwarnings("error")
ONLY = np.arange(1)


def new_learner():
    blocks = Blocks([Block("north", 1.0)])
    return Learner(Pairs(blocks, Batch("noon", [1.0]), {"acme": Interest(1, ONLY)}))


def honest(asked, width, choke):
    pair, price = asked
    return Quotes(pair, price, np.array([width * max(math.log(choke / p), 0) for p in price]))


@pytest.mark.parametrize("width", [1e-200, 1e-12, 0.37, 1e12, 1e200])
def test_curves_are_recovered_at_every_allowed_choke_price(width):
    for choke in np.logspace(-30, 30, 83):
        learner = new_learner()
        learner.fit(honest(learner.learning_prices(ONLY), width, choke))
        learner.sharpen(honest(learner.testing_prices(ONLY), width, choke))
        assert not learner.misfits
        assert learner.known.formulas.width[0] == pytest.approx(width, rel=1e-13, abs=0)
        assert learner.known.formulas.choke[0] == pytest.approx(choke, rel=1e-14, abs=0)


@pytest.mark.parametrize("stage", ["fit", "sharpen", "test_offer"])
def test_absurd_replies_are_doubted_without_warnings(stage):
    for times in product([0.0, 5e-324, 1.0, 1e200, 1.7e308], repeat=3):
        learner = new_learner()
        asked = learner.learning_prices(ONLY)
        if stage != "fit":
            learner.fit(honest(asked, 1.0, 2.0))
            asked = learner.testing_prices(ONLY)
        getattr(learner, stage)(Quotes(*asked, np.array(times)))
        if stage == "fit" and not any(times):
            assert not learner.misfits
        else:
            assert "north" in learner.misfits["acme"]
