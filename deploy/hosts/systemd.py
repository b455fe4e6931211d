"""systemd units for a site's leader and followers."""

import hashlib
import re
from dataclasses import dataclass
from pathlib import Path

from curbcast.base.errors import BadInput
from curbcast.base.settings import Expired
from curbcast.base.text import quoted
from curbcast.deploy.hosts.arguments import (
    check_lead,
    live_arguments,
    monitor_arguments,
    strategy_arguments,
)
from curbcast.deploy.site.folders import Site

_PLAIN = re.compile(r"[A-Za-z0-9_./-]+")
_SIZE = r"[1-9][0-9]{0,5}[MGT]|[1-9][0-9]?%|infinity"
_LONGEST_NAME = 100

_UNIT = """\
[Unit]
Description={description}
Wants=network-online.target
After=network-online.target
StartLimitIntervalSec=0

[Service]
Type=exec
ExecStart={command}
{user}Restart=on-failure
RestartSec=5
# A failed check (1) or bad input (2) would fail again; a failure (3) or a crash (70) may not.
RestartPreventExitStatus=1 2
# How curbcast ends on SIGTERM.
SuccessExitStatus=130
MemoryMax={memory}
LimitNOFILE=65536
UMask=0077
NoNewPrivileges=yes
ProtectSystem=yes

[Install]
WantedBy=multi-user.target
"""


@dataclass(frozen=True)
class UnitOptions:
    """`root` is where the site's folders are on the hosts that run the units."""

    root: Path
    command: list[str]
    prefix: str
    user: str | None
    leader_memory: str
    follower_memory: str
    live: bool
    lead: float | None
    strategies: dict[str, str]
    monitor: str | None = None
    expired: Expired | None = None

    def check(self) -> None:
        check_lead(self.lead, live=self.live)
        for option, value, pattern, remedy in (
            ("root", str(self.root), r"(?s)/.*", "an absolute path"),
            ("command", self.command[0], r"(?s)/.*|[^/~]+", "an absolute path"),
            ("prefix", self.prefix, r"[A-Za-z0-9][A-Za-z0-9_-]{0,63}", "letters, digits, - and _"),
            ("user", self.user, r"[A-Za-z_][A-Za-z0-9_-]{0,30}|[0-9]{1,9}", "an account's name"),
            ("leader-memory", self.leader_memory, _SIZE, "a size such as 512M or 4G"),
            ("follower-memory", self.follower_memory, _SIZE, "a size such as 512M or 4G"),
        ):
            if value is not None and not re.fullmatch(pattern, value):
                raise BadInput(f"--{option} is {quoted(value)}; give {remedy}")


def _word(text: str) -> str:
    """One argument, safe from systemd's specifiers, variables and splitting."""
    if _PLAIN.fullmatch(text):
        return text
    data = text.replace("%", "%%").replace("$", "$$").encode(errors="surrogateescape")
    inner = "".join(chr(b) if 32 <= b < 127 and b not in b"\"'\\" else f"\\x{b:02x}" for b in data)
    return f'"{inner}"'


def _command_line(words: list[str]) -> str:
    if not _PLAIN.fullmatch(words[0]) or words[0].startswith("-"):
        # systemd allows fewer characters in a program's path than in its arguments.
        words = ["/bin/sh", "-c", 'exec "$@"', "sh", *words]
    return " ".join(map(_word, words))


def _unit_name(folder: str) -> str:
    name = re.sub(r"[^A-Za-z0-9_-]", "-", folder)[:_LONGEST_NAME]
    return name if name == folder else f"{name}-{hashlib.sha256(folder.encode()).hexdigest()[:8]}"


def units(site: Site, options: UnitOptions) -> dict[str, str]:
    """Each unit's text by its file name. A company that runs itself has none."""
    options.check()
    root, live = options.root, live_arguments(options.lead, options.expired, live=options.live)
    leader = ["leader", str(root / "leader"), "--out", str(root / "out"), "--resume", *live]
    leader += monitor_arguments(options.monitor)
    roles = {"leader": (leader, options.leader_memory)}
    for company in site.companies:
        if company.folder is not None:
            follower = ["follower", str(root / "companies" / company.folder.name)]
            follower += strategy_arguments(options.strategies.get(company.name))
            roles[f"follower-{_unit_name(company.folder.name)}"] = follower, options.follower_memory
    return {
        f"{options.prefix}-{role}.service": _UNIT.format(
            description=f"{options.prefix} {role}",
            command=_command_line(options.command + arguments),
            user=f"User={options.user}\n" if options.user else "",
            memory=memory,
        )
        for role, (arguments, memory) in roles.items()
    }
