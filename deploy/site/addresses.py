"""The leader's address and the names of SSH hosts."""

import ipaddress
import re

from curbcast.base.errors import BadInput
from curbcast.base.text import quoted

_ADDRESS = re.compile(r"tcp://(\[[^\]]+\]|\*|\w[\w.-]{0,252}):(\d{1,5})", re.ASCII)
_SSH_HOST = re.compile(r"(\w[\w.-]*@)?([\w:][\w.:%-]*|\[[\w.:%]+\])", re.ASCII)

_Ip = ipaddress.IPv4Address | ipaddress.IPv6Address


def split_address(address: str, where: str, *, listening: bool = False) -> tuple[str, int]:
    """The host, in brackets if it is IPv6, and the port. `where` names the option or the key."""
    found = _ADDRESS.fullmatch(address)
    host, port = (found[1], int(found[2])) if found else ("", -1)
    numeric = host.startswith("[") or host.replace(".", "").isdigit()
    ip = _ip(host)
    if not (0 if listening else 1) <= port <= 65535 or (numeric and ip is None):
        raise BadInput(
            f"{where} is {quoted(address)}; give tcp://HOST:PORT with a port from 1 to 65535, "
            "such as tcp://leader.example:7700 or tcp://[2001:db8::1]:7700"
        )
    if not listening and (host == "*" or (ip is not None and ip.is_unspecified)):
        raise BadInput(
            f"{where} is {quoted(address)}, which nobody can connect to; give the name or the "
            "address by which companies reach the leader"
        )
    return host, port


def monitor_address(address: str) -> tuple[str, int]:
    """The host as a socket takes it, and the port."""
    try:
        host, port = split_address(f"tcp://{address}", "--monitor", listening=True)
    except BadInput:
        raise BadInput(
            f"--monitor is {quoted(address)}; give HOST:PORT, such as 127.0.0.1:9700"
        ) from None
    return "" if host == "*" else host.strip("[]"), port


def is_loopback(address: str) -> bool:
    host, _ = split_address(address, "the leader's address", listening=True)
    ip = _ip(host)
    return host.lower().rstrip(".") == "localhost" or (ip is not None and ip.is_loopback)


def loopback_hint(listen: str) -> str:
    return (
        f"the leader listens only on loopback ({listen}), which other machines reach only through "
        "a tunnel; else change `listen` in leader.toml, or repeat `deploy init` with --leader"
    )


def listen_address(public: str) -> str:
    """Every interface, since the public address may be a router's; but loopback stays private."""
    host, port = split_address(public, "the leader's address")
    ip = _ip(host)
    if host.lower().rstrip(".") == "localhost":
        return f"tcp://127.0.0.1:{port}"
    if ip is not None and ip.is_loopback:
        return public
    return f"tcp://{'*' if isinstance(ip, ipaddress.IPv4Address) else '[::]'}:{port}"


def host_problem(host: str) -> str | None:
    """Empty means this machine. Anything else must reach `ssh` as a destination, not an option."""
    if not host or (len(host) <= 255 and _SSH_HOST.fullmatch(host)):
        return None
    return (
        f"host is {quoted(host)}; give [USER@]HOST or an alias from ~/.ssh/config, "
        "or leave it empty for this machine"
    )


def _ip(host: str) -> _Ip | None:
    try:
        if host.startswith("["):
            return ipaddress.IPv6Address(host[1:-1])
        return ipaddress.IPv4Address(host)
    except ValueError:
        return None
