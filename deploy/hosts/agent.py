"""What `deploy` does on a host. `curbcast.deploy.hosts.remote` sends this file with each request.

It runs before curbcast is installed there, so it uses the standard library alone.

A started process inherits a lock on `run/NAME.lock`, which holds its process group's id. The id
is used only while the lock is held, so it cannot have passed to another process.
"""

from __future__ import annotations

import base64
import fcntl
import hashlib
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

MARK = "curbcast-reply "
FEED = "leader/density.csv"
GRACE_SECONDS = 5.0
TAIL_BYTES = 2**22
# The shell outlives a SIGTERM, to record how the command ended.
WRAPPER = 'trap : TERM; ending=$1; shift; "$@"; echo $? >"$ending"'


class StepFailed(Exception):
    pass


@contextmanager
def _alone(root: Path, job: str) -> Iterator[None]:
    (root / "run").mkdir(parents=True, exist_ok=True)
    with open(root / "run" / f"{job}.guard", "ab") as guard:
        fcntl.flock(guard, fcntl.LOCK_EX)
        yield


def _file(root: Path, name: str, kind: str) -> Path:
    return root / "run" / f"{name}.{kind}"


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except FileNotFoundError:
        return b""


def _write(path: Path, data: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.new")
    with open(draft, "wb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())
        if hasattr(fcntl, "F_FULLFSYNC"):  # macOS, where fsync stops at the drive's cache
            with suppress(OSError):
                fcntl.fcntl(file, fcntl.F_FULLFSYNC)
    draft.replace(path)


def _run(command: list[str], remedy: str) -> str:
    try:
        done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True)
    except OSError as error:
        raise StepFailed(f"cannot run {command[0]}: {error.strerror}; {remedy}") from None
    if done.returncode:
        said = " ".join((done.stderr or done.stdout).decode(errors="replace").split())
        raise StepFailed(f"{' '.join(command)} failed: {said[-600:]}; {remedy}")
    return done.stdout.decode(errors="replace").strip()


def _install(root: Path, name: str, data: bytes) -> None:
    """Each wheel has its own environment, since processes may be running from an older one."""
    home = root / f"venv-{hashlib.sha256(data).hexdigest()[:12]}"
    if not (home / "complete").exists():
        _run([sys.executable, "-m", "venv", "--clear", str(home)], "install python3-venv there")
        _write(home / name, data)
        pip = [str(home / "bin/python"), "-m", "pip", "--disable-pip-version-check", "--quiet"]
        _run([*pip, "install", str(home / name)], "pip needs its index and Python 3.11 or later")
        _write(home / "complete", b"")
    _write(root / "run/installed", home.name.encode())


def _copy(root: Path, name: str, data: bytes) -> None:
    """What was changed on the host stays until the site's copy changes too.

    A company edits its own files there, and the feed is appended to, trimmed and rotated.
    """
    path = root / name
    stamp = root / ("run/density.sha256" if name == FEED else f"run/sent/{name}.sha256")
    held, sent = _read(path), _read(stamp)
    if held and sent == _digest(data):
        return
    if name == FEED and held and sent != _digest(held):
        _extend(path, held, data)
    elif held != data or not path.exists():
        _write(path, data)
    _write(stamp, _digest(data))


def _digest(data: bytes) -> bytes:
    return hashlib.sha256(data).digest()


def _extend(path: Path, held: bytes, data: bytes) -> None:
    """Of two feeds that have both changed, one must begin with the other."""
    if data.startswith(held):
        with open(path, "ab") as file:
            file.write(data[len(held) :])
    elif not held.startswith(data):
        raise StepFailed(f"{path} and the site's copy have both changed; make one match the other")


def prepare(
    root: Path, version: str, command: list[str], wheel: list[str], files: dict[str, str]
) -> list[str]:
    """Check or install curbcast, and copy the folders. Returns the command that runs it."""
    remedy = f"install curbcast {version} there, or pass --wheel or --command"
    with _alone(root, "prepare"):
        if wheel:
            _install(root, wheel[0], base64.b64decode(wheel[1]))
        if command:
            command = [os.path.expanduser(command[0]), *command[1:]]
        elif installed := _read(root / "run/installed").decode():
            command = [str(root / installed / "bin/python"), "-P", "-m", "curbcast"]
        else:
            command = [shutil.which("curbcast") or os.path.expanduser("~/.local/bin/curbcast")]
        found = _run([*command, "--version"], remedy)
        if found != f"curbcast {version}":
            raise StepFailed(f"it has {found[:80]!r}; {remedy}")
        for name, text in files.items():
            _copy(root, name, base64.b64decode(text))
    return command


def _group(root: Path, name: str) -> int | None:
    """The process group, while it runs."""
    with suppress(FileNotFoundError), open(_file(root, name, "lock"), "rb") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            return int(lock.read())
    return None


def _ending(root: Path, name: str) -> int | None:
    text = _read(_file(root, name, "exit")).strip()
    return int(text) if text.isdigit() else None


def _spawn(root: Path, name: str, command: list[str]) -> None:
    ending = _file(root, name, "exit")
    ending.unlink(missing_ok=True)
    _file(root, name, "down").unlink(missing_ok=True)
    with open(_file(root, name, "lock"), "wb") as lock, open(_file(root, name, "log"), "ab") as log:
        fcntl.flock(lock, fcntl.LOCK_EX)
        subprocess.Popen(
            ["/bin/sh", "-c", WRAPPER, "curbcast", str(ending), *command],
            cwd=root,
            env={**os.environ, "CURBCAST_LOG": log.name},  # the process rotates it
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            pass_fds=[lock.fileno()],
            start_new_session=True,
            # The child records itself, so that no moment has a process without a record.
            preexec_fn=lambda: os.write(lock.fileno(), b"%d" % os.getpid()),
        )


def start(root: Path, commands: dict[str, list[str]], again: bool) -> None:
    """Start those that are not running. One that has finished starts only if asked `again`."""
    with _alone(root, "processes"):
        for name, command in commands.items():
            if _group(root, name) is None and (again or _ending(root, name) != 0):
                _spawn(root, name, command)


def stop(root: Path, names: list[str]) -> list[str]:
    """Returns those that were running."""
    with _alone(root, "processes"):
        left = running = [name for name in names if _group(root, name)]
        for number in (signal.SIGTERM, signal.SIGKILL):
            for name in left:
                if group := _group(root, name):
                    with suppress(ProcessLookupError):
                        os.killpg(group, number)
            deadline = time.monotonic() + GRACE_SECONDS
            while (left := [n for n in left if _group(root, n)]) and time.monotonic() < deadline:
                time.sleep(0.02)
        if left:
            raise StepFailed(f"{', '.join(left)} did not end on SIGKILL")
        for name in running:
            _file(root, name, "exit").unlink(missing_ok=True)
        for name in names:
            with suppress(OSError):  # a full disk must not keep `down` from the followers
                _file(root, name, "down").touch()
    return running


def _output(root: Path, name: str, lines: int) -> list[str]:
    earlier, latest = (_tail(_file(root, name, kind), lines) for kind in ("log.1", "log"))
    return (earlier + latest)[-lines:]


def _tail(path: Path, lines: int) -> list[str]:
    with suppress(FileNotFoundError), open(path, "rb") as file:
        file.seek(max(0, path.stat().st_size - min(TAIL_BYTES, 4096 * lines)))
        return [line.decode(errors="replace") for line in file.read().splitlines()[-lines:]]
    return []


def _market(root: Path) -> dict[str, Any] | None:
    with suppress(FileNotFoundError, ValueError):
        path = root / "out/status.json"
        # What an earlier leader wrote does not say who has joined this one.
        current = path.stat().st_mtime_ns > _file(root, "leader", "lock").stat().st_mtime_ns
        age = time.time() - path.stat().st_mtime
        return {**json.loads(path.read_bytes()), "current": current, "age": age}
    return None


def look(root: Path, names: list[str], lines: int) -> dict[str, Any]:
    with _alone(root, "processes"):
        return {
            name: {
                "pid": _group(root, name),
                "ending": _ending(root, name),
                "dismissed": _file(root, name, "down").exists(),
                "output": _output(root, name, lines),
                "market": _market(root) if name == "leader" else None,
            }
            for name in names
        }


def _reply(**fields: object) -> None:
    print(f"\n{MARK}{json.dumps(fields)}", flush=True)


def _send_output(root: Path) -> None:
    """The reply gives each file's size, and their bytes follow it."""
    with ExitStack() as stack:
        files = {}
        for path in sorted(root.glob("out/[!.]*")):
            with suppress(FileNotFoundError, IsADirectoryError):
                files[path.name] = stack.enter_context(open(path, "rb"))
        sizes = {name: os.fstat(file.fileno()).st_size for name, file in files.items()}
        _reply(value=sizes)
        for name, rest in sizes.items():
            while chunk := files[name].read(min(rest, 2**20)):
                rest -= sys.stdout.buffer.write(chunk)
            if rest:
                return  # the receiver sees that the stream is short


def serve(step: str, root: str, arguments: dict[str, Any]) -> None:
    os.umask(0o077)
    steps: dict[str, Any] = {"prepare": prepare, "start": start, "stop": stop, "look": look}
    folder = Path(root).expanduser().absolute()
    try:
        if step == "fetch":
            _send_output(folder)
        else:
            _reply(value=steps[step](folder, **arguments))
    except (StepFailed, OSError) as error:
        _reply(error=str(error))
