"""`--monitor`: `/healthz` and `/metrics` over HTTP.

It serves from threads of its own, so it still answers when the leader's event loop is stuck, and
a slow client holds up nobody. They see only the latest `Status`, which has no company's demand.
"""

import errno
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from socketserver import ThreadingTCPServer
from typing import Any

from prometheus_client import CollectorRegistry, Metric, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector

from curbcast.base.errors import RunFailed
from curbcast.base.progress import Note, Watcher
from curbcast.base.text import printable, quoted
from curbcast.deploy.hosts.deployment import HUNG_SECONDS
from curbcast.deploy.site.addresses import monitor_address
from curbcast.leader.state.machine import Phase
from curbcast.leader.status import Observer, Status

_MOST_CLIENTS = 128  # each costs a thread, and a descriptor that the market may need
_CLIENT_SECONDS = 5.0
_POLL_SECONDS = 0.2  # how long a shutdown may take
_TEXT_FORMAT = "text/plain; version=0.0.4; charset=utf-8"


class _Vitals(Collector):
    def __init__(self) -> None:
        self._status: Status | None = None
        self._beat = time.monotonic()

    def observe(self, status: Status) -> None:
        self._status = status
        self._beat = time.monotonic()

    def fault(self) -> str | None:
        silence = time.monotonic() - self._beat
        return f"no heartbeat for {silence:.0f} s" if silence > HUNG_SECONDS else None

    def collect(self) -> Iterator[Metric]:
        silence = time.monotonic() - self._beat
        yield GaugeMetricFamily("curbcast_heartbeat_age_seconds", "Since the last beat.", silence)
        if (status := self._status) is None:
            return
        yield CounterMetricFamily("curbcast_batches_committed", "In the log.", status.committed)
        phases = GaugeMetricFamily("curbcast_phase", "1 for the current one.", labels=["phase"])
        for name in (phase.name.lower() for phase in Phase):
            phases.add_metric([name], int(name == status.phase))
        yield phases
        joined = GaugeMetricFamily("curbcast_company_joined", "1 if present.", labels=["company"])
        for company, state in status.companies.items():
            joined.add_metric([company], int(state == "joined"))
        yield joined


class _Server(ThreadingTCPServer):
    daemon_threads = True
    allow_reuse_address = True
    request_queue_size = _MOST_CLIENTS

    def __init__(self, host: str, port: int) -> None:
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self.vitals = _Vitals()
        # Not the library's global one, which adds metrics of other names.
        self.registry = CollectorRegistry()
        self.registry.register(self.vitals)
        self._clients: set[object] = set()
        super().__init__((host, port), _Handler)

    def verify_request(self, request: Any, client_address: Any) -> bool:
        self._clients.add(request)
        return len(self._clients) <= _MOST_CLIENTS

    def close_request(self, request: Any) -> None:
        self._clients.discard(request)
        super().close_request(request)

    def handle_error(self, request: Any, client_address: Any) -> None:
        """A client that hangs up is no news."""


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = _CLIENT_SECONDS

    def do_GET(self) -> None:
        self.wfile.write(self._begin_answer())

    def do_HEAD(self) -> None:
        self._begin_answer()

    def log_message(self, format: str, *args: Any) -> None:
        """Scrapes would drown the leader's log."""

    def _begin_answer(self) -> bytes:
        status, body = self._page(self.path.partition("?")[0])
        self.send_response(status)
        self.send_header("Content-Type", _TEXT_FORMAT)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        return body

    def _page(self, path: str) -> tuple[HTTPStatus, bytes]:
        if path == "/metrics":
            return HTTPStatus.OK, generate_latest(self.server.registry)
        if path != "/healthz":
            return HTTPStatus.NOT_FOUND, b"there are /healthz and /metrics\n"
        if fault := self.server.vitals.fault():
            return HTTPStatus.SERVICE_UNAVAILABLE, f"{fault}\n".encode()
        return HTTPStatus.OK, b"ok\n"


@contextmanager
def monitoring(address: str, watch: Watcher) -> Iterator[Observer]:
    """Serve on `HOST:PORT` what the observer is shown."""
    host, port = monitor_address(address)
    try:
        server = _Server(host, port)
    except OSError as error:
        taken = error.errno == errno.EADDRINUSE
        cause = "the port is taken; stop what holds it or choose another" if taken else None
        raise RunFailed(
            f"--monitor cannot listen on {quoted(address)}: {cause or error.strerror}"
        ) from None
    with server:
        threading.Thread(target=server.serve_forever, args=[_POLL_SECONDS], daemon=True).start()
        bound = f"{address.rpartition(':')[0]}:{server.server_address[1]}"
        watch(Note(f"the monitor serves /healthz and /metrics on {printable(bound)}"))
        try:
            yield server.vitals.observe
        finally:
            server.shutdown()
