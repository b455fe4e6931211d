"""Runs the follower's state machine on a real socket and clock."""

import asyncio
import secrets
import time
from concurrent.futures import Future

from msgspec import Struct

from curbcast.base.errors import BadInput, RunFailed
from curbcast.base.progress import Note, Watcher, ignore
from curbcast.base.tasks import Tasks, require_descriptors
from curbcast.follower import machine
from curbcast.follower.edits import Edits
from curbcast.follower.statement import Keeper, NoStatement
from curbcast.follower.strategy.responder import Answer, HookFailure, Responder
from curbcast.model.company import Company
from curbcast.protocol import codec, limits
from curbcast.protocol import messages as m
from curbcast.protocol.clock import Tick
from curbcast.protocol.keys import KeyPair
from curbcast.protocol.messages import Ack, Bye
from curbcast.protocol.transport import Connection, Handshake, flush_connections, greets

TICK_SECONDS = 0.25
PATIENCE = 600.0


class FollowerConfig(Struct, frozen=True):
    company: Company
    keys: KeyPair
    leader: str
    leader_key: str
    patience: float = PATIENCE
    signing_keys: tuple[bytes, ...] = ()  # without any, receipts are kept unchecked


class Follower:
    """A `responder` answers in place of the company's curve. `edits` bring it new terms."""

    def __init__(
        self,
        config: FollowerConfig,
        statement: Keeper | None = None,
        watch: Watcher = ignore,
        responder: Responder | None = None,
        edits: Edits | None = None,
    ) -> None:
        self._config = config
        self._statement = statement or NoStatement()
        self._watch = watch
        self._responder = responder
        self._edits = edits
        instance = secrets.token_hex(8)
        self._machine = machine.FollowerMachine(
            instance,
            config.company,
            config.patience,
            config.signing_keys,
            has_strategy=responder is not None,
        )

    async def run(self) -> None:
        """Returns when the market closes."""
        self._tasks = Tasks()
        require_descriptors(peers=1)
        self._machine.receipt = self._statement.latest_receipt()
        for warning in self._responder.warnings if self._responder else ():
            self._watch(Note(warning, warning=True))
        self._connect()
        self._tasks.start(self._tick())
        if self._edits is not None:
            self._tasks.start(self._follow_edits(self._edits))
        try:
            await self._tasks.wait()
        finally:
            self._connection.close(flush=True)
            if self._responder is not None:
                self._responder.close()

    def _connect(self) -> None:
        config = self._config
        self._connection = Connection(config.leader, config.keys, config.leader_key)
        self._readers = [
            self._tasks.start(self._read(self._connection)),
            self._tasks.start(self._monitor(self._connection)),
        ]

    async def _tick(self) -> None:
        while True:
            self._statement.check()
            self._handle(Tick(time.monotonic()))
            await asyncio.sleep(TICK_SECONDS)

    async def _follow_edits(self, edits: Edits) -> None:
        async for version in edits.versions():
            if isinstance(version, BadInput):
                self._watch(Note(f"{version}. The last good version stays in force", warning=True))
                continue
            self._handle(machine.Edited(version))

    async def _read(self, connection: Connection) -> None:
        async for frame in connection.frames():
            try:
                message = codec.decode_from_leader(frame)
            except codec.OtherVersion as error:
                raise RunFailed(
                    f"the leader speaks protocol version {error.version} and this follower "
                    f"speaks {limits.VERSION}; install the leader's release of curbcast"
                ) from None
            except codec.Malformed as error:
                self._watch(Note(f"ignored a message from the leader: {error}", warning=True))
            else:
                self._handle(message)

    async def _monitor(self, connection: Connection) -> None:
        async for handshake in connection.handshakes():
            if handshake is Handshake.KEY_REFUSED:
                raise RunFailed(
                    "this company's key is not on the leader's roster; ask the operator to add "
                    f"the public key {self._config.keys.public}"
                )
            if handshake is Handshake.SUCCEEDED:
                self._handle(machine.Connected())
            else:
                self._handle(machine.HungUp(await greets(self._config.leader)))

    def _handle(self, event: machine.Event) -> None:
        if self._tasks.finished:
            return
        try:
            for action in self._machine.handle(event):
                self._perform(action)
        except Exception as error:
            # At once, since the machine may now be ahead of the statement.
            self._tasks.finish(error)

    def _perform(self, action: machine.Action) -> None:
        match action:
            case machine.SendToLeader(message):
                if isinstance(message, Ack | Bye):
                    self._statement.check()
                self._connection.send(codec.encode(message))
            case machine.Compute(request) if self._responder is not None:
                # Handed over here, not in the task, so that the strategy keeps the machine's order.
                asked = self._responder.ask(request, lambda: self._machine.superseded)
                self._tasks.start(self._await_answer(asked))
            case machine.Notify(news) if self._responder is not None:
                self._tasks.start(self._await_hooks(self._responder.notify(news)))
            case machine.Compute(request):
                self._handle(machine.Computed(self._answer(request)))
            case machine.LookUp(negotiation):
                self._handle(machine.LookedUp(self._statement.recall(negotiation)))
            case machine.Store(entry, sync):
                self._statement.store(entry, sync=sync)
            case machine.Reconnect():
                for reader in self._readers:
                    reader.cancel()
                self._connection.close()
                self._connect()
            case machine.Say(text, warning):
                self._watch(Note(text, warning))
            case machine.Exit(failure):
                self._tasks.finish(None if failure is None else RunFailed(failure))

    async def _await_hooks(self, told: Future[list[HookFailure]]) -> None:
        for failure in await asyncio.wrap_future(told):
            self._watch(Note(failure.text, warning=True))
        self._handle(machine.Notified())

    async def _await_answer(self, asked: Future[Answer]) -> None:
        answer = await asyncio.wrap_future(asked)
        if answer.fault:
            self._watch(Note(answer.fault, warning=True))
        self._handle(machine.Computed(answer.reply))

    def _answer(self, request: m.Request) -> m.Reply | m.Decline:
        reply = self._machine.demand.reply(request)
        if isinstance(reply, m.Decline):
            self._watch(Note(f"cannot answer: {reply.reason}", warning=True))
        return reply


def follow(follower: Follower) -> None:
    """Run a follower as this process's one job."""
    try:
        asyncio.run(follower.run())
    finally:
        flush_connections()
