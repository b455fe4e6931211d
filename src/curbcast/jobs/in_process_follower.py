"""Runs the follower's state machine in the caller's thread, for `in_process.py`."""

import math
import secrets
from collections.abc import Callable

from curbcast.base.progress import Note, Watcher
from curbcast.base.text import quoted
from curbcast.follower import machine
from curbcast.follower.account import CompanyAccount
from curbcast.follower.strategy.interface import Strategy
from curbcast.follower.strategy.responder import Responder
from curbcast.model.company import Company
from curbcast.protocol import codec
from curbcast.protocol import messages as m


class InProcessFollower:
    """It is never started again, so it keeps no statement. `died` is told why it gave up."""

    def __init__(
        self,
        company: Company,
        strategy: str | type | Strategy | None,
        signing_keys: tuple[bytes, ...],
        *,
        send: Callable[[bytes], None],
        died: Callable[[str], None],
        watch: Watcher,
        raise_errors: bool,
    ) -> None:
        self._name = company.name
        self._send = send
        self._died = died
        self._watch = watch
        self._raise_errors = raise_errors
        self._responder = None if strategy is None else Responder(company, strategy)
        instance = secrets.token_hex(8)
        self._machine = machine.FollowerMachine(
            instance, company, math.inf, signing_keys, has_strategy=strategy is not None
        )
        self._exited = False
        self.joining = False

    def connect(self) -> None:
        for warning in self._responder.warnings if self._responder else ():
            self._warn(warning)
        self.handle(machine.Connected())

    def edit(self, company: Company) -> None:
        self.handle(machine.Edited(company))

    def receive(self, frame: bytes) -> None:
        try:
            message = codec.decode_from_leader(frame)
        except codec.Malformed as error:
            self._warn(f"ignored a message from the leader: {error}")
            return
        if isinstance(message, m.Welcome | m.Refusal):
            self.joining = False
        self.handle(message)

    def handle(self, event: machine.Event) -> None:
        if not self._exited:
            for action in self._machine.handle(event):
                self._perform(action)

    def close(self) -> None:
        if self._responder is not None:
            self._responder.close()

    def _perform(self, action: machine.Action) -> None:
        match action:
            case machine.SendToLeader(message):
                self.joining |= isinstance(message, m.Join)
                self._send(codec.encode(message))
            case machine.Compute(request):
                self.handle(machine.Computed(self._answer(request)))
            case machine.Notify(news) if self._responder is not None:
                for failed in self._responder.notify(news).result():
                    if self._raise_errors:
                        raise failed.error
                    self._warn(failed.text)
                self.handle(machine.Notified())
            case machine.LookUp():
                self.handle(machine.LookedUp(CompanyAccount()))
            case machine.Say(text, warning=True):
                self._warn(text)
            case machine.Exit(failure):
                self._exited = True
                self.joining = False
                if failure is not None:
                    self._died(failure)

    def _answer(self, request: m.Request) -> m.Reply | m.Decline:
        if self._responder is None:
            reply = self._machine.demand.reply(request)
            if isinstance(reply, m.Decline):
                self._warn(f"cannot answer: {reply.reason}")
            return reply
        answer = self._responder.ask(request).result()
        if answer.fault:
            self._warn(answer.fault)
        return answer.reply

    def _warn(self, text: str) -> None:
        self._watch(Note(f"{quoted(self._name)}: {text}", warning=True))
