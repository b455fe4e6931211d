"""Running one step of `curbcast.deploy.hosts.agent` on a host, through the system's ssh or here."""

import json
import random
import re
import shlex
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, TypeVar

import msgspec

from curbcast.base.errors import RunFailed
from curbcast.base.files import writing
from curbcast.base.text import printable, quoted
from curbcast.deploy.hosts import agent

T = TypeVar("T")

_AT_ONCE = 8  # by default sshd, as on a jump host, drops some from 10 logins at once
# What ssh says of a connection dropped before the login. Nothing has run, so it may be repeated.
_DROPPED = re.compile(rb"_exchange_identification|Connection closed by \S+ port \d+")
_RETRY_SECONDS = (0.5, 1.0, 2.0)  # the longest pause before each new attempt
# The code and the request, which may hold keys, both arrive on standard input.
_BOOT = "import json,sys; code, request = json.load(sys.stdin); exec(code); serve(*request)"
_SSH_OPTIONS = (
    "BatchMode=yes",
    "ConnectTimeout=20",
    "ServerAliveInterval=10",
    "ServerAliveCountMax=3",
    "RemoteCommand=none",
)
_SSH_FAILED, _NOT_FOUND = 255, 127
_SECONDS = {"prepare": 1800.0, "fetch": None}
_USUAL_SECONDS = 120.0


class _Reply(msgspec.Struct):
    value: Any = None
    error: str | None = None


def host_label(name: str) -> str:
    return f"host {quoted(name)}" if name else "this machine"


@dataclass(frozen=True)
class Host:
    """`name` is what ssh is given, or empty for this machine. `root` holds the folders there."""

    name: str
    root: str
    python: str = "python3"
    ssh_config: str = ""

    def call(self, step: str, kind: type[T], **arguments: object) -> T:
        with self.stream(step, kind, **arguments) as (value, _):
            return value

    @contextmanager
    def stream(
        self, step: str, kind: type[T], **arguments: object
    ) -> Iterator[tuple[T, IO[bytes]]]:
        """The step's answer, and the bytes that followed it."""
        with writing(tempfile.gettempdir()), tempfile.TemporaryFile() as output:
            self._run(step, arguments, output)
            output.seek(0)
            yield self._answer(output, kind), output

    def failure(self, cause: str) -> RunFailed:
        return RunFailed(f"{host_label(self.name)}: {printable(cause)}")

    def _command(self) -> list[str]:
        if not self.name:
            return [sys.executable, "-I", "-c", _BOOT]
        config = ["-F", self.ssh_config] if self.ssh_config else []
        options = [f"-o{option}" for option in _SSH_OPTIONS]
        there = shlex.join([self.python, "-I", "-c", _BOOT])
        destination = re.sub(r"[][]", "", self.name)  # ssh takes IPv6 without brackets
        return ["ssh", "-T", *config, *options, "--", destination, there]

    def _run(self, step: str, arguments: dict[str, object], output: IO[bytes]) -> None:
        code = Path(agent.__file__).read_text(encoding="utf-8")
        request = json.dumps([code, [step, self.root, arguments]]).encode()
        command, seconds = self._command(), _SECONDS.get(step, _USUAL_SECONDS)
        try:
            done = _run_retrying(command, request, output, seconds)
        except subprocess.TimeoutExpired:
            raise self.failure(f"no answer in {seconds:g} s; repeat the command") from None
        except OSError as error:
            remedy = "; install the OpenSSH client" if isinstance(error, FileNotFoundError) else ""
            raise self.failure(f"cannot run {command[0]}: {error.strerror}{remedy}") from None
        said = " ".join(done.stderr.decode(errors="replace").split())[-400:]
        if done.returncode == _SSH_FAILED:
            raise self.failure(f"{said or 'ssh failed'}; ssh must reach it without a prompt")
        if done.returncode == _NOT_FOUND:
            raise self.failure(f"{said}; install Python 3 there, or pass --python")
        if done.returncode:
            raise self.failure(f"the step {step!r} ended with status {done.returncode}: {said}")

    def _answer(self, output: IO[bytes], kind: type[T]) -> T:
        mark = agent.MARK.encode()
        # A login script may print before the reply.
        line = next((line for line in output if line.startswith(mark)), b"")
        try:
            reply = msgspec.json.decode(line.removeprefix(mark), type=_Reply)
            if reply.error is not None:
                raise self.failure(reply.error)
            return msgspec.convert(reply.value, kind)
        except msgspec.DecodeError as error:
            raise self.failure(f"its answer cannot be read: {error}") from None


def _run_retrying(
    command: list[str], request: bytes, output: IO[bytes], seconds: float | None
) -> subprocess.CompletedProcess[bytes]:
    pauses = list(_RETRY_SECONDS)
    while True:
        done = subprocess.run(
            command, input=request, stdout=output, stderr=subprocess.PIPE, timeout=seconds
        )
        if not (pauses and done.returncode == _SSH_FAILED and _DROPPED.search(done.stderr)):
            return done
        time.sleep(pauses.pop(0) * random.uniform(0.5, 1.0))  # or all would return together


def on_each(hosts: Iterable[str], work: Callable[[str], T]) -> tuple[dict[str, T], dict[str, str]]:
    """Work on hosts side by side. Returns the results and the failures, by host."""
    results: dict[str, T] = {}
    failures: dict[str, str] = {}
    with ThreadPoolExecutor(_AT_ONCE) as pool:
        futures = {host: pool.submit(work, host) for host in hosts}
        try:
            for host, future in futures.items():
                try:
                    results[host] = future.result()
                except RunFailed as error:
                    failures[host] = str(error)
        finally:
            pool.shutdown(cancel_futures=True)
    return results, failures
