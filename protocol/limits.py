"""The protocol's version, sizes and intervals. `docs/protocol.md` states them for other authors."""

VERSION = 1

MAX_MESSAGE_BYTES = 16 * 2**20
MAX_FIELDS = 32
MAX_REASON = 2000
MAX_INTEREST = 100_000  # blocks that one company cares about
MAX_PRICES = 500_000  # in one request
MAX_JUMPS = 16  # that a reply names for one block; a longer hint is ignored

PING_SECONDS = 2.0
SILENCE_SECONDS = 10.0  # after which a follower rebuilds its socket
