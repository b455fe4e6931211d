"""Carries out the state machine's actions in order, on a real host or a simulated one."""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from curbcast.leader.books.keeping import Books
from curbcast.leader.state import events as e
from curbcast.leader.state.machine import LeaderMachine, Phase
from curbcast.model.budgets import BudgetKind
from curbcast.model.city import Batch
from curbcast.protocol import codec
from curbcast.protocol.messages import Commit
from curbcast.protocol.records import Record


class Environment(NamedTuple):
    """What the leader needs from outside, apart from its books."""

    send: Callable[[bytes, bytes], bool]  # a link and a frame; False if the link is gone
    publish: Callable[[Record], None]  # once the record is in the log
    think: Callable[[], object]  # answers later with `Decided`
    want_batch: Callable[[], object]  # answers later with `Due` or `Passed`
    look_ahead: Callable[[Batch, BudgetKind], e.Outlook]
    finish: Callable[[Exception | None], None]
    bookmark: Callable[[], bytes] = bytes  # how far the output is written, for a checkpoint


class Driver:
    def __init__(self, machine: LeaderMachine, books: Books, host: Environment) -> None:
        self._machine = machine
        self._books = books
        self._host = host
        self._events: deque[e.Event] = deque()
        self._finished = False

    def handle(self, event: e.Event) -> None:
        """Actions that answer at once queue their event, so that actions keep their order."""
        self._events.append(event)
        try:
            if not self._finished:
                # Before the machine hears of it, so that a gathering's last join sells nothing.
                self._books.check(self._machine.ledger, event)
            while self._events and not self._finished:
                for action in self._machine.handle(self._events.popleft()):
                    self._perform(action)
                if self._machine.phase is Phase.IDLE:
                    self._books.offer_checkpoint(self._machine.ledger, self._host.bookmark)
        except Exception as error:
            # The machine is now ahead of the log, so nothing more may be done or sent.
            self._finish(error)

    def _perform(self, action: e.Action) -> None:
        match action:
            case e.Send(company, link, message):
                if isinstance(message, Commit):
                    message = self._books.with_receipt(company, message)
                if not self._host.send(link, codec.encode(message)):
                    self._events.append(e.LinkLost(company, link))
            case e.Append(record, sync):
                self._books.append(self._machine.ledger, record, sync=sync)
                self._host.publish(record)
            case e.Think():
                self._host.think()
            case e.WantBatch():
                self._host.want_batch()
            case e.LookAhead(batch, reach):
                self._events.append(self._host.look_ahead(batch, reach))
            case e.Recall(company, number):
                self._events.append(e.Recalled(company, self._books.commit(number)))
            case e.Finish(error):
                self._finish(error)

    def _finish(self, error: Exception | None) -> None:
        self._finished = True
        self._host.finish(error)


def decoded(company: str, link: bytes, frame: bytes) -> e.Event:
    try:
        return e.Received(company, link, codec.decode_from_follower(frame))
    except codec.OtherVersion as error:
        return e.Garbled(company, link, str(error), error.version)
    except codec.Malformed as error:
        return e.Garbled(company, link, str(error))
