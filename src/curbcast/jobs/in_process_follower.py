"""Runs the follower's state machine in the caller's thread, for `in_process.py`.

A strategy has its own thread, as in any follower, and each job of it is waited for. One that takes
longer than the reply timeout is left running, and the machines go on as they would without its
answer. Each later question waits that long again.
"""

import math
import secrets
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

from curbcast.base.errors import BadInput
from curbcast.base.progress import Note, Watcher
from curbcast.base.text import quoted
from curbcast.base.waiting import ends_within
from curbcast.follower import machine
from curbcast.follower.account import CompanyAccount
from curbcast.follower.strategy.interface import Strategy
from curbcast.follower.strategy.responder import Answer, HookFailure, Responder
from curbcast.model.company import Company
from curbcast.protocol import codec
from curbcast.protocol import messages as m

T = TypeVar("T")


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
        reply_timeout: float,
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
        self._reply_timeout = reply_timeout
        self._jobs: deque[tuple[Future[Any], Callable[[Any], None]]] = deque()
        self._waited_for = -1  # the latest request's number; a repeat is not waited for again
        self._exited = False
        self.joining = False

    def connect(self) -> None:
        for warning in self._responder.warnings if self._responder else ():
            self._warn(warning)
        self.handle(machine.Connected())

    def edit(self, company: Company) -> None:
        self.handle(machine.Edited(company))
        self._collect(self._reply_timeout)

    def receive(self, frame: bytes) -> None:
        try:
            message = codec.decode_from_leader(frame)
        except codec.Malformed as error:
            self._warn(f"ignored a message from the leader: {error}")
            return
        if isinstance(message, m.Welcome | m.Refusal):
            self.joining = False
        jobs = len(self._jobs)
        self.handle(message)
        is_new = isinstance(message, m.Request) and message.request > self._waited_for
        if isinstance(message, m.Request):
            self._waited_for = message.request
        self._collect(self._reply_timeout if is_new or len(self._jobs) > jobs else 0.0)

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
            case machine.Compute(request) if self._responder is not None:
                answer = self._responder.ask(request, lambda: self._machine.superseded)
                self._expect(answer, self._answered)
            case machine.Compute(request):
                reply = self._machine.demand.reply(request)
                if isinstance(reply, m.Decline):
                    self._warn(f"cannot answer: {reply.reason}")
                self.handle(machine.Computed(reply))
            case machine.Notify(news) if self._responder is not None:
                self._expect(self._responder.notify(news), self._notified)
            case machine.LookUp():
                self.handle(machine.LookedUp(CompanyAccount()))
            case machine.Say(text, warning=True):
                self._warn(text)
            case machine.Exit(failure):
                self._exited = True
                self.joining = False
                if failure is not None:
                    self._died(failure)

    def _expect(self, job: Future[T], then: Callable[[T], None]) -> None:
        self._jobs.append((job, then))

    def _collect(self, seconds: float) -> None:
        """Take the outcomes of the strategy's jobs in turn, waiting so long for each."""
        while self._jobs and ends_within(self._jobs[0][0], seconds):
            job, then = self._jobs.popleft()
            then(job.result())

    def _answered(self, answer: Answer) -> None:
        if answer.fault:
            self._failed(answer.fault, answer.error)
        self.handle(machine.Computed(answer.reply))

    def _notified(self, failures: list[HookFailure]) -> None:
        for failure in failures:
            self._failed(failure.text, failure.error)
        self.handle(machine.Notified())

    def _failed(self, text: str, error: BaseException | None) -> None:
        if not self._raise_errors:
            self._warn(text)
        elif error is None:
            raise BadInput(f"{quoted(self._name)}: {text}")
        else:
            error.add_note(f"{quoted(self._name)}: {text}")
            raise error

    def _warn(self, text: str) -> None:
        self._watch(Note(f"{quoted(self._name)}: {text}", warning=True))
