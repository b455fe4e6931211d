"""The fuzzer's targets on seeded changes, with no need of atheris."""

from random import Random

import pytest
from fuzz import seeds, targets


def test_a_reshaped_message_is_refused_or_survives_a_round_trip():
    random, frames = Random(1), seeds.message_seeds()
    for _ in range(3000):
        targets.message(seeds.reshaped(random.choice(frames), random))


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_reshaped_log_with_a_sound_chain_is_read_or_refused():
    random, whole = Random(1), seeds.log_seeds()[-1]
    for _ in range(300):
        targets.negotiation_log(seeds.reshaped(whole, random))
