"""A whole market on this machine: one process for the leader and one for each company."""

import fcntl
import os
import selectors
import signal
import subprocess
import sys
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO

import msgspec

from curbcast.base.errors import BadInput, CheckFailed, Crashed, CurbcastError, RunFailed
from curbcast.base.progress import Listening, Note, Progress, Watcher
from curbcast.base.settings import Settings
from curbcast.base.tasks import allow_many_files
from curbcast.base.text import listed, quoted
from curbcast.deploy.local.child import Failure, Loaded
from curbcast.deploy.local.nursery import Berth, Ended
from curbcast.deploy.site.signing_files import write_signing_keys
from curbcast.follower.process import FollowerConfig
from curbcast.leader.config import LeaderConfig
from curbcast.leader.state.events import Died
from curbcast.model.market import Market
from curbcast.output.folder import claim_folder
from curbcast.protocol.keys import new_keys
from curbcast.protocol.receipts import new_signer
from curbcast.scenario.companies import folder_names

_GRACE_SECONDS = 1.0
# A follower's lifeline tells it when the leader is gone, so it need never give up by itself.
_PATIENCE = 1e9
# So few start on a spare core while the leader loads its solver, and a nursery would gain nothing.
_FEW_FOLLOWERS = 5
_News = Progress | Failure | Loaded | Ended
_NEWS: msgspec.json.Decoder[_News] = msgspec.json.Decoder(_News)
_ERRORS = {kind.status: kind for kind in (BadInput, CheckFailed, Crashed, RunFailed)}


class _Child(ABC):
    """A process, as its two pipes show it. Only a follower has a `company`."""

    def __init__(self, company: str | None, pipe_to: IO[bytes], pipe_from: IO[bytes]) -> None:
        self.company = company
        self.failure: Failure | None = None
        self.reported: Ended | None = None
        self.output = pipe_from
        self._input = pipe_to
        self._unread = b""

    @abstractmethod
    def status(self) -> int:
        """Its exit status, once its output has closed."""

    def tell(self, message: object) -> None:
        with suppress(BrokenPipeError):  # its end is reported when its output closes
            self._input.write(msgspec.json.encode(message) + b"\n")
            self._input.flush()

    def news(self) -> list[_News] | None:
        """What it has said since the last call, or None once it has ended."""
        chunk = os.read(self.output.fileno(), 2**16)
        *lines, self._unread = (self._unread + chunk).split(b"\n")
        return [_NEWS.decode(line) for line in lines] if chunk else None

    def ending(self) -> str:
        status = self.status()
        if self.failure is not None and status != Crashed.status:
            return f"stopped: {self.failure.message}"
        if status < 0:
            return f"was killed by {signal.Signals(-status).name}"
        return f"ended with status {status}"

    def close(self) -> None:
        self.output.close()
        with suppress(BrokenPipeError):
            self._input.close()


class _Spawned(_Child):
    """A new interpreter."""

    def __init__(self, company: str | None, *arguments: str, pipes: Sequence[int] = ()) -> None:
        # Its own session keeps a terminal's Ctrl-C for the launcher alone.
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", "curbcast.deploy.local.child", *arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            pass_fds=pipes,
            start_new_session=True,
        )
        assert self.process.stdin is not None
        assert self.process.stdout is not None
        super().__init__(company, self.process.stdin, self.process.stdout)

    def status(self) -> int:
        return self.process.wait()

    def reap(self, deadline: float) -> None:
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(max(0.0, deadline - time.monotonic()))
        self.process.kill()
        self.process.wait()


class _Forked(_Child):
    """A follower that the nursery forks. `berth` holds the far ends of its pipes."""

    def __init__(self, company: str, label: str) -> None:
        its_input, pipe_to = os.pipe()
        pipe_from, its_output = os.pipe()
        self.berth = Berth(label, _above_streams(its_input), _above_streams(its_output))
        super().__init__(company, os.fdopen(pipe_to, "wb"), os.fdopen(pipe_from, "rb"))

    def status(self) -> int:
        """With no report, the nursery has died and taken it along."""
        return -signal.SIGKILL if self.reported is None else self.reported.status


def _above_streams(pipe: int) -> int:
    """In a program that has closed its standard input, a new pipe would take that number."""
    try:
        return fcntl.fcntl(pipe, fcntl.F_DUPFD_CLOEXEC, 3)
    finally:
        os.close(pipe)


@contextmanager
def _starting() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise RunFailed(f"cannot start a process: {error.strerror}") from None


