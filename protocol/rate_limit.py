"""How much one company may make the leader do. The caller supplies the time."""

from dataclasses import dataclass, field

from curbcast.protocol import limits

MESSAGES_A_SECOND = 2_000
MESSAGES_AT_ONCE = 10_000
BYTES_A_SECOND = limits.MAX_MESSAGE_BYTES // 2
BYTES_AT_ONCE = 4 * limits.MAX_MESSAGE_BYTES


@dataclass
class TokenBucket:
    """A token bucket, which starts full."""

    rate: float
    burst: float
    _spent: float = field(default=0.0, init=False)
    _at: float = field(default=float("-inf"), init=False)

    def take(self, now: float, amount: float = 1) -> bool:
        """A refusal costs nothing, so whoever asks again is served in the end."""
        self._spent, self._at = max(0.0, self._spent - (now - self._at) * self.rate), now
        if self._spent + amount > self.burst:
            return False
        self._spent += amount
        return True


class RateLimit:
    """What one key may send, over all of its links."""

    def __init__(self) -> None:
        self._messages = TokenBucket(MESSAGES_A_SECOND, MESSAGES_AT_ONCE)
        self._bytes = TokenBucket(BYTES_A_SECOND, BYTES_AT_ONCE)

    def admits(self, now: float, size: int) -> bool:
        return self._messages.take(now) and self._bytes.take(now, size)
