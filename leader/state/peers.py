"""Who is connected. None of this is durable: after a restart, every company joins again."""

from dataclasses import dataclass, field

from curbcast.protocol.messages import Join
from curbcast.protocol.rate_limit import TokenBucket

FIRST_RESEND = 2.0
LONGEST_RESEND = 8.0


@dataclass
class Retry:
    """When to send something again: at once to begin with, and then less and less often."""

    due: float = 0.0
    wait: float = FIRST_RESEND

    def fire(self, now: float) -> bool:
        if now < self.due:
            return False
        self.due, self.wait = now + self.wait, min(2 * self.wait, LONGEST_RESEND)
        return True


@dataclass(frozen=True)
class Challenge:
    """A second process with a company's key. It takes over unless the first answers `ping`."""

    link: bytes
    join: Join
    ping: int
    since: float


@dataclass
class Peer:
    heard: float
    link: bytes | None = None
    join: Join | None = None
    challenge: Challenge | None = None
    has_stated: bool = False  # what it has spent; once a process, so that it cannot fill the log
    death: str | None = None
    held: int | None = None  # the commits that it holds; unknown until it acknowledges one
    joined_at: float = float("-inf")
    noted_at: float = float("-inf")
    # However fast and long a company sends, it adds no more than this to the log.
    acknowledged: int = -1
    restarts: TokenBucket = field(default_factory=lambda: TokenBucket(rate=1 / 20, burst=30))
    notes: TokenBucket = field(default_factory=lambda: TokenBucket(rate=1 / 600, burst=30))
    request: Retry = field(default_factory=Retry)
    commit: Retry = field(default_factory=Retry)
