"""The fuzzer's targets on seeded changes, and what it has found. None needs atheris."""

from random import Random

import pytest
from fuzz import seeds, targets
from msgpack import packb, unpackb

from curbcast.protocol.log import Damaged
from curbcast.replay.replaying import Replay


def test_a_reshaped_message_is_refused_or_survives_a_round_trip():
    random, frames = Random(1), seeds.message_seeds()
    for _ in range(3000):
        targets.message(seeds.reshaped(random.choice(frames), random))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_reshaped_log_with_a_sound_chain_is_read_or_refused():
    random, whole = Random(1), seeds.log_seeds()[-1]
    for _ in range(300):
        targets.negotiation_log(seeds.reshaped(whole, random))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_packed_log_with_a_changed_byte_and_a_sound_chain_is_read_or_refused():
    random = Random(1)
    for seed in seeds.log_seeds()[1:3]:
        for _ in range(150):
            data = bytearray(seed)
            data[random.randrange(len(data))] = random.randrange(256)
            targets.negotiation_log(bytes(data))


def test_a_price_so_low_that_the_curve_overflows_does_not_excuse_the_reply():
    records = list(map(unpackb, targets.plain_payloads(seeds.log_seeds()[0])))
    asked = [record["message"] for _, record in records if record["record"] == "asked"]
    next(message for message in asked if message["request"] == 2)["prices"][0][0] = 5e-324
    with pytest.raises(Damaged):
        list(Replay(targets.Bytes(targets.framed(*map(packb, records))), None))
