"""Hosts in network namespaces of their own, each with a real sshd and its own home folder.

The operator's namespace holds the bridge, so nothing is added to this machine's network.
"""

import json
import os
import secrets
import shutil
import signal
import subprocess
from contextlib import suppress
from pathlib import Path

from support.commands import COMMAND, read_until

SSHD = "/usr/sbin/sshd"
OPERATOR = "operator"

_RULES = """
table inet faults {
    counter lost {}
    counter cut {}
    chain loss { type filter hook input priority 1; }
    chain partition { type filter hook input priority 0; }
}
"""


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, f"{command}: {done.stderr}"
    return done.stdout


def lacking():
    """Why hosts cannot be made here, or None."""
    if os.geteuid() != 0:
        return "network namespaces need root"
    for tool in ("ip", "nft", "ssh", "ssh-keygen", "unshare", SSHD):
        if not shutil.which(tool):
            return f"{tool} is not installed"
    if subprocess.run(["unshare", "--net", "true"], capture_output=True).returncode:
        return "this system does not allow network namespaces"
    return None


class Hosts:
    def __init__(self, folder, names):
        self.folder, self.names = folder, names
        self.ssh_config = folder / "ssh_config"
        self._prefix = f"curbcast-{secrets.token_hex(4)}"
        self._made, self._servers = [], []

    def address(self, name):
        return f"10.77.0.{[OPERATOR, *self.names].index(name) + 1}"

    def home(self, name):
        return self.folder / f"home of {name}"

    def inside(self, name):
        return ["ip", "netns", "exec", self._space(name)]

    def curbcast(self, *arguments, status=0):
        """The command, as the operator."""
        command = [*self.inside(OPERATOR), *COMMAND, *map(str, arguments)]
        done = subprocess.run(command, capture_output=True, text=True)
        assert "Traceback" not in done.stderr, done.stderr
        assert done.returncode == status, done.stderr
        return done

    def start(self):
        self.folder.mkdir()
        Path("/run/sshd").mkdir(exist_ok=True)
        for key in ("host_key", "user_key"):
            run("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", self.folder / key)
        known = self.folder / "known_hosts"
        known.write_text(f"* {(self.folder / 'host_key.pub').read_text()}")
        self.ssh_config.write_text(
            "".join(f"Host {name}\n HostName {self.address(name)}\n" for name in self.names)
            + f"Host *\n IdentityFile {self.folder}/user_key\n IdentitiesOnly yes\n"
            + f" UserKnownHostsFile {known}\n KexAlgorithms curve25519-sha256\n"
        )
        self._add(OPERATOR, "link add eth0 type bridge")
        for number, name in enumerate(self.names):
            peer = f"peer name port{number} netns {self._space(OPERATOR)}"
            self._add(name, f"link add eth0 type veth {peer}")
            self._ip(OPERATOR, f"link set port{number} master eth0 up")
            self._serve(name)

    def lose(self, percent):
        """Every host drops this share of the packets that reach it."""
        for name in self.names:
            chance = f"numgen random mod 100 < {percent}"
            self._nft(name, f"add rule inet faults loss iif eth0 {chance} counter name lost drop")

    def cut(self, one, other):
        for here, there in ((one, other), (other, one)):
            source = f"ip saddr {self.address(there)}"
            self._nft(here, f"add rule inet faults partition {source} counter name cut drop")

    def heal(self):
        for name in self.names:
            self._nft(name, "flush chain inet faults partition")

    def dropped(self, name, counter):
        listing = run(*self.inside(name), "nft", "-j", f"list counter inet faults {counter}")
        return json.loads(listing)["nftables"][-1]["counter"]["packets"]

    def processes(self, name):
        return [int(pid) for pid in run("ip", "netns", "pids", self._space(name)).split()]

    def close(self):
        for name in self._made:
            for pid in self.processes(name):
                with suppress(ProcessLookupError):
                    os.kill(pid, signal.SIGKILL)
            run("ip", "netns", "delete", self._space(name))
        for server in self._servers:
            server.wait()
            server.stderr.close()

    def _space(self, name):
        return f"{self._prefix}-{name}"

    def _ip(self, name, *lines):
        run("ip", "-n", self._space(name), "-batch", "-", input="\n".join(lines) + "\n")

    def _nft(self, name, rules):
        run(*self.inside(name), "nft", "-f", "-", input=rules + "\n")

    def _add(self, name, link):
        run("ip", "netns", "add", self._space(name))
        self._made.append(name)
        address = f"addr add {self.address(name)}/24 dev eth0"
        self._ip(name, link, address, "link set eth0 up", "link set lo up")
        self._nft(name, _RULES)

    def _serve(self, name):
        self.home(name).mkdir()
        config = self.folder / f"sshd-{name}"
        config.write_text(
            f"ListenAddress {self.address(name)}\nHostKey {self.folder}/host_key\n"
            f"AuthorizedKeysFile {self.folder}/user_key.pub\nStrictModes no\nPidFile none\n"
            f'PasswordAuthentication no\nSetEnv "HOME={self.home(name)}"\n'
        )
        command = [*self.inside(name), SSHD, "-D", "-e", "-f", config]
        self._servers.append(subprocess.Popen(command, stderr=subprocess.PIPE, text=True))
        read_until(self._servers[-1], "Server listening")
