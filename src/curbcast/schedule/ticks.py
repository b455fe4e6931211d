"""Time in whole microseconds, so that no sum or printed figure can make bookings overlap."""

from decimal import Decimal

SECOND = 10**6


def ticks(seconds: float) -> int:
    """Rounds down the figure as it is printed, so that 0.3 s is not a microsecond short."""
    return int(Decimal(repr(seconds)).scaleb(6))


def decimal(millionths: int) -> str:
    whole, part = divmod(millionths, 10**6)
    return f"{whole}.{part:06}".rstrip("0") if part else str(whole)
