"""What the follower's machine does with receipts."""

from msgspec.structs import replace

from curbcast.follower import machine as f
from curbcast.follower.account import CompanyAccount
from curbcast.model.company import Company
from curbcast.protocol import messages as m
from curbcast.protocol.receipts import new_signer, sign

SIGNER = new_signer()


def commit(number, signer=SIGNER, price=1.0):
    plain = m.Commit("n", number, f"hour-{number}", [m.Slot("north", price, 2.0, 0.0)])
    return replace(plain, receipt=signer and sign(signer, "acme", plain, bytes(32)))


def welcomed():
    machine = f.FollowerMachine("p", Company("acme", 1, [], [], []), 600.0, SIGNER.public_keys)
    machine.handle(m.Welcome("n", "acme"))
    machine.handle(f.LookedUp(CompanyAccount()))
    return machine


def warnings(actions):
    return " ".join(each.text for each in actions if isinstance(each, f.Say) and each.warning)


def test_it_shows_its_latest_receipt_when_it_joins():
    machine = welcomed()
    assert not warnings(machine.handle(commit(1)) + machine.handle(commit(2)))
    (sent,) = machine.handle(f.Connected())
    assert sent.message.receipt == commit(2).receipt


def test_a_forged_or_stripped_receipt_is_said_loudly():
    machine = welcomed()
    assert "is unsigned" in warnings(machine.handle(commit(1, None)))
    assert "BAD RECEIPT" in warnings(machine.handle(commit(2, new_signer())))
    assert not warnings(machine.handle(commit(3)))
    assert "BAD RECEIPT" in warnings(machine.handle(commit(4, None)))


def test_other_bookings_under_a_held_number_are_not_acknowledged():
    machine = welcomed()
    for number in (1, 2):
        machine.handle(commit(number))
    assert machine.handle(commit(1)) == [f.SendToLeader(m.Ack("n", 2, commit(2).receipt))]
    (ending,) = machine.handle(commit(1, price=9.0))
    assert "commit 1, of batch 'hour-1', differs" in ending.failure