class _Launch:
    def __init__(self, market: Market, watch: Watcher) -> None:
        self._market, self._watch = market, watch
        self._leader_keys = new_keys()
        self._signer = new_signer()
        self._keys = {company.name: new_keys() for company in market.companies}
        self._children: list[_Child] = []
        self._selector = selectors.DefaultSelector()
        self._folders = folder_names(list(self._keys))
        self._followers: dict[str, _Child] = {}
        self._loading: set[str | None] = set()

    def load(self, strategies: Mapping[str, str], patience: float) -> None:
        """Start the companies that have a strategy, and wait until each has loaded it."""
        for company in self._market.companies:
            if company.name in strategies:
                self._loading.add(company.name)
                self._follower(company.name, "--strategy").tell((company, strategies[company.name]))
        deadline = time.monotonic() + patience
        while self._loading:
            if (left := deadline - time.monotonic()) <= 0:
                late = listed([name for name in strategies if name in self._loading])
                raise BadInput(
                    f"the strategy of {late} did not load within {patience:g} s; "
                    "mend it, or raise --join-timeout"
                )
            for key, _ in self._selector.select(min(left, _GRACE_SECONDS)):
                self._hear_loading(key.data)

    def _hear_loading(self, child: _Child) -> None:
        who = quoted(str(child.company))
        if (news := child.news()) is None:
            kind: type[CurbcastError] = BadInput if child.company in self._loading else RunFailed
            raise kind(f"{who}: its process {child.ending()} while strategies were loading")
        for item in news:
            if isinstance(item, Failure):
                kind = Crashed if item.status == Crashed.status else BadInput
                raise kind(f"{who}: {item.message}")
            self._hear(child, item)

    def run(self, out: Path, settings: Settings) -> None:
        leader = self._start(None, "leader")
        self._start_followers([name for name in self._keys if name not in self._followers])
        roster = {name: keys.public for name, keys in self._keys.items()}
        city, address = self._market.city, "tcp://127.0.0.1:*"
        write_signing_keys(out, self._signer.public_keys)
        leader.tell(
            LeaderConfig(
                city, roster, self._leader_keys, address, settings, str(out), signer=self._signer
            )
        )
        while True:
            for key, _ in self._selector.select():
                child: _Child = key.data
                if (news := child.news()) is not None:
                    for item in news:
                        self._hear(child, item)
                elif child is leader:
                    return _check_ending(leader, "the leader's process")
                elif child.company is None:
                    self._selector.unregister(child.output)
                    _check_ending(child, "the followers' parent process")
                else:
                    self._selector.unregister(child.output)
                    if child.status() != 0:
                        leader.tell(Died(child.company, f"its process {child.ending()}"))

    def stop(self) -> None:
        spawned = [child for child in self._children if isinstance(child, _Spawned)]
        for child in spawned:
            child.process.terminate()
        deadline = time.monotonic() + _GRACE_SECONDS
        for child in spawned:
            child.reap(deadline)
        for each in self._children:
            each.close()
        self._selector.close()

    def _start_followers(self, companies: list[str]) -> None:
        if len(companies) <= _FEW_FOLLOWERS:
            for company in companies:
                self._follower(company)
            return
        berths = []
        with _starting(), ExitStack() as far_ends:
            for company in companies:
                child = _Forked(company, self._folders[company])
                far_ends.callback(os.close, child.berth.input)
                far_ends.callback(os.close, child.berth.output)
                berths.append(child.berth)
                self._adopt(child)
            pipes = [pipe for berth in berths for pipe in (berth.input, berth.output)]
            self._adopt(_Spawned(None, "nursery", pipes=pipes)).tell(berths)

    def _follower(self, company: str, *flags: str) -> _Child:
        return self._start(company, "follower", self._folders[company], *flags)

    def _start(self, company: str | None, *arguments: str) -> _Child:
        with _starting():
            return self._adopt(_Spawned(company, *arguments))

    def _adopt(self, child: _Child) -> _Child:
        self._children.append(child)
        self._selector.register(child.output, selectors.EVENT_READ, child)
        if child.company is not None:
            self._followers[child.company] = child
        return child

    def _hear(self, child: _Child, news: _News) -> None:
        if isinstance(news, Failure):
            child.failure = news
            if news.status == Crashed.status and child.company is not None:
                # The market goes on without it, so this is the only place for its traceback.
                for line in news.message.splitlines():
                    self._watch(Note(f"{quoted(child.company)}: {line}", warning=True))
        elif isinstance(news, Ended):
            child.reported = news
        elif isinstance(news, Loaded):
            self._loading.discard(child.company)
        elif isinstance(news, Note) and child.company is not None:
            self._watch(Note(f"{quoted(child.company)}: {news.text}", news.warning))
        elif isinstance(news, Listening):
            leader_key = self._leader_keys.public
            signing_keys = self._signer.public_keys
            for company in self._market.companies:
                follower, keys = self._followers[company.name], self._keys[company.name]
                follower.tell(
                    FollowerConfig(company, keys, news.address, leader_key, _PATIENCE, signing_keys)
                )
            self._watch(Note(f"{len(self._keys)} followers are joining {news.address}"))
        else:
            self._watch(news)


def _check_ending(child: _Child, who: str) -> None:
    """For a process that the market cannot do without."""
    if child.failure is not None:
        raise _ERRORS.get(child.failure.status, CurbcastError)(child.failure.message)
    if child.status() != 0:
        raise RunFailed(f"{who} {child.ending()}; committed batches are kept")


def launch(
    market: Market,
    out: Path,
    settings: Settings,
    watch: Watcher,
    strategies: Mapping[str, str],
    *,
    overwrite: bool,
) -> None:
    """Negotiate every batch into `out`. No process outlives the call."""
    allow_many_files()
    run = _Launch(market, watch)
    try:
        run.load(strategies, settings.join_timeout)
        # Only now, so that a misspelt strategy does not cost an earlier run its results.
        claim_folder(out, overwrite=overwrite)
        run.run(out, settings)
    finally:
        run.stop()
